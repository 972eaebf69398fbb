"""The steps of `read_table`: bytes become rows of text, rows become columns, and columns get a type.

A step that has to make a judgement appends a sentence to `notes`, and the reader gives them as one warning.
"""

from typing import TypeAlias

Row: TypeAlias = tuple[int, list[str]]  # the line number, from 1, and the cells
