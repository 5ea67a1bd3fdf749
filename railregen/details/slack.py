"""Tabulates the times that a timetable changes, and the room that the rules have left."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.rules.activities import MIDNIGHT, with_midnight


def time_changes(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns how many departures, dwells, runs, journeys and headways change by each number of seconds."""
    calls, moved_s = problem.calls.filter("studied"), with_midnight(times - problem.original)
    boarding = calls.filter(~pl.col("is_last"), ~pl.col("passes"))
    stops = boarding.filter(~pl.col("is_first"))
    runs, headways = problem.runs.filter(~pl.col("is_crossing")), _headways(problem)
    spans = {
        "departure": (pl.repeat(MIDNIGHT, boarding.height, eager=True), boarding["departure"]),
        "dwell": (stops["arrival"], stops["departure"]),
        "run": (runs["from_event"], runs["to_event"]),
        "journey": (calls.filter("is_first")["departure"], calls.filter("is_last")["arrival"]),
        "headway": (headways["from_event"], headways["to_event"]),
    }
    counted = []
    for quantity, (start, end) in spans.items():
        change_s, count = np.unique(moved_s[end.to_numpy()] - moved_s[start.to_numpy()], return_counts=True)
        counted.append(pl.DataFrame({"quantity": [quantity] * len(count), "change_s": change_s, "count": count}))
    return pl.concat(counted, how="vertical_relaxed")


def _headways(problem: Problem) -> pl.DataFrame:
    """Returns the headway rules between departures, where at least one of the two trips is studied."""
    events = 2 * int(problem.calls["studied"].sum())
    is_ours = pl.min_horizontal("from_event", "to_event") < events
    rows = problem.network.activities.filter(is_ours, pl.col("from_event") % 2 == 1, kind="headway")
    return rows.unique(["from_event", "to_event"])


def slack(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns a row for each kind of rule, with the slack that its bounds have in this timetable.

    A time that its rule fixes, or between trips that are not studied, is left out.
    """
    rows, at = problem.with_period_offsets(times).network.activities, with_midnight(times)
    is_studied = with_midnight(problem.calls["studied"].to_numpy().repeat(2))
    start, end = rows["from_event"].to_numpy(), rows["to_event"].to_numpy()
    rows = rows.with_columns(is_s=pl.Series(at[end] - at[start]) + pl.col("offset_s"))
    rows = rows.filter(pl.Series(is_studied[start] + is_studied[end] > 0), pl.col("least_s") < pl.col("most_s"))
    is_s, spare_s = pl.col("is_s"), pl.col("is_s") - pl.col("least_s")
    is_span = pl.col("from_event") != MIDNIGHT
    figures = rows.group_by(rule="kind").agg(
        bounds=pl.len(),
        at_least=(spare_s <= 0).sum(),
        at_most=(is_s >= pl.col("most_s")).sum(),
        shortest_s=is_s.filter(is_span).min(),
        median_slack_s=spare_s.filter(is_span).median(),
        mean_slack_s=spare_s.filter(is_span).mean(),
    )
    return figures.sort("rule")
