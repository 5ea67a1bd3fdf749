"""Computes statistics of matched visits, by medians, quartiles and ranks: a few incidents must not move them."""

import math

import polars as pl

from schemas.clock import HOUR_S

# The interquartile range of a standard normal.
NORMAL_IQR = 1.349
# A stop has a median of its own from this many departures, and a route has figures of its own from that many.
LEAST_AT_STOP, LEAST_ON_ROUTE = 8, 30
# An incident is further from the usual than this many spreads, and at least this far for a departure or a dwell.
INCIDENT_SPREADS, INCIDENT_DEPARTURE_S, INCIDENT_DWELL_S = 8, 300, 60
# An hour is widened by the first of these that gives it enough dwells; the last makes it the whole day.
LEAST_DWELLS, REACHES_H = 8, (0, 1, 2, 4, 12)


def _spread_s(values: pl.Expr) -> pl.Expr:
    return (values.quantile(0.75, "linear") - values.quantile(0.25, "linear")) / NORMAL_IQR


def with_deviations(visits: pl.DataFrame) -> pl.DataFrame:
    """Returns the visits with `delay_s`, `deviation_s` and `is_incident`.

    The delay is that of the departure against the plan of its day, and the deviation is from its stop's median delay.

    A stop's median delay is the same for every train, and so is no spread. The end of a trip has no departure.
    """
    delay_s, stop = pl.col("delay_s"), ("route_id", "stop_id")
    visits = visits.with_columns(
        delay_s=pl.when(~pl.col("is_last")).then(pl.col("departed_s") - pl.coalesce("scheduled_s", "planned_s"))
    )
    has_own = delay_s.count().over(stop) >= LEAST_AT_STOP
    usual_s = pl.when(has_own).then(delay_s.median().over(stop)).otherwise(delay_s.median().over("route_id"))
    deviation_s = pl.col("deviation_s")
    fence_s = (INCIDENT_SPREADS * _spread_s(deviation_s).over("route_id")).clip(INCIDENT_DEPARTURE_S)
    return visits.with_columns(deviation_s=delay_s - usual_s).with_columns(is_incident=deviation_s.abs() > fence_s)


def punctuality(visits: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows of `kpi.punctuality`, all routes together first. `visits` are in the order of day and call."""
    follows = (pl.col("call").diff() == 1) & (pl.col("day").diff() == 0) & ~pl.col("is_first")
    departures = visits.drop_nulls("deviation_s").with_columns(
        before_s=pl.when(follows).then(pl.col("deviation_s").shift(1))
    )
    is_pair = pl.col("before_s").is_not_null()
    ranked = pl.corr(*(pl.col(name).filter(is_pair).rank() for name in ("deviation_s", "before_s")))
    # The correlation of two normal variables whose ranks correlate so.
    persistence = (2 * (ranked * math.pi / 6).sin()).fill_nan(None).clip(0, 1)
    figures = {
        "days": pl.col("day").n_unique().cast(pl.Int64),
        "departures": pl.len().cast(pl.Int64),
        "median_delay_s": pl.col("delay_s").median(),
        "spread_s": pl.when(pl.len() >= LEAST_ON_ROUTE).then(_spread_s(pl.col("deviation_s")).round(1)),
        "persistence": pl.when(is_pair.sum() >= LEAST_ON_ROUTE).then(persistence.round(3)),
    }
    together = departures.select(route_id=pl.lit(None, pl.String), **figures)
    return pl.concat([together, departures.group_by("route_id").agg(**figures).sort("route_id")])


def hour_of(seconds: str) -> pl.Expr:
    """Returns the hour of the clock, from 0 to 23, of a column of seconds."""
    return pl.col(seconds) // HOUR_S % 24


def dwells(visits: pl.DataFrame, quantile: float) -> pl.DataFrame:
    """Returns the rows of `kpi.observed_dwells`: all 24 hours of each stop that has enough dwells.

    A trip's ends have layovers instead, and a dwell of 0 s only means that one time was recorded for both events.
    """
    dwell_s = pl.col("dwell_s")
    usual_s = dwell_s.median().over("stop_id")
    fence_s = (INCIDENT_SPREADS * _spread_s(dwell_s).over("stop_id")).clip(INCIDENT_DWELL_S)
    stops = (
        visits.filter(~pl.any_horizontal("is_first", "is_last", "passes"))
        .select(
            "stop_id",
            seen=hour_of("planned_s"),
            dwell_s=pl.coalesce("dwell", pl.col("departed_s") - pl.col("arrived_s")),
        )
        .filter(dwell_s > 0)
        .filter(dwell_s <= usual_s + fence_s)
    )
    least_s = dwell_s.quantile(quantile, "linear").round()
    return (
        _windows(stops)
        .join(stops, on=["stop_id", "seen"])
        .group_by("stop_id", "hour", "reach_h")
        .agg(
            dwells=pl.len().cast(pl.Int64),
            usual_dwell_s=pl.max_horizontal(dwell_s.median().round(), least_s).cast(pl.Int64),
            least_dwell_s=least_s.cast(pl.Int64),
            dwell_noise_s=(dwell_s - least_s).clip(0).mean().round(1),
        )
        .sort("stop_id", "hour")
    )


def _windows(stops: pl.DataFrame) -> pl.DataFrame:
    """Returns for each stop and `hour` the hours `seen` within the least `reach_h` that holds enough dwells."""
    hours = pl.DataFrame({"hour": range(24)}).join(pl.DataFrame({"reach_h": REACHES_H}), how="cross")
    apart_h = ((pl.col("seen") - pl.col("hour") + 12) % 24 - 12).abs()
    return (
        stops.group_by("stop_id", "seen")
        .len()
        .join(hours, how="cross")
        .filter(apart_h <= pl.col("reach_h"))
        .filter(pl.col("len").sum().over("stop_id", "hour", "reach_h") >= LEAST_DWELLS)
        .filter(pl.col("reach_h") == pl.col("reach_h").min().over("stop_id", "hour"))
        .drop("len")
    )
