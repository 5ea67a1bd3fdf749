"""Formats numbers and names for the report's reader. The templates have these as filters."""

import datetime as dt
import math
from collections.abc import Sequence

from railregen.common.saving import saving_pct

NOTHING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
SPACE = "\N{NO-BREAK SPACE}"

RULES = {
    "run": "Run time",
    "dwell": "Dwell",
    "journey": "Journey time",
    "headway": "Headway",
    "clearance": "Platform clearance",
    "platform": "Shared platform",
    "crossing": "Crossing-over",
    "shift": "Shift from the original",
    "never_earlier": "Never leave earlier",
    "keep": "Times that are kept",
    "change": "Change of trains",
    "order": "No overtaking",
    "reach": "Range of the curves",
}


def number(value: float | None, digits: int = 0) -> str:
    if value is None:
        return NOTHING
    return f"{round(value, digits) + 0:,.{digits}f}".replace("-", MINUS)


def signed(value: float | None, digits: int = 0) -> str:
    return ("+" if value and round(value, digits) > 0 else "") + number(value, digits)


def amount(value: float | None, unit: str = "") -> str:
    """Returns the value to three significant figures, or as a whole number if it has more."""
    return number(value, _digits(value)) + (SPACE + unit if unit and value is not None else "")


def roughly(value: float) -> str:
    """Returns the value to two significant figures."""
    rounded = float(f"{value:.2g}")
    return number(rounded, max(_digits(rounded) - 1, 0) + (0 < abs(rounded) < 1))


def _digits(value: float | None) -> int:
    return min(max(2 - math.floor(math.log10(abs(value))), 0), 2) if value else 0


def scale(largest: float, unit: str) -> tuple[float, str]:
    """Returns the divisor and the unit in which kW, kWh or kg of this size read best."""
    larger = {"kW": ("MW", "GW"), "kWh": ("MWh", "GWh"), "kg": ("t",)}.get(unit, ())
    steps = sum(abs(largest) >= 10 ** (3 * step + 4) for step in range(len(larger)))
    return 1000.0**steps, (unit, *larger)[steps]


def scaled(value: float, unit: str) -> str:
    """Returns the value as text, in the unit that suits its size."""
    return part_of(value, value, unit)


def part_of(value: float, whole: float, unit: str) -> str:
    """Returns the value as text, with the unit and the digits that suit `whole`."""
    divisor, unit = scale(whole, unit)
    return number(value / divisor, _digits(whole / divisor)) + (SPACE + unit if unit else "")


def interval(ends: Sequence[float], middle: float, unit: str) -> str:
    """Returns the two ends as text, on the scale that `scaled` gives the middle, but without the unit."""
    divisor, _ = scale(middle, unit)
    return " to ".join(number(end / divisor, _digits(middle / divisor)) for end in ends)


def percent(value: float | None, digits: int = 1) -> str:
    return NOTHING if value is None else f"{number(value, digits)}%"


def cut_pct(before: float | None, after: float | None) -> float | None:
    return saving_pct(before, after) if before and after is not None else None


def change(before: float | None, after: float | None, digits: int = 6) -> str:
    """Returns the relative change, but none of a figure that shows as 0 with so many `digits`."""
    cut = cut_pct(before, after) if before and round(before, digits) else None
    return NOTHING if cut is None else f"{signed(-cut, 1)}%"


def share(part: float, whole: float) -> str:
    """Returns the part as a whole percentage, with <1% for a few of many and >99% for nearly all."""
    if not whole:
        return NOTHING
    pct = 100 * part / whole
    return "<1%" if 0 < pct < 1 else ">99%" if 99 < pct < 100 else percent(pct, 0)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    return amount(seconds, "s") if seconds % 1 else f"{number(seconds)}{SPACE}s"


def spread(seconds: float) -> str:
    """Returns a spread as a rounded duration, since a fitted one has more digits than mean anything."""
    return duration(round(seconds, 0 if seconds >= 10 else 1))


def day(date: dt.date) -> str:
    return f"{date:%A} {date.day} {date:%B %Y}"


def rule(kind: str) -> str:
    return RULES.get(kind, kind.replace("_", " ").capitalize())


FILTERS = {
    words.__name__: words
    for words in (
        *(number, signed, amount, scaled, part_of, interval, percent, cut_pct, change, share),
        *(duration, spread, day, rule),
    )
}
