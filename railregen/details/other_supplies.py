"""Prices the same two timetables under other plausible supplies, to show how much an assumed one matters."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from railregen.builders.supply import under_supply
from railregen.common.arrays import Ints
from railregen.common.saving import saving_pct
from railregen.days.punctual import punctual_day
from railregen.energy.comparison import Comparison, compare
from railregen.energy.dc import DcSupply
from railregen.energy.evaluator import Evaluation
from railregen.energy.expected import priced_days, usual_days
from railregen.problem.record import Problem
from schemas.findings import InputError
from schemas.study.dc import Dc
from schemas.study.supply import SupplyKeys

COLUMNS = {"supply": pl.String, "description": pl.String, "is_studied": pl.Boolean} | dict.fromkeys(
    ("net_before_kwh", "net_after_kwh", "saving_pct", "expected_saving_pct"), pl.Float64
)
# The supplies differ by whole points, so a third of the published days will do: about ±0.5 points in place of ±0.3.
FEWER_DAYS, LEAST_DAYS = 3, 2
# A railway whose usual run is longer than this is taken for a suburban or a main line, with a voltage to match.
PRESET_ABOVE_S = {"3000": 240, "1500": 150, "750": -1}


def other_supplies(problem: Problem, times: Ints, studied: tuple[Evaluation, Evaluation] | None = None) -> pl.DataFrame:
    """Returns a row for the study's own supply, then for each other of `dc`, `dc_reversible` and `ac`.

    There are none if the supply is given.

    Nothing is optimised anew. `studied` has the evaluations of the original and of `times`, where they are at hand.
    `expected_saving_pct` is null without `[operation]`.
    """
    if not problem.supply.is_assumed:
        return pl.DataFrame(schema=COLUMNS)
    own = problem.supply.kind
    figures = _figures_from_evaluations(*studied) if studied else _figures_by_pricing(problem, times, None)
    rows = [(own, _description(problem, own), True, *figures)]
    days = max(usual_days(problem) // FEWER_DAYS, LEAST_DAYS)
    for other in _others(problem, own):
        kind = other.supply.kind
        rows.append((kind, _description(other, kind), False, *_figures_by_pricing(other, times, days)))
    return pl.DataFrame(rows, COLUMNS, orient="row")


Figures = tuple[float, float, float | None, float | None]


def _figures_from_evaluations(before: Evaluation, after: Evaluation) -> Figures:
    expected = None if before.days.is_empty() else Comparison(before.days, after.days).saving().pct
    return _figures(before.kpis.net_kwh, after.kpis.net_kwh, expected)


def _figures_by_pricing(problem: Problem, times: Ints, days: int | None) -> Figures:
    planned, _ = priced_days(problem, (punctual_day(problem, one) for one in (problem.original, times)))
    before_kwh, after_kwh = planned["net_kwh"]
    if problem.punctuality is None:
        return _figures(before_kwh, after_kwh, None)
    return _figures(before_kwh, after_kwh, compare(problem, times, days).saving().pct)


def _figures(before_kwh: float, after_kwh: float, expected_pct: float | None) -> Figures:
    return before_kwh, after_kwh, saving_pct(before_kwh, after_kwh) if before_kwh else None, expected_pct


def _others(problem: Problem, own: str) -> Iterator[Problem]:
    """Yields the problem under each other supply.

    One is left out if it cannot be built, as where the feed gives no distances.
    """
    with suppress(InputError):
        is_all_dc = problem.supply.dc_sections(problem).all()
        on_dc = problem if is_all_dc else under_supply(problem, _dc_keys(problem))
        for kind, reversible in (("dc", False), ("dc_reversible", True)):
            if kind != own:
                yield replace(on_dc, supply=DcSupply(on_dc.supply.dc_circuit.with_reversible(reversible)))
    if own != "ac":
        kept = problem.study.supply.model_dump(include={"transfer_loss", "export_credit", "feeder_km"})
        with suppress(InputError):
            yield under_supply(problem, SupplyKeys(model="ac", **kept))


def _dc_keys(problem: Problem) -> SupplyKeys:
    """Returns the keys of a DC supply: the study's own where it has any, or else a preset that suits its run times."""
    keys = problem.study.supply
    dc = keys.dc
    if "dc" not in keys.model_fields_set and keys.model != "dc":
        run_s = np.median(problem.runs["was_s"].to_numpy())
        dc = Dc.model_validate({"preset": next(name for name, above_s in PRESET_ABOVE_S.items() if run_s > above_s)})
    overrides = tuple(one.model_copy(update={"model": None}) for one in keys.override if "dc" in one.model_fields_set)
    return SupplyKeys(model="dc").model_copy(update={"dc": dc, "override": overrides})


def _description(problem: Problem, kind: str) -> str:
    circuit = problem.supply.dc_circuit
    if circuit is None or kind == "mixed":
        return problem.study.supply.description()
    volts = " and ".join(f"{volts:,}" for volts in sorted({dc.nominal_v for dc in circuit.track.systems}))
    return f"{volts} V DC" + (" with reversible substations" if kind == "dc_reversible" else "")
