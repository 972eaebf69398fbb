"""Taking values out of parsed JSON that cannot be trusted to have the right shape."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from lassokit.inputs.checks import listing


@dataclass(frozen=True)
class Entry:
    """A value, and its place in the file. Each method gives it as one type, or says what is wrong where."""

    value: Any
    place: str = ""

    def __getitem__(self, key: str) -> "Entry":
        self.require(isinstance(self.value, dict) and key in self.value, f"an object with {key!r}")
        return Entry(self.value[key], f"{self.place}.{key}" if self.place else key)

    @property
    def is_null(self) -> bool:
        return self.value is None

    def require(self, holds: object, expected: str) -> None:
        if not holds:
            raise ValueError(f"{self.place or 'the whole'} should be {expected}.")

    def items(self, least: int = 0, most: float = math.inf) -> list["Entry"]:
        self.require(isinstance(self.value, list), "a list")
        self.require(len(self.value) >= least, f"a list of at least {least}")
        self.require(len(self.value) <= most, f"a list of at most {most}")
        return [Entry(item, f"{self.place}[{i}]") for i, item in enumerate(self.value)]

    def text(self, options: Collection[str] | None = None) -> str:
        self.require(isinstance(self.value, str), "text")
        if options is not None:
            self.require(self.value in options, f"one of {listing(options, 10)}")
        return str(self.value)

    def texts(self, least: int = 0) -> tuple[str, ...]:
        texts = tuple(item.text() for item in self.items(least))
        self.require(len(set(texts)) == len(texts), "free of repeats")
        return texts

    def flag(self) -> bool:
        self.require(isinstance(self.value, bool), "true or false")
        return bool(self.value)

    def whole(self, least: int, most: float = math.inf) -> int:
        holds = type(self.value) is int and least <= self.value <= most
        self.require(holds, f"a whole number from {least} to {most}")
        return int(self.value)

    def number(self) -> float:
        self.require(type(self.value) in (int, float) and abs(self.value) <= 1.79e308, "a finite number")
        return float(self.value)

    def numbers(self, least: int, most: int) -> tuple[float, ...]:
        return tuple(item.number() for item in self.items(least, most))

    def label(self) -> str | bool | int | float:
        """A name, a level or a class."""
        if not isinstance(self.value, str | bool):
            self.number()
        return self.value
