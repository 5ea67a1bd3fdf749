"""Gathers all of a day's rules in one table."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.common.checked import Checked
from railregen.profiles.library import Library
from railregen.rules import connections, spacing, trip
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, Day, in_one_period, stack
from railregen.rules.bounds import Bounds, compile_bounds
from railregen.rules.coupled import coupled_rules
from railregen.rules.grid import grid_offsets, report_off_grid
from railregen.rules.minima import day_minima, with_slack
from railregen.rules.single_track import report_single_track, single_track_rules
from railregen.rules.stated import stated_rules, stated_times
from railregen.rules.turnarounds import turnaround_rules
from railregen.rules.window_table import with_listed_windows
from railregen.timetable.day import studied_twin
from schemas.findings import Finding, Findings
from schemas.study.rules import Margins


@dataclass(frozen=True, eq=False)
class Network:
    """Holds what a timetable must obey.

    activities:  least_s <= time of to_event - time of from_event + offset_s <= most_s
    choices:     time of to_event - time of from_event is one of `allowed_s`
    grid:        time of each event = its `grid_offset_s`, modulo `grid_s`
    alike:       for each row (event, like), both are equally long after the event before them; see `rules.bands`
    levels:      the runs to the `event`s of one `segment` take at `most` so many different times; see `rules.levels`

    `findings` warns of rules that do less than the study may expect. A day's network also has its `minima`.
    """

    activities: pl.DataFrame
    choices: pl.DataFrame
    grid_s: int
    grid_offset_s: Ints
    findings: tuple[Finding, ...] = ()
    minima: pl.DataFrame = field(default_factory=pl.DataFrame)

    bands: pl.DataFrame = field(default_factory=pl.DataFrame)
    alike: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    # A run whose `event` is MIDNIGHT is outside the problem, and keeps its `was_s`.
    levels: pl.DataFrame = field(default_factory=pl.DataFrame)
    # Where coupled portions are merged for a search, the event that each one moves as. Its own time is held still.
    leader: Ints | None = None

    def as_run(self, times: Ints, original: Ints) -> Ints:
        """Returns a timetable with any merged portions moved as their leaders are."""
        return times if self.leader is None else np.asarray(original + (times - original)[self.leader])

    @cached_property
    def bounds(self) -> Bounds:
        return compile_bounds(self.activities, self.grid_s, self.grid_offset_s)


def hidden_dwells_s(runs: pl.DataFrame, events: int) -> Ints:
    """Returns for each event the dwell that the feed hides in the run time before it."""
    hidden_s = np.zeros(events, np.int64)
    hidden_s[runs["to_event"].to_numpy()] = runs["hidden_s"].to_numpy()
    return hidden_s


def rules_between_trips(day: Day, turns: pl.DataFrame, hidden_s: Ints) -> pl.DataFrame:
    """Returns the rules that depend on which other trains run. `hidden_s` is the dwell hidden before each event."""
    rows = stack(
        [
            spacing.segment_rules(day, hidden_s),
            spacing.platform_rules(day, turns, hidden_s),
            single_track_rules(day),
            turnaround_rules(day, turns),
            coupled_rules(day),
            connections.transfer_rules(day),
            connections.interchange_rules(day),
            stated_rules(day),
        ]
    )
    return rows.unique(maintain_order=True)


def build_network(
    day: Day,
    turns: pl.DataFrame,
    runs: pl.DataFrame,
    library: Library,
    listed: pl.DataFrame,
    interpolate: bool,
    windows: Checked | None = None,
) -> Network:
    """Returns all rules of a day. Raises `InputError` for faulty `windows`.

    `listed` holds the activities of the user's table of connections.
    """
    hidden_s, findings = hidden_dwells_s(runs, len(day.times)), Findings()
    rows = stack(
        [
            trip.run_rules(day, runs),
            trip.crossing_rules(runs),
            trip.dwell_rules(day),
            trip.journey_rules(day),
            rules_between_trips(day, turns, hidden_s),
            listed.unique(maintain_order=True),
            trip.shift_rules(day),
            trip.never_earlier_rules(day),
            trip.lock_rules(day),
            stated_times(day),
            trip.keep_rules(day),
        ]
    )
    rows = _tie_days(with_listed_windows(rows, day, runs, windows, findings) if windows else rows, day)
    studied = 2 * day.calls["studied"].sum()
    rows = rows.filter(pl.any_horizontal(pl.col("from_event", "to_event").is_between(0, studied - 1)))
    minima = day_minima(day, rows, runs)
    rows = with_slack(with_margins(rows, day.rules.margins), minima, day)
    rows = pl.concat([rows, in_one_period(trip.fixed_rules(day))])
    offset_s = grid_offsets(day, rows)
    report_off_grid(day, offset_s, findings)
    report_single_track(day, findings)
    choices = listed_choices(runs.clear() if interpolate else runs, library)
    return Network(rows, choices, day.rules.grid_s, offset_s, tuple(findings.items), minima)


def _tie_days(rows: pl.DataFrame, day: Day) -> pl.DataFrame:
    """Returns the rules with each event of another service day replaced by its studied twin, if it has one.

    Yesterday's run of a studied trip has the same rows in the feed, so it moves with today's, a day apart.
    """
    calls = day.calls
    if (calls["day"] == 0).all():
        return in_one_period(rows)
    twins = calls.with_columns(twin=studied_twin(day.feed))
    call = twins.select(pl.coalesce("twin", "call")).to_series().to_numpy()
    offset_s = twins.select(pl.col("twin").is_not_null() * pl.col("day_starts_s")).to_series().to_numpy()
    event = np.append(np.column_stack([2 * call, 2 * call + 1]).ravel(), MIDNIGHT)
    offset_s = np.append(offset_s.repeat(2), 0)
    start, end = rows["from_event"].to_numpy(), rows["to_event"].to_numpy()
    rows = rows.with_columns(from_event=event[start], to_event=event[end], offset_s=offset_s[end] - offset_s[start])
    return rows.filter(pl.col("from_event") != pl.col("to_event")).unique(maintain_order=True)


def with_margins(rows: pl.DataFrame, margins: Margins) -> pl.DataFrame:
    """Returns the rules with each uncertain bound at its tightest end.

    A time that is fixed has no bounds to be unsure of.
    """
    is_open_run = (pl.col("kind") == "run") & (pl.col("least_s") < pl.col("most_s"))
    allowance_s = (pl.col("least_s") * margins.run_pct / 100).round(6).ceil().cast(pl.Int64)
    rows = rows.with_columns(allowance_s=is_open_run * allowance_s)
    for key, (above_s, below_s) in margins.model_dump(exclude={"run_pct"}).items():
        applies = (pl.col("kind") == key.removesuffix("_s")) & (pl.col("least_s") < pl.col("most_s"))
        rows = rows.with_columns(
            least_s=pl.col("least_s") + applies * above_s,
            most_s=pl.col("most_s") - (applies & (pl.col("most_s") < UNBOUNDED)) * below_s,
        )
    return rows.with_columns(least_s=pl.col("least_s") + pl.col("allowance_s")).drop("allowance_s")


def listed_choices(runs: pl.DataFrame, library: Library) -> pl.DataFrame:
    """Returns the times that each run may take, which are the listed ones and its own, wherever these leave a gap."""
    listed_s = pl.Series([source.listed_s for source in library.sources], dtype=pl.List(pl.Int64))
    runs = runs.filter(~pl.col("is_simulated"), pl.col("from_event") != pl.col("to_event"))
    moving_s = pl.concat_list(listed_s.gather(runs["segment"]), "was_s").list.unique().list.sort()
    choices = runs.select("from_event", "to_event", allowed_s=moving_s + (pl.col("stand_s") - pl.col("lead_s")))
    allowed = pl.col("allowed_s").list
    return choices.filter(allowed.len() <= allowed.max() - allowed.min())
