"""From the quarter hours of a calibration to whole days: for the warehouse, for trials and for the bill."""

import polars as pl

from railregen.days.punctual import punctual_day
from railregen.metering.observations import Observations
from railregen.metering.replay import with_factors
from railregen.problem.calibration import Factors
from schemas.clock import DAY_S, HOUR_S

# A day's gaps are filled in if its readings cover this share of what the model gives it.
READ = 0.9
# Trials count a day up to the hour by which all but this share of its runs have begun, but no later than this.
LATE_RUNS, LATEST_TURN_H = 0.005, 5
LOG = ("trips", "planned_trips", "missing_trips", "filled_calls", "unknown_runs", "too_fast_runs", "unit_km")


def day_rows(seen: Observations, quarters: pl.DataFrame) -> pl.DataFrame:
    """Returns each logged day with what its log lacks, and its energies in the quarter hours that were compared."""
    compared = quarters.drop_nulls("role").group_by("date")
    sums = compared.agg(pl.col("role").first(), pl.col("metered_kwh", "modelled_kwh", "baseline_kwh").sum())
    return seen.days.select("date", *LOG).join(sums, on="date", how="left", maintain_order="left")


def trial_days(seen: Observations, quarters: pl.DataFrame) -> pl.DataFrame:
    """Returns `date, metered_kwh, hours, unit_km, is_quiet, is_studied` of each day with a full log and readings.

    Where trains run after midnight, that time counts with the day before.
    """
    late_s = seen.log.runs["start_s"].quantile(1 - LATE_RUNS) or 0
    is_fine = quarters.drop_nulls("metered_kwh").select(pl.len().over("meter_id", "block").median() <= 4).item()
    turn_h = min(max(-(-int(late_s - DAY_S) // HOUR_S), 0), LATEST_TURN_H) * is_fine
    quarters = quarters.with_columns(date=(pl.col("local_time") - pl.duration(hours=turn_h)).dt.date())
    # A long reading that spans two days says nothing of either.
    is_within = ((pl.col("date").n_unique() == 1) | (pl.len() <= 4)).over("meter_id", "block")
    is_read, modelled = pl.col("metered_kwh").is_not_null() & is_within, pl.col("modelled_kwh")
    quarters = quarters.with_columns(is_read=is_read)
    sums = quarters.group_by("date").agg(
        pl.col("metered_kwh").filter("is_read").sum(),
        modelled_kwh=modelled.sum(),
        read_kwh=modelled.filter("is_read").sum(),
        hours=pl.col("starts_at").n_unique() / 4,
    )
    share = pl.col("read_kwh") / pl.col("modelled_kwh")
    sums = sums.filter(share >= READ).select("date", "hours", (pl.col("metered_kwh") / share).round(3))
    days = seen.days.filter("is_complete").select("date", "unit_km", "is_quiet", "is_studied")
    return days.join(sums, on="date", maintain_order="left")


def day_kwh(seen: Observations, quarters: pl.DataFrame, factors: Factors) -> float:
    """Returns what the meters record on a day like the studied one, as if all substations had one that is read.

    That is the mean of the days that ran its timetable. Without any, it is the studied day's own energy over the
    trains' share of all the days.
    """
    problem, days = with_factors(seen.problem, factors), trial_days(seen, quarters).filter("is_studied")
    planned = problem.supply.load(problem, punctual_day(problem, problem.original))
    behind = {point.meter_id: (point.drawn_kw - point.returned_kw).sum() for point in planned.supply_points()}
    behind[None] = (planned.drawn_kw - planned.returned_kw).sum()
    if days.height:
        return float(days["metered_kwh"].to_numpy().mean() * behind[None] / sum(behind[one] for one in seen.meter_ids))
    sums = quarters.drop_nulls("role").select(pl.col("metered_kwh").sum() / pl.col("traction").sum())
    return float(sums.item() * behind[None] / HOUR_S)
