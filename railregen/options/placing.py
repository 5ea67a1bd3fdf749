"""Finds the substations at which a given number of inverters or stores save the most.

Sets of substations are tried on one day with the full power flow and the original timetable: all that could be best
where they are few, and otherwise by exchanging one site at a time. The best then race over more and more days.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from railregen.common.cores import cores
from railregen.common.saving import saving_pct
from railregen.days import ordinary_model
from railregen.days.draws import Draws
from railregen.days.punctual import punctual_day
from railregen.energy.dc.substations import Substation
from railregen.energy.expected import figures_of, usual_days
from railregen.energy.placement import library_for
from railregen.problem.record import Problem
from schemas.findings import fault
from schemas.study.hardware import HARDWARE_KEYS, Fitted, Place

# Every set is tried while that takes no more than this many runs through the power flow, which is a few seconds.
MOST_RUNS_TRIED = 1_000_000
# Of the sets that are compared over so many days, how many stay in the race at most. Where energy is the objective,
# they must also save this share of what the best does; a peak differs too much from day to day for that.
ROUNDS = ((1, 12, 0.95), (4, 3, 0.985))
SETS_AT_A_TIME = 4
MINIMISED = {"energy": "needed_kwh", "cost": "cost", "demand": "peak_900s_kw"}

# Substations by their numbers in the circuit, in rising order.
Sites = tuple[int, ...]


class Step(NamedTuple):
    """The best substations for one number of units, and what the last unit adds to the best for one fewer.

    Percentages are of the net energy without any of the units. `added_cost_saving` is for one day or period.
    """

    sites: Sites
    substation_ids: tuple[str, ...]
    saving_pct: float
    added_pct: float
    added_cost_saving: float | None


class Placed(NamedTuple):
    """A problem with the hardware that has been placed so far, its entries for `supply.hardware`, and their steps."""

    problem: Problem
    fitted: tuple[Fitted, ...] = ()
    steps: tuple[tuple[Place, Step], ...] = ()

    def and_then(self, place: Place) -> "Placed":
        """Returns it with these further units at their best substations. Raises `InputError` if there are too few."""
        if place.count > (free := len(free_sites(self.problem, place))):
            raise fault(f"place.count is {place.count:,}, but only {free:,} substations have no such unit yet.")
        steps = best_sites(self.problem, place)
        entry = Fitted(substation_ids=steps[-1].substation_ids, **place.model_dump(include=set(HARDWARE_KEYS)))
        problem = with_units(self.problem, place, steps[-1].sites)
        return Placed(problem, (*self.fitted, entry), (*self.steps, *((place, step) for step in steps)))

    def row(self) -> dict[str, object]:
        """Returns the columns `placed` and `placing` of `kpi.options`."""
        days = None if self.problem.period_s else self.problem.study.tariff.service_days_per_year
        placing = [
            {
                "kind": place.kind,
                "count": len(step.sites),
                "placed": step.substation_ids,
                "saving_pct": step.saving_pct,
                "added_pct": step.added_pct,
                "added_yearly_saving": days and step.added_cost_saving and days * step.added_cost_saving,
            }
            for place, step in self.steps
        ]
        return {"placed": [name for entry in self.fitted for name in entry.substation_ids], "placing": placing}


def free_sites(problem: Problem, place: Place) -> list[int]:
    """Returns the substations that have nothing yet of the kind that is to be placed."""
    circuit = problem.supply.dc_circuit
    placed: Sequence[Substation] = circuit.placed if circuit else ()
    return [
        number
        for number, one in enumerate(placed)
        if not (place.inverter_kw and one.reversible) and not (place.has_store and one.hardware.has_store)
    ]


def best_sites(problem: Problem, place: Place) -> list[Step]:
    """Returns the best substations for one unit, for two, and so on up to `place.count`, by the study's objective.

    The problem must have that many `free_sites`.
    """
    free, steps, sites = free_sites(problem, place), [], Sites()
    with ThreadPoolExecutor(problem.study.optimize.threads or cores()) as threads:
        trials = _Trials(problem, place, threads)
        bare = before = trials.means(sites)
        for count in range(1, place.count + 1):
            if math.comb(len(free), count) * problem.runs.height <= MOST_RUNS_TRIED:
                _try_all(trials, free, count)
            else:
                _exchange(trials, free, sites)
            sites = _race(trials, count)
            now = trials.means(sites)
            pct, earlier_pct = (saving_pct(bare["net_kwh"], one["net_kwh"]) for one in (now, before))
            names = tuple(problem.supply.dc_circuit.placed[number].substation_id for number in sites)
            steps.append(
                Step(sites, names, pct, pct - earlier_pct, before["cost"] - now["cost"] if "cost" in now else None)
            )
            before = now
    return steps


def with_units(problem: Problem, place: Place, sites: Sites) -> Problem:
    """Returns the problem with the units at these substations."""
    return replace(problem, supply=problem.supply.with_hardware(dict.fromkeys(sites, place)))


class _Trials:
    """Prices sets of sites on the days of the published figures, and each set only once on each day."""

    def __init__(self, problem: Problem, place: Place, threads: Executor) -> None:
        self._problem, self._place, self._threads = problem, place, threads
        self._days = [punctual_day(problem, problem.original)]
        if problem.punctuality:
            drawn = ordinary_model(problem)(problem, problem.original, Draws.PUBLISHED)
            self._days = list(islice(drawn, usual_days(problem)))
        library_for(problem, self._days)
        self.is_for_energy = problem.study.optimize.objective == "energy"
        self.figures: dict[Sites, list[dict[str, float]]] = {}

    def ranked(self, sets: Iterable[Sites], days: int | None) -> list[Sites]:
        """Returns these sets from the best to the worst, by their means over the first days."""
        sets, days = list(dict.fromkeys(sets)), len(self._days[:days])
        wanted = [(sites, day) for sites in sets for day in range(len(self.figures.setdefault(sites, [])), days)]
        for (sites, _), figures in zip(wanted, self._threads.map(self._priced, wanted), strict=True):
            self.figures[sites].append(figures)
        names = MINIMISED[self._problem.study.optimize.objective], "needed_kwh"
        return sorted(sets, key=lambda sites: [sum(day[name] for day in self.figures[sites][:days]) for name in names])

    def saved_kwh(self, sites: Sites, days: int) -> float:
        """Returns what a set saves in all over the first days, on which it must have been ranked."""
        pairs = zip(self.figures[()][:days], self.figures[sites], strict=False)
        return sum(bare["needed_kwh"] - own["needed_kwh"] for bare, own in pairs)

    def means(self, sites: Sites) -> dict[str, float]:
        """Returns a set's figures as means over all the days."""
        self.ranked([sites], None)
        return {name: float(np.mean([day[name] for day in self.figures[sites]])) for name in self.figures[sites][0]}

    def _priced(self, wanted: tuple[Sites, int]) -> dict[str, float]:
        problem, day = self._problem, self._days[wanted[1]]
        load = with_units(problem, self._place, wanted[0]).supply.load(problem, day)
        figures = figures_of(problem, load, max(day.periods, 1))
        return figures | {"needed_kwh": figures["net_kwh"] + figures["unserved_kwh"]}


