"""Gives a model's variables and rows names that a planner can read, and that every LP and MPS reader takes."""

import re
import unicodedata
from collections import Counter
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem

Kind = Literal["event", "call", "run", "section", "activity", "plain"]
C = TypeVar("C")

# CBC reads 100 characters, of which Pyomo takes 5 to mark a row's sense and we may need some to tell names apart.
LONGEST_NAME = 88
LONGEST_ID = 14


def indexed_by(component: C, *kinds: Kind) -> C:
    """Records what the leading parts of a Var's or Constraint's index stand for. An activity takes two events."""
    setattr(component, "index_kinds", kinds)  # noqa: B010
    return component


class RunPairs(Protocol):
    """Stands for any method's pairs of an accelerating and a braking run."""

    @property
    def accelerating(self) -> Ints: ...

    @property
    def braking(self) -> Ints: ...


def pair_index(pairs: RunPairs, *more: Ints) -> list[tuple[int, ...]]:
    """Returns each pair's Pyomo index: its accelerating run, its braking run, and whatever else tells pairs apart."""
    return list(zip(*(column.tolist() for column in (pairs.accelerating, pairs.braking, *more)), strict=True))


def safe(text: object) -> str:
    """Returns a text in letters, digits and underscores only. A letter with no plain form becomes its code point."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", str(text)) if not unicodedata.combining(c))
    return re.sub(r"\W", "_", re.sub(r"[^\x00-\x7f]", lambda found: f"u{ord(found[0]):x}", plain))


class Names:
    """Gives `shift(T7.KLMT.dep)` for `model.shift[213]`, and `dwell(T7.KLMT.arr,T7.KLMT.dep)` for an activity."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def of(self, items: list[Any]) -> list[str]:
        """Returns a different name for each of these variables, rows and objectives."""
        seen: Counter[str] = Counter()
        names = []
        for item in items:
            name = self._name(item)[:LONGEST_NAME]
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
        return names

    def _name(self, item: Any) -> str:
        component, index = item.parent_component(), item.index()
        title, kinds = safe(component.local_name), getattr(component, "index_kinds", ())
        if index is None:
            return title
        parts = index if isinstance(index, tuple) else (index,)
        if kinds == ("activity",):
            title, kinds = self._rules.get((parts[0], parts[1]), title), ("event", "event")
        words = [self._word(kind, part) for kind, part in zip([*kinds, *["plain"] * len(parts)], parts, strict=False)]
        return f"{title}({','.join(words)})"

    def _word(self, kind: str, part: Any) -> str:
        if kind == "event":
            return f"{self._calls[part // 2]}.{'dep' if part % 2 else 'arr'}"
        if kind == "call":
            return self._calls[int(part)]
        if kind == "run":
            return self._runs[int(part)]
        return _short(self._problem.section_ids[part]) if kind == "section" else safe(part)

    @cached_property
    def _calls(self) -> list[str]:
        calls = self._problem.calls.select("trip_id", "stop_id", "day").rows()
        return [f"{_short(trip)}{'@' + safe(day) if day else ''}.{_short(stop)}" for trip, stop, day in calls]

    @cached_property
    def _runs(self) -> list[str]:
        """Returns the name of each run, which is its trip and the stop that it leaves."""
        runs = self._problem.runs.select("trip_id", "from_stop_id").rows()
        return [f"{_short(trip)}.{_short(stop)}" for trip, stop in runs]

    @cached_property
    def _rules(self) -> dict[tuple[int, int], str]:
        """Returns the kinds of rule between each two events, since rules between the same two share a row."""
        ends = ("from_event", "to_event")
        rows = self._problem.network.activities.group_by(start=pl.min_horizontal(ends), end=pl.max_horizontal(ends))
        kinds = rows.agg(pl.col("kind").unique().sort().str.join("_"))
        return {(start, end): kind for start, end, kind in kinds.rows()}


def _short(name: str) -> str:
    """Returns a safe name, shortened in the middle, since long ids mostly differ at their ends."""
    text = safe(name)
    return text if len(text) <= LONGEST_ID else f"{text[:4]}~{text[5 - LONGEST_ID :]}"
