"""Applies the user's table of windows.

They are in seconds and in percent, and replace the study's own for single trains and stops.
"""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.common.checked import Checked
from railregen.rules.activities import UNBOUNDED, Day
from railregen.rules.trip import run_limits_s
from railregen.timetable.scope import known_names
from schemas.findings import Findings, suggest
from schemas.inputs.own import WINDOW_RULES

LIMITS = ("min_s", "max_s", "min_pct", "max_pct")
LIKE_A_FRACTION = 0.5
ENDS, NAMES = ("from_event", "to_event"), ("trip_id", "stop_id")


def with_listed_windows(
    rows: pl.DataFrame, day: Day, runs: pl.DataFrame, table: Checked, findings: Findings
) -> pl.DataFrame:
    """Returns the activities with min_s <= time <= max_s, and min_pct <= its change in percent <= max_pct.

    A side that the table leaves blank stays as it is, and the last row that gives one wins. `min_s` replaces the
    study's floor, but `min_pct` does not. No row takes a run outside the times that its curves cover.
    """
    listed, activities = _checked(table, day, findings), _named_activities(rows, day, runs)
    if listed.is_empty():
        return rows
    matches = pl.concat(
        part.join(activities, on=["rule", *(key for key in NAMES if part[key][0] is not None)]).select(
            "row", "line", *LIMITS, "was_s", "earlier_s", "floor_s", "shortest_s", "longest_s"
        )
        for _, part in listed.group_by(pl.col(NAMES).is_null())
    )
    unused = listed.filter(~pl.col("line").is_in(matches["line"].implode()))
    findings.each("warning", table.file, unused, "the row matches no {rule} that is studied and may change.")

    def changed_s(time: str, pct: str) -> pl.Expr:
        return (pl.col(time) * (1 + pl.col(pct) / 100)).round(6)

    # As in `Day.window`, a percentage also holds about the time before any change of ours.
    low_s = changed_s("was_s", "min_pct").clip(changed_s("earlier_s", "min_pct")).clip("floor_s").clip(None, "was_s")
    high_s = changed_s("was_s", "max_pct").clip(None, changed_s("earlier_s", "max_pct").clip("was_s"))
    least_s = pl.max_horizontal("min_s", low_s.ceil().cast(pl.Int64)).clip(pl.min_horizontal("was_s", "shortest_s"))
    most_s = pl.min_horizontal("max_s", high_s.floor().cast(pl.Int64)).clip(None, "longest_s")
    sides = (
        matches.sort("line").group_by("row").agg(low_s=least_s.drop_nulls().last(), high_s=most_s.drop_nulls().last())
    )
    return (
        rows.with_row_index("row")
        .join(sides, on="row", how="left", maintain_order="left")
        .with_columns(least_s=pl.coalesce("low_s", "least_s"), most_s=pl.coalesce("high_s", "most_s"))
        .select(rows.columns)
    )


def _checked(table: Checked, day: Day, findings: Findings) -> pl.DataFrame:
    """Returns the rows, with `rule` in our spelling, after reporting every fault among them."""
    rows = table.rows.with_columns(pl.col("rule").str.to_lowercase().str.replace_all(r"[\s-]+", "_"))
    known = known_names(day.feed, day.calls)
    for column, names, text in (
        ("rule", set(WINDOW_RULES), f"rule {{rule}} is none of {', '.join(WINDOW_RULES)}."),
        ("trip_id", known["trip"], "trip {trip_id} is not in the feed."),
        ("stop_id", known["stop"], "stop {stop_id} is not in the feed."),
    ):
        strange = rows.filter(~pl.col(column).is_in(list(names)))
        hints = [suggest(name, names) if place < 20 else "" for place, name in enumerate(strange[column])]
        findings.each(
            "error", table.file, strange.with_columns(hint=pl.Series(hints, dtype=pl.String)), text + "{hint}"
        )
    for is_faulty, text in (
        (pl.all_horizontal(pl.col(LIMITS).is_null()), f"the row gives none of {', '.join(LIMITS)}."),
        (pl.col("min_s") > pl.col("max_s"), "min_s {min_s} is above max_s {max_s}."),
        (pl.col("min_pct") > pl.col("max_pct"), "min_pct {min_pct:g} is above max_pct {max_pct:g}."),
    ):
        findings.each("error", table.file, rows.filter(is_faulty), text)
    findings.raise_errors()
    if 0 < rows.select(pl.max_horizontal(pl.col("min_pct", "max_pct").abs().max(), 0)).item() < LIKE_A_FRACTION:
        message = f"no percentage is as large as {LIKE_A_FRACTION}, as if they were fractions."
        findings.warn(message, table.file, None, "Write 5 for 5%; a spreadsheet may save a cell of 5% as 0.05.")
    return rows


def _named_activities(rows: pl.DataFrame, day: Day, runs: pl.DataFrame) -> pl.DataFrame:
    """Returns each `row` that the table may set, once for every `trip_id` and `stop_id` by which it can be named.

    A headway belongs to the second train's call, and any other activity to the call at which it starts.
    """
    start, end = (rows[name].to_numpy() for name in ENDS)
    call = day.calls[np.where(rows["kind"] == "headway", end, start) // 2]
    kind, is_end = pl.col("kind"), pl.col("is_first") | pl.col("is_last")
    is_arrival, can_dwell = pl.col("from_event") % 2 == 0, ~pl.col("passes") & ~pl.col("has_one_time")
    rule = pl.coalesce(
        pl.when((kind == "run") & pl.col("longest_s").is_not_null()).then(pl.lit("run")),
        pl.when(kind == "dwell", can_dwell).then(pl.when(is_end).then(pl.lit("end_dwell")).otherwise(kind)),
        pl.when((kind == "journey") | ((kind == "turnaround") & is_arrival)).then(kind),
        pl.when(kind == "headway").then(
            pl.when(is_arrival).then(pl.lit("arrival_headway")).otherwise(pl.lit("departure_headway"))
        ),
    )

    def floor_s(key: str) -> Ints:
        return day.floor(key, start, end)

    floors = dict.fromkeys(("dwell", "end_dwell"), "min_dwell_s") | {
        name: f"min_{name}_s" for name in ("turnaround", "arrival_headway", "departure_headway")
    }
    shortest_s, longest_s = run_limits_s(day, runs)
    limits = runs.select(ENDS).with_columns(shortest_s=shortest_s, longest_s=longest_s).filter(~runs["is_kept"])
    named = (
        rows.with_row_index("row")
        .with_columns(
            *call.select("studied", "trip_id", "template_id", "stop_id", "parent_station"),
            *call.select("is_first", "is_last", "passes"),
            has_one_time=day.has_one_time.gather(call["call"]),
            was_s=day.was(start, end),
            earlier_s=day.earlier[end] - day.earlier[start],
        )
        .join(limits.unique(ENDS), on=ENDS, how="left", maintain_order="left")
        .with_columns(rule=rule)
        .with_columns(
            pl.col("shortest_s").fill_null(0),
            pl.col("longest_s").fill_null(UNBOUNDED),
            floor_s=pl.coalesce(
                *(pl.when(pl.col("rule") == name).then(pl.Series(floor_s(key))) for name, key in floors.items()), 0
            ),
        )
        .filter("studied", pl.col("rule").is_not_null())
    )
    trip_ids, stop_ids = pl.concat_list("trip_id", "template_id"), pl.concat_list("stop_id", "parent_station")
    names = named.with_columns(trip_id=trip_ids.list.unique(), stop_id=stop_ids.list.unique().list.drop_nulls())
    return names.explode("trip_id").explode("stop_id")
