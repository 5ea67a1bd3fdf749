"""Builds rules that keep opposing trains apart on single track."""

import polars as pl

from railregen.rules.activities import Day, stack
from railregen.timetable.scope import at_stops
from schemas.findings import Findings
from schemas.study.rules import SingleTrack


def single_track_rules(day: Day) -> pl.DataFrame:
    """second enters - first has left >= least_s, for opposing trains between each two stops of a listed stretch."""
    parts = []
    for stretch in day.rules.single_track:
        opposing = _opposing(day, stretch)
        parts.append(day.at_least("single_track", opposing["leaves"], opposing["enters_next"], stretch.min_gap_s))
    return stack(parts)


def report_single_track(day: Day, findings: Findings) -> None:
    """Warns of a stretch without opposing trains, or with two on it at once.

    Either suggests that it is not listed as it lies.
    """
    for stretch in day.rules.single_track:
        opposing, name = _opposing(day, stretch), f"the single track {' - '.join(stretch.stops)}"
        if opposing.is_empty():
            remedy = "A train is seen there only if it calls at two of the listed stops."
            findings.warn(f"No opposing trains run on {name}, so it restricts nothing.", remedy=remedy)
        findings.each(
            "warning",
            day.feed.stop_times.file,
            opposing.filter(pl.col("enters_s_next") < pl.col("leaves_s")).with_columns(name=pl.lit(name)),
            "trips {trip_id} and {trip_id_next} are on {name} at once in the original timetable.",
            "They overlap no longer than they did. List every stop where trains can pass.",
        )


def _opposing(day: Day, stretch: SingleTrack) -> pl.DataFrame:
    """Returns, on each link, every passage with each one of the next group that goes the other way.

    It takes whole groups, since the last train to enter need not be the last to leave.
    """
    passages = _passages(day, stretch).sort("link", "enters_s", "leaves_s", "enters")
    passages = passages.with_columns(group=pl.struct("link", "is_out").rle_id())
    return (
        passages.with_columns(pl.col("group") + 1)
        .join(passages, on=["link", "group"], suffix="_next", maintain_order="left_right")
        .filter(pl.col("trip") != pl.col("trip_next"))
        .unique(["leaves", "enters_next"], keep="first", maintain_order=True)
    )


def _passages(day: Day, stretch: SingleTrack) -> pl.DataFrame:
    """Returns one row per train and link between two listed stops.

    A train that skips stops takes all links between at once.

    A stop stands for its whole station: opposing trains often use other platforms.
    """
    calls = day.calls.filter("on_rails")
    stations = [calls.filter(at_stops([stop]))["station"].unique().implode() for stop in stretch.stops]
    place = pl.coalesce(pl.when(pl.col("station").is_in(station)).then(i) for i, station in enumerate(stations))
    here, there = pl.col("place"), pl.col("place").shift(-1)
    return (
        calls.with_columns(place=place)
        .drop_nulls("place")
        .select(
            "trip",
            "trip_id",
            "line",
            is_out=there > here,
            link=pl.int_ranges(pl.min_horizontal(here, there), pl.max_horizontal(here, there)),
            enters="departure",
            enters_s="departure_s",
            leaves=pl.col("arrival").shift(-1),
            leaves_s=pl.col("arrival_s").shift(-1),
            is_step=(pl.col("trip") == pl.col("trip").shift(-1)) & (there != here),
        )
        .filter("is_step")
        .explode("link")
    )
