"""Prepares the timing patterns of each band, as a planner types them in. timetable.xlsx has all of them."""

from dataclasses import dataclass

import polars as pl

from schemas.clock import clock
from tasks.report.published import Published, Row

# For one route and direction, and for the page.
MOST_PATTERNS, MOST_CALLS = 12, 5000


@dataclass(frozen=True)
class Direction:
    """One direction of a route. Of its `count` patterns, `patterns` has those that are shown, by band."""

    name: str
    count: int
    patterns: list[Row]


def directions(run: Published) -> list[Direction]:
    """Returns the patterns of each route and direction, or nothing if the study has no bands.

    Without bands nearly every trip has a pattern of its own. Where there are too many to show, each band's most used
    pattern comes first.
    """
    if run.settings["rules"].get("bands") is None:
        return []
    way = ("route_id", "direction")
    calls = run.table("timing_patterns").sort(*way, "pattern", "call")
    patterns = (
        calls.group_by(*way, "pattern", maintain_order=True)
        .agg(
            pl.col("band", "starts_s", "ends_s", "trips").first(),
            calls=pl.struct("stop_name", "passes", pl.selectors.ends_with("before_s", "after_s")),
        )
        .sort("trips", descending=True, maintain_order=True)
        .sort(pl.int_range(pl.len()).over(*way, "band"), maintain_order=True)
        .with_columns(count=pl.len().over(way))
        .filter(pl.int_range(pl.len()).over(way) < MOST_PATTERNS)
        .filter(pl.col("calls").list.len().cum_sum() <= MOST_CALLS)
        .sort(*way, "band", "pattern")
    )
    return [_direction(rows.to_dicts()) for rows in patterns.partition_by(way)]


def _direction(rows: list[Row]) -> Direction:
    first, *_, last = max(rows, key=lambda row: row["trips"])["calls"]
    name = f"Route {rows[0]['route_id']}: {first['stop_name']} to {last['stop_name']}"
    return Direction(name, rows[0]["count"], [row | {"hours": hours(row["starts_s"], row["ends_s"])} for row in rows])


def hours(starts_s: int | None, ends_s: int | None) -> str:
    """Returns a band's times of day in words."""
    start, end = (None if at_s is None else clock(at_s).removesuffix(":00") for at_s in (starts_s, ends_s))
    return f"{start} to {end}" if start and end else f"From {start}" if start else f"Before {end}" if end else "All day"
