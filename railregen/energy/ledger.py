"""Records when and where a timetable uses energy, so that the saving between two can be shared among the runs."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.cores import cores
from railregen.days import ordinary_model
from railregen.days.displaced import jittered_days
from railregen.days.draws import Draws
from railregen.days.punctual import punctual_day
from railregen.energy.expected import usual_days
from railregen.energy.placement import profiles_of
from railregen.problem.load import Load
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from railregen.profiles.runs import starts_s
from schemas.clock import QUARTER_S


@dataclass(frozen=True, eq=False)
class Ledger:
    """Holds one day's energies, in kWh. A day of several periods has those of the mean period.

    A cell is a quarter hour, of one section or of the whole network. Each run has the `cell` in which it originally
    starts, and a cell in which none starts counts with the nearest of its section in which one does.
    """

    traction_kwh: Floats
    net_kwh: Floats
    cell: Ints


def valued_days(problem: Problem, times: Ints, draws: Draws) -> list[RealisedDay]:
    """Returns the days by which the study values a timetable: its ordinary ones, jittered ones, or the planned one."""
    if problem.punctuality:
        return list(islice(ordinary_model(problem)(problem, times, draws), usual_days(problem)))
    if problem.study.optimize.robust:
        return list(islice(jittered_days(problem, times, draws), problem.supply.jitter_days))
    return [punctual_day(problem, times)]


def ledger_of(problem: Problem, day: RealisedDay, load: Load, by_section: bool = False) -> Ledger:
    """Returns the ledger of a day that has been priced."""
    library, profile = profiles_of(problem, day)
    each_kwh = library.traction_kwh[profile]
    periods, runs = max(day.periods, 1), problem.runs
    zone = runs["from_section"].to_numpy() if by_section else np.zeros(runs.height, np.int64)
    # All of a period is one cell, since its trips meet across its ends.
    quarter = starts_s(runs, problem.original) // QUARTER_S * (not problem.period_s)
    cells, cell = np.unique(zone * (quarter.max() + 1) + quarter, return_inverse=True)
    net_kwh = np.zeros(len(cells))
    for number, power_kw in enumerate(load.section_kw() if by_section else [load.net_kw]):
        own = np.flatnonzero(cells // (quarter.max() + 1) == number)
        if len(own):
            edges_s = ((cells[own[1:]] % (quarter.max() + 1)) * QUARTER_S - load.first_s).clip(0, len(power_kw))
            net_kwh[own] = np.diff(np.append(0, power_kw.cumsum())[[0, *edges_s, len(power_kw)]]) / 3600
    return Ledger(np.bincount(day.run, each_kwh, runs.height) / periods, net_kwh / periods, cell)


def ledgers_by_section(problem: Problem, days: Sequence[RealisedDay]) -> list[Ledger]:
    """Prices these days, and returns their ledgers with cells for each section."""
    with ThreadPoolExecutor(problem.study.optimize.threads or cores()) as threads:
        return list(threads.map(lambda day: ledger_of(problem, day, problem.supply.load(problem, day), True), days))


def saving_by_run(before: Sequence[Ledger], after: Sequence[Ledger]) -> Floats:
    """Returns each run's share of the saving, with a row for each day.

    A run gets its own saving in traction. The rest of a cell's saving, from reuse and losses, is shared equally.
    """
    rows = []
    for was, now in zip(before, after, strict=True):
        traction_kwh = was.traction_kwh - now.traction_kwh
        rest_kwh = was.net_kwh - now.net_kwh - np.bincount(was.cell, traction_kwh)
        rows.append(traction_kwh + (rest_kwh / np.bincount(was.cell))[was.cell])
    return np.array(rows)
