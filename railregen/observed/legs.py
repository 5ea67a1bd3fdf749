"""Derives the legs that observed trains made: from the departure at one stop to the departure at the next."""

import polars as pl

from railregen.common.arrays import Ints
from railregen.observed.statistics import LEAST_AT_STOP, hour_of
from railregen.timetable.day import Service

TRAIN, SEGMENT = ["day", "trip_id"], ["from_stop_id", "stop_id"]


def observed_legs(service: Service, visits: pl.DataFrame) -> pl.DataFrame:
    """Returns one row for each leg of each observed train, with null for what was not seen of it.

    `left_delay_s` and `delay_s` are the delays of its two departures, and `between_s` is the time between them.
    `run_s` ends with the arrival. The plan gave it `planned_gap_s`, and then a dwell of `planned_dwell_s`.
    """
    plan = service.calls.filter(~pl.col("passes")).select(
        "trip_id", "stop_sequence", "stop_id", "is_first", "is_last", "arrival_s", "departure_s"
    )
    seen = visits.select(*TRAIN, "stop_sequence", "departed_s", "delay_s", arrived_s=_arrival_s())
    calls = (
        seen.select(TRAIN)
        .unique()
        .join(plan, on="trip_id")
        .join(seen, on=[*TRAIN, "stop_sequence"], how="left")
        .sort(*TRAIN, "stop_sequence")
    )
    left_s = pl.col("departed_s").shift(1)
    legs = _across_unseen_stops(calls).with_columns(
        from_stop_id=pl.col("stop_id").shift(1),
        starts=pl.col("is_first").shift(1),
        hour=hour_of("departure_s").shift(1),
        planned_gap_s=pl.col("arrival_s") - pl.col("departure_s").shift(1),
        planned_dwell_s=pl.col("departure_s") - pl.col("arrival_s"),
        left_delay_s=pl.col("delay_s").shift(1),
        between_s=pl.when(~pl.col("is_last")).then(pl.col("departed_s") - left_s),
        run_s=pl.col("arrived_s") - left_s,
    )
    return legs.filter(~pl.col("is_first"), pl.col("left_delay_s").is_not_null()).select(
        *(*TRAIN, "from_stop_id", "stop_id", "starts", "hour", "planned_gap_s", "planned_dwell_s"),
        *("left_delay_s", "delay_s"),
        *(pl.when(pl.col(name) > 0).then(name).alias(name) for name in ("between_s", "run_s")),
    )


def under_earlier_timetable(observed: pl.DataFrame, planned: pl.DataFrame, adopted_s: Ints) -> pl.DataFrame | None:
    """Returns the legs as held against the timetable before an adopted one, or None unless they ran under that.

    `adopted_s` is how far we moved each event of the `planned` legs. A train that still ran to the earlier timetable
    seems early by as much as its departure was put back.
    """
    leaves, arrives = planned["leaves"].to_numpy(), planned["arrival"].to_numpy()
    moves = planned.select(
        "trip_id", *SEGMENT, left_s=adopted_s[leaves], came_s=adopted_s[arrives], went_s=adopted_s[arrives + 1]
    )
    legs = observed.join(
        moves.unique(["trip_id", *SEGMENT], keep="none"), on=["trip_id", *SEGMENT], maintain_order="left"
    )
    moved_s, delay_s = ((pl.col(name) - pl.col(name).mean()).over(SEGMENT) for name in ("left_s", "left_delay_s"))
    if not legs.select((moved_s * delay_s).sum() < -(moved_s**2).sum() / 2).item():
        return None
    return legs.with_columns(
        pl.col("left_delay_s") + pl.col("left_s"),
        pl.col("delay_s") + pl.col("went_s"),
        pl.col("planned_gap_s") - pl.col("came_s") + pl.col("left_s"),
        pl.col("planned_dwell_s") - pl.col("went_s") + pl.col("came_s"),
    ).select(observed.columns)


def _arrival_s() -> pl.Expr:
    """Returns the time of each arrival.

    A stated dwell is the better measure. One of 0 s only means that one time was recorded for both events.
    """
    departed_s = pl.col("departed_s")
    arrived_s = pl.coalesce(departed_s - pl.col("dwell").round().cast(pl.Int64), "arrived_s")
    at_the_end_s = pl.coalesce("arrived_s", arrived_s)
    return pl.when("is_last").then(at_the_end_s).when(arrived_s.ne_missing(departed_s)).then(arrived_s)


def _across_unseen_stops(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the calls with the departures filled in at stops that record none.

    Where a stop records no departures, a train's delay is taken to change evenly between the stops around it.
    """
    delay_s = pl.col("delay_s")
    is_unseen = delay_s.is_null() & (delay_s.count().over("stop_id") < LEAST_AT_STOP)
    if not calls.select((is_unseen & ~pl.col("is_last")).any()).item():
        return calls
    between_s = [
        pl.when(is_unseen).then(values.interpolate().over(TRAIN).round().cast(pl.Int64)).otherwise(values)
        for values in (delay_s, pl.col("departed_s") - pl.col("departure_s"))
    ]
    return calls.with_columns(delay_s=between_s[0], departed_s=pl.col("departure_s") + between_s[1])
