"""Checks a timetable against the rule table, and puts what it finds into words."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, with_midnight
from railregen.rules.bands import unlike
from railregen.rules.levels import excess_levels
from railregen.rules.network import Network
from schemas.clock import clock
from schemas.findings import KEPT_PER_KIND, Finding, some


def broken_activities(rows: pl.DataFrame, times: Ints) -> pl.DataFrame:
    """Returns the rows that do not hold, with the time that they bound as `is_s`."""
    at = with_midnight(times)
    gap_s = at[rows["to_event"].to_numpy()] - at[rows["from_event"].to_numpy()]
    rows = rows.with_columns(is_s=pl.Series(gap_s) + pl.col("offset_s"))
    return rows.filter(~pl.col("is_s").is_between("least_s", "most_s"))


def broken_findings(broken: pl.DataFrame, calls: pl.DataFrame, file: str) -> list[Finding]:
    """Returns the rows of `broken_activities` in words."""
    words = Words(calls)
    found = []
    for row in broken.group_by("kind", maintain_order=True).head(KEPT_PER_KIND).iter_rows(named=True):
        kind, start, end = row["kind"], row["from_event"], row["to_event"]
        value = f"{words.span(start, end)} is {words.value(start, row['is_s'])}"
        bound = words.bound(start, row["least_s"], row["most_s"], row["is_s"] > row["most_s"])
        found.append(Finding("error", f"{kind}: {value}, but must be {bound}.", file, words.line(end), kind=kind))
    return found


def violations(network: Network, times: Ints, calls: pl.DataFrame, file: str) -> list[Finding]:
    """Returns one finding per broken rule, at the `line` of the later call. Its `kind` is the rule's."""
    words = Words(calls)
    found = []
    for start, end, allowed_s in network.choices.rows():
        if (is_s := times[end] - times[start]) not in allowed_s:
            found.append(
                ("run", end, f"{words.span(start, end)} is {is_s} s, but must be one of {some(allowed_s, 8)} s.")
            )
    for event in np.flatnonzero((times - network.grid_offset_s) % network.grid_s)[:KEPT_PER_KIND].tolist():
        off = f"{words.event(event)} is at {clock(times[event])}, off the grid of {network.grid_s} s."
        found.append(("grid", event, off))
    for event, like in unlike(network.alike, times)[:KEPT_PER_KIND].tolist():
        is_s, like_s = (times[one] - times[one - 1] for one in (event, like))
        text = f"{words.span(event - 1, event)} is {is_s} s, but must be the {like_s} s of trip {words.trip(like)}."
        found.append(("band", event, text))
    for row in excess_levels(network, times).head(KEPT_PER_KIND).iter_rows(named=True):
        event, times_s = row["event"], row["times_s"]
        text = f"runs from {words.stop(event - 1)} to {words.stop(event)} take {len(times_s)} different times"
        found.append(("run_levels", event, f"{text} ({some(times_s, 8)} s), but may take at most {row['most']}."))
    return broken_findings(broken_activities(network.activities, times), calls, file) + [
        Finding("error", f"{kind}: {text}", file, words.line(event), kind=kind) for kind, event, text in found
    ]


def conflict_findings(rows: pl.DataFrame, calls: pl.DataFrame, grid_s: int, file: str) -> list[Finding]:
    """Returns the rows of a `Conflict` in words."""
    words = Words(calls)
    grid = f" on a grid of {grid_s} s" if grid_s > 1 else ""
    found = []
    for kind, start, end, least_s, most_s, is_most in rows.select(
        "kind", "from_event", "to_event", "least_s", "most_s", "is_most"
    ).rows():
        text = f"{kind}: {words.span(start, end)} must be {words.bound(start, least_s, most_s, is_most)}."
        found.append(Finding("error", text, file, words.line(end), kind=kind))
    found = list(dict.fromkeys(found))
    which = f"all of these {len(found):,} bounds; loosen one of them" if found[1:] else "this bound"
    text = f"No timetable{grid} obeys {which}."
    if "listed_run_time" in rows["kind"]:
        text = f"No listed run times were found that let a timetable{grid} obey {which}."
    return [Finding("error", text, remedy="Locked trips need not be on the grid." if grid else ""), *found]


class Words:
    """Names events as a planner would."""

    def __init__(self, calls: pl.DataFrame) -> None:
        self._calls = calls.select("trip_id", "stop_id", "day", "line")
        # A periodic instance gives each event a line of its own.
        self._lines = (calls.get_column("arrival_line", default=calls["line"]), calls["line"])

    def line(self, event: int) -> int:
        return int(self._lines[event % 2][event // 2])

    def trip(self, event: int) -> str:
        return str(self._calls["trip_id"][event // 2])

    def stop(self, event: int) -> str:
        return str(self._calls["stop_id"][event // 2])

    def event(self, event: int) -> str:
        trip, stop, day, _ = self._calls.row(event // 2)
        when = f" (of {'an earlier' if day < 0 else 'a later'} service day)" if day else ""
        return f"the {'departure' if event % 2 else 'arrival'} of trip {trip}{when} at {stop}"

    def span(self, start: int, end: int) -> str:
        return self.event(end) if start == MIDNIGHT else f"the time from {self.event(start)} to {self.event(end)}"

    def value(self, start: int, seconds: int) -> str:
        return f"at {clock(seconds)}" if start == MIDNIGHT else f"{seconds:,} s"

    def bound(self, start: int, least_s: int, most_s: int, is_most: bool) -> str:
        value = self.value(start, most_s if is_most and most_s < UNBOUNDED else least_s)
        if least_s == most_s:
            return value
        if start == MIDNIGHT:
            return f"{value} or {'earlier' if is_most else 'later'}"
        return f"{'at most' if is_most else 'at least'} {value}"
