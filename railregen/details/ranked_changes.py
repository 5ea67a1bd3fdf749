"""Ranks the changes of a timetable, by station, direction and time of day, by their share of the saving."""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.builders.bands import cut_bands
from railregen.common.arrays import Floats, Ints
from railregen.days.draws import Draws
from railregen.energy.ledger import ledgers_by_section, saving_by_run, valued_days
from railregen.energy.sections import SectionSupply
from railregen.problem.record import Problem

CHANGE = ("route_id", "direction", "band", "station_id")


def ranked_changes(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns a row for each change, the best first; none if the timetable saves nothing.

    A change is the run to a station and the dwell there, for the trips of one route, direction and band. `calls` lists
    its calls. The shares of all rows add up to 100.
    """
    calls, moved_s = problem.calls.filter("studied"), times - problem.original
    arrival, departure = (calls[name].to_numpy() for name in ("arrival", "departure"))
    bands = cut_bands(problem).bands if problem.study.rules.bands is None else problem.network.bands
    name = pl.coalesce("stop_name", "stop_id")
    rows = (
        calls.select(
            *("call", "trip", "is_first"),
            station_id="station",
            station_name=name,
            towards=name.last().over("trip"),
            run_change_s=moved_s[arrival] - moved_s[arrival - 1],
            dwell_change_s=moved_s[departure] - moved_s[arrival],
            departure_shift_s=moved_s[departure],
            kwh=_saving_by_call(problem, times)[: calls.height],
        )
        .filter(~pl.col("is_first"))
        .join(bands.drop("leader"), on="trip", maintain_order="left")
        .group_by(CHANGE, maintain_order=True)
        .agg(
            pl.col("station_name", "starts_s", "ends_s").first(),
            pl.col("towards").mode().sort().first(),
            pl.col("run_change_s", "dwell_change_s", "departure_shift_s").mean(),
            pl.col("kwh").sum(),
            trips=pl.col("trip").n_unique(),
            calls="call",
        )
        .sort("kwh", descending=True, maintain_order=True)
    )
    share_pct = 100 * pl.col("kwh") / pl.col("kwh").sum()
    rows = rows.with_columns(rank=pl.int_range(1, pl.len() + 1), share_pct=share_pct, summed_pct=share_pct.cum_sum())
    return rows.filter(pl.col("kwh").sum() > 1e-6).drop("kwh")


def leading_changes(ranked: pl.DataFrame, share: float) -> pl.DataFrame:
    """Returns the fewest of the best changes that together bring this share of the saving."""
    return ranked.filter((pl.col("summed_pct") - pl.col("share_pct")).cum_max() < 100 * share)


def _saving_by_call(problem: Problem, times: Ints) -> Floats:
    """Returns the saving of the run to each call. A crossing-over counts with the last call before it.

    A substation feeds trains far from it, so a power flow cannot say where a saving arises. The sum by sections can.
    """
    if problem.supply.dc_circuit is not None:
        problem = replace(problem, supply=SectionSupply())
    before, after = (
        ledgers_by_section(problem, valued_days(problem, one, Draws.JUDGING)) for one in (problem.original, times)
    )
    event = problem.runs.select(pl.when("is_crossing").then("from_event").otherwise("to_event")).to_series()
    by_run_kwh = saving_by_run(before, after).mean(axis=0)
    return np.bincount(event.to_numpy() // 2, by_run_kwh, problem.calls.height).astype(np.float64)
