"""Observed days, driven through the simulator and the supply: their energy and their service by quarter hour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.metering.log import Log
from railregen.problem.calibration import Factors
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Pattern, Problem
from schemas.clock import HOUR_S, QUARTER_S

# A train is taken to be switched on for this long before it leaves, and after it arrives. That also stands for its
# empty runs from and to the depot.
AWAKE_S = HOUR_S


def with_factors(problem: Problem, factors: Factors) -> Problem:
    """Returns the problem with these factors on its power curves and auxiliaries, in place of any that it had."""
    source = problem.source
    if isinstance(source, Pattern):
        source = replace(source, day=with_factors(source.day, factors))
    library = problem.library.multiplied(factors.traction / problem.factors.traction)
    return replace(problem, library=library, factors=factors, source=source, fits=None)


def replayed_kwh(
    problem: Problem, days: Sequence[tuple[int, RealisedDay]], quarters: range, meter_ids: Sequence[str | None]
) -> Floats:
    """Returns the net energy of the days' trains, with a row for each meter. The meter None is the whole supply."""
    kwh = np.zeros((len(meter_ids), len(quarters)))
    for origin_s, day in days:
        load = problem.supply.load(problem, day)
        behind = {point.meter_id: point.drawn_kw - point.returned_kw for point in load.supply_points()}
        behind[None] = load.drawn_kw - load.returned_kw
        at = (origin_s + load.first_s) // QUARTER_S - quarters.start + np.arange(len(behind[None]) // QUARTER_S)
        is_within = (at >= 0) & (at < len(quarters))
        for row, meter_id in enumerate(meter_ids):
            kwh[row, at[is_within]] += behind[meter_id].reshape(-1, QUARTER_S).sum(axis=1)[is_within] / HOUR_S
    return kwh


def service_by_quarter(problem: Problem, log: Log, quarters: range) -> pl.DataFrame:
    """Returns the `unit_km` of each quarter hour, and the unit-hours `in_service` and `standing`.

    `auxiliary_kwh` is what the study's auxiliaries draw, and `unserved_hours` are the unit-hours in service for which
    its supply counts none.
    """
    runs = log.runs.with_columns(
        pl.col("start_s", "until_s") + pl.col("origin_s"),
        auxiliary_kw=problem.supply.auxiliaries_kw(problem)[log.runs["run"]]
        / problem.runs["units"].gather(log.runs["run"]).to_numpy(),
    )
    start_s, moving_s, until_s, units, km, kw = (
        runs[name].cast(pl.Float64).to_numpy()
        for name in ("start_s", "moving_s", "until_s", "units", "km", "auxiliary_kw")
    )
    from_s, to_s = _awake_s(runs)
    return pl.DataFrame(
        {
            "unit_km": _hours(start_s, start_s + moving_s, units * km * HOUR_S / moving_s.clip(1), quarters),
            "in_service": _hours(start_s, until_s, units, quarters),
            "auxiliary_kwh": _hours(start_s, until_s, units * kw, quarters),
            "unserved_hours": _hours(start_s, until_s, units * (kw == 0), quarters),
            "standing": _hours(from_s, to_s, np.ones(len(from_s)), quarters),
        }
    )


def _hours(from_s: Floats, to_s: Floats, weight: Floats, quarters: range) -> Floats:
    """Returns for each quarter hour the sum of each span's weight times its hours in that quarter hour."""
    at_s, steps = np.concatenate([from_s, to_s]) - quarters.start * QUARTER_S, np.concatenate([weight, -weight])
    order = np.argsort(at_s)
    reached = np.append(0, np.cumsum(steps[order].cumsum()[:-1] * np.diff(at_s[order])))
    return np.asarray(
        np.diff(np.interp(np.arange(len(quarters) + 1) * QUARTER_S, at_s[order], reached)) / HOUR_S
    ).round(6)


def _awake_s(runs: pl.DataFrame) -> tuple[Floats, Floats]:
    """Returns from and until when each unit stands switched on between trips.

    The log does not say which train is which, so the unit that came last to a station is the next to leave it.
    """
    leaves = runs.filter(~pl.col("goes_on").shift(1, fill_value=False))
    events = pl.concat(
        [
            runs.filter(~pl.col("goes_on")).select("day", "units", station="to_station", at_s="until_s", comes=True),
            leaves.select("day", "units", station="from_station", at_s="start_s", comes=False),
        ]
    )
    stands: list[tuple[float, float]] = []
    for at_station in events.sort("at_s", maintain_order=True).partition_by("day", "station"):
        waiting: list[float] = []
        for at_s, units, comes in at_station.select("at_s", "units", "comes").rows():
            if comes:
                waiting += [at_s] * units
            else:
                stands += [(waiting.pop() if waiting else -np.inf, at_s) for _ in range(units)]
        stands += [(came_s, np.inf) for came_s in waiting]
    came_s, left_s = np.array(stands).T
    asleep_s = np.minimum(came_s + AWAKE_S, left_s)
    from_s, to_s = np.append(came_s, np.maximum(left_s - AWAKE_S, asleep_s)), np.append(asleep_s, left_s)
    return from_s[np.isfinite(from_s)], to_s[np.isfinite(from_s)]
