"""Derives the least times that trains need, whatever the plan allows, and the slack that a timetable has above them.

These pass on delay. Windows, journeys, shifts, locks and margins only bound the planner, and do not.
"""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.profiles.runs import SIMULATED_GAIN
from railregen.rules.activities import Day
from railregen.rules.coupled import COUPLED, COUPLING

ARC = ["kind", "from_event", "to_event", "offset_s"]
PHYSICAL = ["run", "crossing", "dwell", "headway", "clearance", "platform", "single_track", "turnaround"]
PHYSICAL += [COUPLED, COUPLING]
# An instance's `change` is not among them: it lists every change that passengers can make, and no train waits for it.
CONNECTION = "connection"


def spans_s(rows: pl.DataFrame, times: Ints) -> Ints:
    """Returns the time that each activity takes in a timetable."""
    start, end, offset_s = (rows[name].to_numpy() for name in ARC[1:])
    return np.asarray(times[end] - times[start] + offset_s)


def stated_minima(rows: pl.DataFrame, original: Ints) -> pl.DataFrame:
    """Returns `ARC` and `minimum_s` = min(was, least_s), for activities whose lower bound is physical as it stands.

    Two trains that the original has in the opposite order evidently do not hinder each other, and are left out.
    """
    rows = rows.filter(pl.col("kind").is_in([*PHYSICAL, CONNECTION]))
    rows = rows.with_columns(was_s=spans_s(rows, original)).filter(pl.col("was_s") >= 0)
    return rows.group_by(ARC, maintain_order=True).agg(minimum_s=pl.min_horizontal("was_s", "least_s").max().clip(0))


def day_minima(day: Day, rows: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """Returns the `stated_minima` with runs, dwells and headways at their floors, not their windows.

    `rows` must have no margins.
    """
    start, end, kind = rows["from_event"], rows["to_event"], pl.col("kind")
    trusted_s = pl.col("was_s") - (pl.col("was_s") * SIMULATED_GAIN).floor().cast(pl.Int64)
    moving_s = pl.max_horizontal("shortest_s", trusted_s * pl.col("is_simulated"))
    quickest = (
        runs.filter(~pl.col("is_kept"))
        .group_by("from_event", "to_event")
        .agg(quickest_s=(moving_s + pl.col("stand_s") - pl.col("lead_s")).max().clip(1))
    )
    floor_s = pl.coalesce(
        pl.when(kind.is_in(["run", "crossing"])).then(pl.col("quickest_s").clip(pl.Series(day.at("min_run_s", end)))),
        pl.when(kind == "dwell").then(pl.Series(day.at("min_dwell_s", start))),
        pl.when(kind == "headway").then(pl.Series(day.floor("min_headway_s", start, end))),
    )
    rows = rows.join(quickest, on=["from_event", "to_event"], how="left", maintain_order="left")
    minima = stated_minima(rows.with_columns(least_s=pl.min_horizontal("least_s", floor_s)), day.times)
    return _with_whole_trains(_with_hidden_slack(minima, day, runs), day.couplings.leader)


def _with_whole_trains(minima: pl.DataFrame, leader: Ints) -> pl.DataFrame:
    """Returns the minima, with whatever holds up one portion also holding up the leading one.

    From that one, the delay passes to all.
    """
    start, end = minima["from_event"].to_numpy(), minima["to_event"].to_numpy()
    joins = (leader[start] == start) & (leader[end] != end) & (leader[end] != start)
    if not joins.any():
        return minima
    added = minima.filter(joins).with_columns(to_event=leader[end[joins]])
    meets = pl.col("to_event").is_in(added["to_event"].implode())
    merged = pl.concat([minima.filter(meets), added]).group_by(ARC, maintain_order=True).agg(pl.col("minimum_s").max())
    return pl.concat([minima.filter(~meets), merged])


def _with_hidden_slack(minima: pl.DataFrame, day: Day, runs: pl.DataFrame) -> pl.DataFrame:
    """Returns the minima, where a dwell hidden in a run time can be cut to `min_dwell_s` like a written one.

    Its train is at the platform `hidden_s` before the arrival event, so the minimum from that event falls below 0.
    """
    hiding = runs.filter(pl.col("hidden_s") > 0)
    spare_s = (hiding["hidden_s"] - pl.Series(day.at("min_dwell_s", hiding["to_event"]))).clip(0)
    spare = hiding.select(kind=pl.lit("dwell"), from_event="to_event", spare_s=spare_s)
    minima = minima.join(spare, on=["kind", "from_event"], how="left", maintain_order="left")
    return minima.select(*ARC, pl.col("minimum_s") - pl.col("spare_s").fill_null(0))


def with_slack(rows: pl.DataFrame, minima: pl.DataFrame, day: Day) -> pl.DataFrame:
    """least_s >= minimum + share · (was - minimum), rounded up, for each activity that has a minimum.

    The share is of the slack before any change of ours, as far as that is still there.
    """
    if not (share := day.rules.keep_slack):
        return rows
    now_s, earlier_s = (pl.Series(spans_s(minima, times)) - pl.col("minimum_s") for times in (day.times, day.earlier))
    slack_s = pl.min_horizontal(now_s, (share * pl.max_horizontal(now_s, earlier_s)).round(6).ceil().cast(pl.Int64))
    kept = minima.select(*ARC, kept_s=pl.col("minimum_s") + slack_s)
    rows = rows.join(kept, on=ARC, how="left", maintain_order="left")
    return rows.with_columns(least_s=pl.max_horizontal("least_s", "kept_s")).drop("kept_s")
