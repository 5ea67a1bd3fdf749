"""Builds rules that the timetable's own file states, such as railML's reserves, connections and rosters.

Like a floor of the study's, each of them yields as far as the original timetable is already beyond it.
"""

import polars as pl

from railregen.rules.activities import ACTIVITY, MIDNIGHT, UNBOUNDED, Day
from schemas.clock import DAY_S


def stated_rules(day: Day) -> pl.DataFrame:
    """least_s <= second event - first event <= most_s, with the second's next occurrence after the first."""
    bounds = day.feed.stated.bounds.drop_nulls("from_line")
    bounds = bounds if day.rules.transfers else bounds.filter(pl.col("kind") != "connection")
    rows = _with_events(_with_events(bounds, day, "from"), day, "to")
    was_s = pl.col("to_s") - pl.col("from_s")
    return _widened_to_original(rows.filter(was_s.is_between(0, DAY_S // 2)), was_s)


def stated_times(day: Day) -> pl.DataFrame:
    """least_s <= time <= most_s, for events of the studied date."""
    rows = _with_events(day.feed.stated.bounds.filter(pl.col("from_line").is_null()), day, "to")
    return _widened_to_original(rows.filter(to_day=0).with_columns(from_event=MIDNIGHT), pl.col("to_s"))


def _with_events(bounds: pl.DataFrame, day: Day, end: str) -> pl.DataFrame:
    calls = day.calls.select("line", "day", "arrival", "arrival_s", "departure_s")
    departs = pl.col(f"{end}_departure")
    return bounds.join(calls, left_on=f"{end}_line", right_on="line", maintain_order="left_right").select(
        *bounds.columns,
        (pl.col("arrival") + departs).alias(f"{end}_event"),
        pl.when(departs).then("departure_s").otherwise("arrival_s").alias(f"{end}_s"),
        pl.col("day").alias(f"{end}_day"),
    )


def _widened_to_original(rows: pl.DataFrame, was_s: pl.Expr) -> pl.DataFrame:
    rows = rows.with_columns(
        least_s=pl.min_horizontal(was_s, pl.col("least_s").fill_null(0)),
        most_s=pl.max_horizontal(was_s, pl.col("most_s").fill_null(UNBOUNDED)),
    )
    return rows.select(ACTIVITY.names()).cast(ACTIVITY).unique(maintain_order=True)