def _try_all(trials: _Trials, free: list[int], count: int) -> None:
    """Tries every set that could stay in the race, with the most promising first.

    Units compete for the same braking energy, so together they save no more of it than the sum of each alone.
    """
    sets = list(combinations(free, count))
    if count == 1 or not trials.is_for_energy:
        trials.ranked(sets, 1)
        return
    alone_kwh = {site: trials.saved_kwh((site,), 1) for site in free}
    most_kwh = {sites: sum(alone_kwh[site] for site in sites) for sites in sets}
    sets.sort(key=most_kwh.__getitem__, reverse=True)
    best_kwh = -math.inf
    for first in range(0, len(sets), SETS_AT_A_TIME):
        if most_kwh[sets[first]] < ROUNDS[0][2] * best_kwh:
            return
        best_kwh = max(best_kwh, trials.saved_kwh(trials.ranked(sets[first : first + SETS_AT_A_TIME], 1)[0], 1))


def _exchange(trials: _Trials, free: list[int], fewer: Sites) -> None:
    """Adds the best site to `fewer`, and then moves one site at a time to its best place, until none moves."""

    def completed(kept: Sites) -> Iterator[Sites]:
        return (tuple(sorted((*kept, site))) for site in free if site not in kept)

    best, before = trials.ranked(completed(fewer), 1)[0], None
    while best != before:
        before = best
        for moved in before:
            best = trials.ranked([best, *completed(tuple(site for site in best if site != moved))], 1)[0]


def _race(trials: _Trials, count: int) -> Sites:
    """Returns the best of the sets of this size that have been tried."""
    field = [sites for sites in trials.figures if len(sites) == count]
    for days, most, share in ROUNDS:
        best, *others = trials.ranked(field, days)[:most]
        least_kwh = share * trials.saved_kwh(best, days) if trials.is_for_energy else -math.inf
        field = [best, *(sites for sites in others if trials.saved_kwh(sites, days) >= least_kwh)]
    return trials.ranked(field, None)[0]
