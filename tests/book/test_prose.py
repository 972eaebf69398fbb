"""Markdown as Jupyter reads it, rewritten for the book."""

import pytest

from tools.book.prose import to_myst


@pytest.mark.parametrize(
    "text",
    [
        "`$a$ (2.1)`",
        "```python\nx = '$a$'\n```",
        r"from \$5 to \$6",
        "$5\n\nand $6",
        "4.9 (2.1)",
        "see (2.2)",
    ],
)
def test_what_is_no_formula_and_no_reference_is_left_alone(text):
    assert to_myst(text, {"2.1"}) == text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("so $a\n+ b$ is", "so {math}`a + b` is"),
        ("> so $a >\n> b$", "> so {math}`a > b`"),
        ("$a$. So", '<span class="unbroken">{math}`a`.</span> So'),
        ("| $|b|$ |", r"| {math}`\vert b\vert ` |"),
        ("by (2.1), $f(2.1)$", "by [(2.1)](#equation-2-1), {math}`f(2.1)`"),
    ],
)
def test_inline_formulas_and_references(text, expected):
    assert to_myst(text, {"2.1"}) == expected


def test_a_displayed_formula_stays_in_its_list_and_quotation():
    lines = to_myst("> 1. so $$a\n>    - b \\tag{A.2}$$ holds").splitlines()
    assert all(line.startswith(">    ") for line in lines[1:])
    rest = [line[1:].strip() for line in lines[1:]]
    assert rest == [
        "",
        "(equation-a-2)=",
        "```{math}",
        ":nowrap:",
        "",
        r"\[a - b \tag{A.2}\]",
        "```",
        "holds",
    ]
