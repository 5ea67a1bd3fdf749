"""What a simpler timetable gives up, on days that are not the published ones."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.days.draws import Draws
from railregen.energy.expected import STRAIN, priced_days
from railregen.energy.ledger import Ledger, ledger_of, saving_by_run, valued_days
from railregen.methods.slack.limit import DelayMeter
from railregen.problem.load import Load
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem

OBJECTIVES = {"energy": "needed_kwh", "cost": "cost", "demand": "peak_900s_kw"}
# The figures that `never_worse` holds at or below the original's.
GUARDED = ("peak_1s_kw", "peak_900s_kw", *STRAIN)
# Such a figure is worse only if it is above by this many standard errors.
DOUBT = 1.5
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Judged:
    """A timetable, with a row of figures and a ledger for each of the days that it was judged on."""

    times: Ints
    days: pl.DataFrame
    ledgers: list[Ledger]

    def above(self, other: "Judged", figure: str) -> Floats:
        """Returns by how much a figure is above the other timetable's on each day."""
        return (self.days[figure] - other.days[figure]).to_numpy()

    def loss_by_run(self, other: "Judged") -> Floats:
        """Returns each run's share of the energy that this timetable needs more, with a row for each day."""
        return saving_by_run(self.ledgers, other.ledgers)


def judged(problem: Problem, times: Ints) -> Judged:
    """Returns a timetable's figures on the judging days."""
    days, ledgers = valued_days(problem, times, Draws.JUDGING), {}
    # Sections tell one route's loss from another's. A power flow would have to be solved again to give them.
    by_section = problem.calls.filter("studied")["route_id"].n_unique() > 1 and problem.supply.dc_circuit is None

    def note(day: RealisedDay, load: Load) -> None:
        ledgers[day] = ledger_of(problem, day, load, by_section)

    rows, _ = priced_days(problem, days, note)
    rows = rows.with_columns(needed_kwh=pl.col("net_kwh") + pl.col("unserved_kwh"))
    return Judged(times, rows, [ledgers[day] for day in days])


def with_doubt(values: Floats, errors: float) -> Floats:
    """Returns the mean over the days, which are the first axis, plus this many standard errors."""
    return np.asarray(values.mean(axis=0) + errors * values.std(axis=0) / np.sqrt(max(len(values) - 1, 1)))


class Allowance:
    """Holds simpler timetables against the share of the `full` one's saving that the study may give up."""

    def __init__(self, problem: Problem, full: Ints) -> None:
        self._options = problem.study.optimize
        self.original, self.full = judged(problem, problem.original), judged(problem, full)
        self._meter = DelayMeter(problem) if problem.behaviour else None

    def left(self, simpler: Judged, doubt: float, figure: str = "needed_kwh") -> float:
        """Returns how much more of a figure's saving may be given up. It is negative if too much has been."""
        allowed = self._options.simplify * max(self.original.above(self.full, figure).mean(), 0)
        return float(allowed - with_doubt(simpler.above(self.full, figure), doubt))

    def admits(self, simpler: Judged, doubt: float) -> bool:
        """Returns whether a timetable keeps enough of the saving, and every promise that the full one keeps."""
        valued = {"needed_kwh", OBJECTIVES[self._options.objective]}
        if any(self.left(simpler, doubt, figure) < -ROUNDING for figure in valued) or self._is_too_late(simpler):
            return False
        guarded = [figure for figure in GUARDED if figure in simpler.days and self._options.never_worse]
        return not any(
            all(with_doubt(simpler.above(other, figure), -DOUBT) > ROUNDING for other in (self.original, self.full))
            for figure in guarded
        )

    def _is_too_late(self, simpler: Judged) -> bool:
        meter = self._meter
        return meter is not None and meter.excess_s(simpler.times) > max(meter.excess_s(self.full.times), 0)
