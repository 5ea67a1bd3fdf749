"""What the writers of xlsx and xls share: the address of a cell, and its new time."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

from schemas.clock import DAY_S

# Sheet, row and column, both from 0.
Address = tuple[str, int, int]


class NewTime(NamedTuple):
    """A cell that holds a fraction of a day moves `by_s`, if that is given. Any other becomes `text`.

    `was` is the text that the cell was read as.
    """

    text: str
    by_s: int | None
    was: str

    def number(self, old: float | None) -> float | None:
        """Returns the number that replaces `old`, or None for text. A fraction of a second is kept to a hundredth."""
        if old is None or self.by_s is None:
            return float(self.text) if old is not None and self.text.isdecimal() else None
        return (round(old * DAY_S, 2) + self.by_s) / DAY_S


# Every time of the timetable: None for one that must keep its value, whatever its formula would make of the others.
TimeCells = Mapping[Address, NewTime | None]


def letters(column: int) -> str:
    """Returns a column's name: A for 0, and AA for 26."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@functools.cache
def column_of(name: str) -> int:
    return functools.reduce(lambda number, letter: 26 * number + ord(letter) - ord("@"), name, 0) - 1
