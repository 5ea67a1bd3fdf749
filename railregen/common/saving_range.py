"""Puts a saving on simulated days into words: as roughly as it is known, with the range that the assumptions leave."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

# What each `input` of `kpi.sensitivity` stands for.
INPUTS = {
    "dwell_spare_s": "the dwell that passengers can spare",
    "recovery": "how much late trains hurry",
    "start_delay_s": "how late trips start",
    "train": "the train's mass",
    "driving": "how the trains are driven",
    "supply": "the kind of supply",
}
# A smaller saving would lose too much by rounding to whole points.
WHOLE_FROM_PCT = 3


@dataclass(frozen=True)
class Swing:
    """Holds the least and the most saving as one assumed input moves, the values tried, and what would settle it."""

    input: str
    low_pct: float
    high_pct: float
    values: tuple[str, ...]
    measurement: str

    @property
    def label(self) -> str:
        return INPUTS.get(self.input, self.input.replace("_", " "))

    @property
    def span(self) -> str:
        return _span(self.low_pct, self.high_pct, 1)


@dataclass(frozen=True)
class SavingRange:
    """Holds the expected saving, and its `swings`, the widest first. There are none where nothing had to be assumed."""

    pct: float
    swings: tuple[Swing, ...]

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "SavingRange | None":
        """Returns the range of a summary, or None unless its days were simulated."""
        if summary.get("expected_added_delay_s") is None:
            return None
        pct, rows, swings = summary["expected_saving_pct"], summary.get("sensitivity") or (), []
        for name in dict.fromkeys(row["input"] for row in rows):
            own = [row for row in rows if row["input"] == name]
            ends_pct = [pct, *(row["expected_saving_pct"] for row in own)]
            values = tuple(row["value"] for row in own)
            swings.append(Swing(name, min(ends_pct), max(ends_pct), values, own[0]["measurement"]))
        return cls(pct, tuple(sorted(swings, key=lambda swing: swing.low_pct - swing.high_pct)))

    @property
    def low_pct(self) -> float:
        return min((swing.low_pct for swing in self.swings), default=self.pct)

    @property
    def high_pct(self) -> float:
        return max((swing.high_pct for swing in self.swings), default=self.pct)

    @property
    def digits(self) -> int:
        """Returns how many decimals are worth showing: none, unless the saving is small or its range would vanish."""
        is_narrow = self.swings and round(self.low_pct) == round(self.high_pct)
        return int(abs(self.pct) < WHOLE_FROM_PCT or bool(is_narrow))

    @property
    def about(self) -> str:
        """Returns the size of the saving or of the loss, such as "about 7%"."""
        return f"about {abs(self.pct):.{self.digits}f}%"

    @property
    def span(self) -> str | None:
        """Returns the range, such as "4 to 10%", or None if it is too narrow to show."""
        span = _span(self.low_pct, self.high_pct, self.digits)
        return span if " to " in span else None

    @property
    def advice(self) -> str | None:
        """Returns a sentence that names the measurement which would narrow the range most."""
        if not self.span:
            return None
        widest = self.swings[0]
        return f"To narrow the range most, get {widest.measurement}: {widest.label} alone makes it {widest.span}."


def _span(low_pct: float, high_pct: float, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{pct:z.{digits}f}" for pct in (low_pct, high_pct))) + "%"


def delay_in_words(summary: Mapping[str, Any]) -> str:
    """Returns a sentence with the added delay and, where the summary has it, the share of departures on time."""
    added_s = round(summary["expected_added_delay_s"], 1)
    delay = f"{'grows' if added_s > 0 else 'falls'} by {abs(added_s):g} s" if added_s else "stays the same"
    before, after = (summary.get(which, {}).get("expected_on_time_pct") for which in ("before", "after"))
    on_time = "" if after is None else f", and {after:.1f}% of departures are on time, against {before:.1f}% before"
    return f"The mean delay at the last stop {delay}{on_time}."
