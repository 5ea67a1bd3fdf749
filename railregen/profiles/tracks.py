"""Provides the track that the built-in simulator drives on."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import polars as pl

from railregen.common.checked import Checked
from railregen.profiles.lines import NamedLine, leg_tracks
from railregen.profiles.timed_lengths import timed_lengths
from railregen.simulator import Stretch, Track
from railregen.timetable.distances import segment_lengths
from railregen.timetable.feed import Feed, unknown
from schemas.findings import Findings
from schemas.study import Study


class Tracks:
    """Finds the track of each segment.

    A segment's rows are found by its stops or their stations, and mirrored if only the way back is listed.

    A segment without rows is looked for on the `lines`.
    """

    def __init__(
        self,
        calls: pl.DataFrame,
        table: Checked | None,
        feed: Feed,
        study: Study,
        findings: Findings,
        lines: Sequence[NamedLine] = (),
    ) -> None:
        self._calls, self._table, self._feed, self._study, self._findings = calls, table, feed, study, findings
        self._parent = dict(calls.select("stop_id", "parent_station").unique().rows())
        self._rows = _by_segment(table, feed, findings) if table else {}
        self._on_lines = leg_tracks(lines, calls, feed, study, findings)
        self._used: set[tuple[str, str]] = set()
        self.level: set[tuple[str, str]] = set()

    def along(self, stops: tuple[str, ...]) -> Track | None:
        """Returns the track from the first stop, past the others, to the last, or None if a length is unknown."""
        if (stops[0], stops[-1]) in self._on_lines and self._listed(stops[0], stops[-1]) is None:
            return self._on_lines[stops[0], stops[-1]]
        if len(stops) > 2 and self._listed(stops[0], stops[-1]) is None:
            legs = [self.along(leg) for leg in pairwise(stops)]
            return _joined([leg for leg in legs if leg]) if all(legs) else None
        rows, is_mirrored = self._listed(stops[0], stops[-1]) or (None, False)
        given: list[float] = rows["length_m"].drop_nulls().to_list() if rows is not None else []
        length_m = given[0] if given else sum(self._lengths.get(leg, math.nan) for leg in pairwise(stops))
        if math.isnan(length_m):
            return None
        if rows is None:
            self.level.add((stops[0], stops[-1]))
            return Track(length_m)
        if self._table:
            beyond = rows.filter(pl.col("start_m") >= length_m).with_columns(length_m=length_m)
            template = "start_m is {start_m:g}, but {from_stop_id} → {to_stop_id} is only {length_m:,.0f} m long."
            self._findings.each("error", self._table.file, beyond, template, "Give length_m if it is longer.")
        stretches = rows.select("start_m", "gradient_permille", "speed_limit_kmh", "radius_m").rows()
        track = Track(length_m, tuple(Stretch(*stretch) for stretch in stretches))
        return track.reversed() if is_mirrored else track

    def report_unused(self) -> None:
        """Warns of rows between studied stops that no run has used, since they were surely meant for one."""
        studied = {*self._parent, *self._parent.values()}
        unused = [rows.head(1) for name, rows in self._rows.items() if name not in self._used and studied >= {*name}]
        if self._table and unused:
            template = "no simulated run goes from {from_stop_id} to {to_stop_id} without a stop, so this is not used."
            self._findings.each("warning", self._table.file, pl.concat(unused).sort("line"), template)

    @cached_property
    def _lengths(self) -> dict[tuple[str, str], float]:
        """Returns the feed's lengths. They are only worked out, and reported on, if the table leaves one open."""
        keys = self._study.timetable
        unit = self._feed.distance_unit or keys.distance_unit
        measured = segment_lengths(self._calls, unit, self._feed.stop_times.file, self._findings)
        # Run times give a length only for a known train, and so have no say in choosing one.
        if measured or not keys.is_working or "train" not in self._calls.columns:
            return measured
        return timed_lengths(self._calls, self._study.train.by_name(), keys.hidden_dwell_s, self._findings)

    def _listed(self, start: str, end: str) -> tuple[pl.DataFrame, bool] | None:
        names = [(one, other) for one in (start, self._parent[start]) for other in (end, self._parent[end])]
        ways = [(name, False) for name in names] + [(name[::-1], True) for name in names]
        for name, is_mirrored in ways:
            if name in self._rows:
                self._used.add(name)
                return self._rows[name], is_mirrored
        return None


def _by_segment(table: Checked, feed: Feed, findings: Findings) -> dict[tuple[str, str], pl.DataFrame]:
    for column in ("from_stop_id", "to_stop_id"):
        not_found = unknown(table, column, feed.stops.mentioned("stop_id")["stop_id"])
        findings.each("error", table.file, not_found, f"{column} {{{column}}} is not in {feed.stops.file}.")
    segment = ["from_stop_id", "to_stop_id"]
    rows = table.rows.with_columns(
        pl.col("start_m", "gradient_permille").fill_null(0), pl.col("speed_limit_kmh", "radius_m").fill_null(math.inf)
    )
    is_repeat = ~pl.struct(*segment, "start_m").is_first_distinct()
    template = "{from_stop_id} → {to_stop_id} already has a stretch that starts at {start_m:g} m."
    findings.each("error", table.file, rows.filter(is_repeat), template)
    differs = pl.col("length_m") != pl.col("length_m").drop_nulls().first().over(segment)
    template = "length_m {length_m:g} differs from the one given above for {from_stop_id} → {to_stop_id}."
    findings.each("error", table.file, rows.filter(differs), template)
    return {(start, end): part for (start, end), part in rows.filter(~is_repeat).sort("start_m").group_by(segment)}


def _joined(legs: list[Track]) -> Track:
    stretches: dict[float, Stretch] = {}
    reached_m = 0.0
    for leg in legs:
        for stretch in (Stretch(0.0), *(s for s in leg.stretches if s.start_m < leg.length_m)):
            start_m = reached_m + max(stretch.start_m, 0)
            stretches[start_m] = stretch._replace(start_m=start_m)
        reached_m += leg.length_m
    return Track(reached_m, tuple(stretches.values()))
