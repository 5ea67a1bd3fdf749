"""Converts observed timestamps to seconds of a service day, as GTFS counts them."""

from typing import Literal

import polars as pl

from schemas.clock import DAY_S, HOUR_S, QUARTER_S

TIMES = {
    "schedule_arrival_time": "scheduled_arrival",
    "schedule_departure_time": "scheduled",
    "actual_arrival_time": "arrived",
    "actual_departure_time": "departed",
}
# A day is taken to be written in another time zone if it is this close to whole quarter hours off, an hour or more.
ZONE_WITHIN_S, ZONE_LEAST_TRIPS = 300, 3
# Clocks change between midnight and this hour. From then on, this share of a night's visits lie an hour from the plan.
CHANGE_BY_S, CHANGED_SHARE = 4 * HOUR_S, 0.9
# An arrival at a trip's first stop tells its delay if it is usually this close to that at the second.
SAME_DELAY_S = 60
OF_ONE_DAY = ("file", "day")
OFF_PLAN_S = pl.coalesce(pl.col("departed_s") - pl.col("planned_s"), pl.col("arrived_s") - pl.col("planned_arrival_s"))


def within_half_a_day(seconds: pl.Expr) -> pl.Expr:
    """Returns the same seconds modulo a day, within half a day of 0."""
    return (seconds + DAY_S // 2) % DAY_S - DAY_S // 2


def with_clocks(visits: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """Returns the visits with `<name>_wall_s` by the railway's clocks, for each of `TIMES`.

    A timestamp with an offset also gives `<name>_utc_s`, since 1970. Where the timetable has no time `zone`, the clock
    time of such a stamp is taken for the railway's.
    """
    for column, name in TIMES.items():
        text = pl.col(column)
        stamp = text.str.head(19).str.to_datetime("%Y-%m-%dT%H:%M:%S", strict=False, time_unit="ms")
        utc = text.str.replace("Z", "+00:00").str.to_datetime(
            "%Y-%m-%dT%H:%M:%S%:z", strict=False, time_unit="ms", time_zone="UTC"
        )
        wall = pl.coalesce(utc.dt.convert_time_zone(zone).dt.replace_time_zone(None), stamp) if zone else stamp
        hours, minutes, seconds = (
            part.cast(pl.Int64, strict=False) for part in (text.str.head(-6), text.str.slice(-5, 2), text.str.tail(2))
        )
        visits = visits.with_columns(
            utc.dt.epoch("s").alias(f"{name}_utc_s"),
            pl.coalesce(wall.dt.epoch("s"), hours * HOUR_S + minutes * 60 + seconds).alias(f"{name}_wall_s"),
        )
    return visits.drop(TIMES)


def _instant_s(wall_s: pl.Expr, zone: str, ambiguous: Literal["earliest", "latest"]) -> pl.Expr:
    """Returns the seconds since 1970 at which the zone's clocks show a time, or null if they skip it."""
    return pl.from_epoch(wall_s).dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null").dt.epoch("s")


def _nearer(planned_s: pl.Expr, first_s: pl.Expr, second_s: pl.Expr) -> pl.Expr:
    is_nearer = (second_s - planned_s).abs() < (first_s - planned_s).abs()
    return pl.when(is_nearer | first_s.is_null()).then(second_s).otherwise(first_s)


def on_service_days(visits: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """Adds `day`, since 1970, and `<name>_s` of that service day, for visits that have the `planned_s` of their call.

    A timestamp's day is the one on which the plan is nearest, so it is no matter whether a file dates a train after
    midnight by the calendar or by its service day. Without any date, `day` is null. A time that can be read in two ways
    because the clocks change is read in the way that is nearer to the plan.
    """
    planned_s, origin_s = pl.col("planned_s"), pl.col("origin_s")
    seen_s = pl.coalesce("departed_wall_s", "arrived_wall_s")
    day = (
        pl.when(seen_s > 365 * DAY_S)
        .then((seen_s - planned_s + DAY_S // 2) // DAY_S)
        .otherwise(pl.col("service_date").cast(pl.Int64))
    )
    # GTFS counts from 12 hours before noon, which is not midnight on the days when the clocks change.
    noon_s = _instant_s(pl.col("day") * DAY_S + DAY_S // 2, zone or "UTC", "earliest")
    visits = visits.with_columns(day=day).with_columns(origin_s=noon_s - DAY_S // 2)
    for name in TIMES.values():
        wall_s, column = pl.col(f"{name}_wall_s"), f"{name}_s"
        visits = visits.with_columns((planned_s + within_half_a_day(wall_s - planned_s)).alias(column))
        if zone:
            shown_s, counted_s = pl.col("day") * DAY_S + pl.col(column), pl.col(column)
            first_s, last_s = (_instant_s(shown_s, zone, way) - origin_s for way in ("earliest", "latest"))
            local_s = pl.coalesce(_nearer(planned_s, first_s, last_s), counted_s)
            # A time without a date may be by the clock, or counted as GTFS counts it.
            local_s = pl.when(wall_s > 365 * DAY_S).then(local_s).otherwise(_nearer(planned_s, counted_s, local_s))
            visits = visits.with_columns(pl.coalesce(pl.col(f"{name}_utc_s") - origin_s, local_s).alias(column))
    return visits


def in_railway_time(visits: pl.DataFrame) -> pl.DataFrame:
    """Takes off the times what evidently is no delay, but another clock.

    That is `change_s` from the hour at which the clocks changed, where no date or time zone told of it; and `zone_s`
    for a whole day in another time zone, such as UTC without its Z.
    """
    for column, by_s in (("change_s", _clock_change_s(HOUR_S) + _clock_change_s(-HOUR_S)), ("zone_s", _zone_s())):
        visits = visits.with_columns(by_s.fill_null(0).alias(column))
        # The planned times of the same file may or may not be by that clock too.
        scheduled_s, off_s = pl.col("scheduled_s", "scheduled_arrival_s"), pl.col(column)
        is_off = (scheduled_s - pl.col("planned_s")).abs() > off_s.abs() / 2
        visits = visits.with_columns(pl.col("arrived_s", "departed_s") - off_s, scheduled_s - off_s * is_off)
    return visits


def _clock_change_s(step_s: int) -> pl.Expr:
    """Returns `step_s` for the visits of a night that keeps to the plan up to some time, and then lies that far off."""
    planned_s = pl.col("planned_s")
    is_off, is_usual = ((OFF_PLAN_S - off_s).abs() < QUARTER_S for off_s in (step_s, 0))
    since_s = planned_s.filter(is_off & (planned_s % DAY_S <= CHANGE_BY_S)).min()
    is_change = (
        (is_off.filter(planned_s >= since_s + QUARTER_S).mean() >= CHANGED_SHARE)
        & (is_usual.filter(planned_s < since_s).mean() >= CHANGED_SHARE)
        & (pl.col("trip_id").filter(is_off).n_unique() >= ZONE_LEAST_TRIPS)
    )
    is_changed = is_change & (planned_s >= since_s) & ~is_usual
    return step_s * is_changed.over(OF_ONE_DAY).fill_null(False).cast(pl.Int64)


def _zone_s() -> pl.Expr:
    median_s = OFF_PLAN_S.median().over(OF_ONE_DAY)
    whole_s = (median_s / QUARTER_S).round().cast(pl.Int64) * QUARTER_S
    is_zone = (whole_s.abs() >= HOUR_S) & ((median_s - whole_s).abs() <= ZONE_WITHIN_S)
    return whole_s * (is_zone & (pl.col("trip_id").n_unique().over(OF_ONE_DAY) >= ZONE_LEAST_TRIPS))


def with_unrounded_schedule(visits: pl.DataFrame) -> pl.DataFrame:
    """Returns the visits with the plan's own times in place of scheduled ones that only round them to the minute."""
    for column, plan in (("scheduled_s", "planned_s"), ("scheduled_arrival_s", "planned_arrival_s")):
        is_rounded = (pl.col(column) % 60 == 0) & ((pl.col(column) - pl.col(plan)).abs() < 60)
        visits = visits.with_columns(pl.when(is_rounded).then(plan).otherwise(column).alias(column))
    return visits


def with_departures(visits: pl.DataFrame) -> pl.DataFrame:
    """Gives departures to the visits of each file that has only arrivals, and marks them by `is_from_arrival`.

    A train leaves after its `dwell`. Without one it leaves as late as it came, and loses its arrival, so that nothing
    takes the planned dwell for an observed one. The visits must be in the order of day and call.
    """
    arrived_s, is_derived = pl.col("arrived_s"), pl.col("is_from_arrival")
    planned_dwell_s = pl.col("planned_s") - pl.col("planned_arrival_s")
    late_s = arrived_s - pl.col("planned_arrival_s")
    is_next = (pl.col("call").shift(-1) == pl.col("call") + 1) & (pl.col("day").shift(-1) == pl.col("day"))
    visits = visits.with_columns(
        is_from_arrival=pl.col("departed_s").is_null().all().over("file") & ~pl.col("is_last"),
        gained_s=pl.when(is_next).then(late_s.shift(-1) - late_s).abs(),
    )
    # Most trains come to their first stop minutes before they leave it.
    is_layover = pl.col("is_first") & ~(
        pl.col("gained_s").median().over("stop_id", "is_first") <= SAME_DELAY_S
    ).fill_null(False)
    dwell_s = pl.col("dwell").round().cast(pl.Int64)
    departed_s = arrived_s + pl.coalesce(dwell_s, pl.when(~is_layover).then(planned_dwell_s))
    scheduled_s = pl.coalesce("scheduled_s", pl.col("scheduled_arrival_s") + planned_dwell_s)
    return visits.with_columns(
        departed_s=pl.when(is_derived).then(departed_s).otherwise("departed_s"),
        scheduled_s=pl.when(is_derived).then(scheduled_s).otherwise("scheduled_s"),
        arrived_s=pl.when(~is_derived | dwell_s.is_not_null()).then(arrived_s),
    ).drop("gained_s")
