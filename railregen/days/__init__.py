"""The models that turn a timetable into realised days. They know no supply.

A problem and a timetable come in; `RealisedDay`s go on to `railregen.energy`, which prices them. A model is a function
like `DayModel`. It gives every timetable of a problem the same draws, so that two can be compared day by day.

`punctual` days keep to the second. `displaced` and jittered days move whole runs along the clock. `simulated` days
follow each train from call to call: `arcs` are the minima that pass on delay, the `horizon` lays them out over several
periods, and `propagation` settles the times. `stress` uses the same mechanism, with the heavier `disturbances`.
"""

from collections.abc import Callable, Iterator

from railregen.common.arrays import Ints
from railregen.days.displaced import displaced_days
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem

DayModel = Callable[[Problem, Ints, Draws], Iterator[RealisedDay]]


def ordinary_model(problem: Problem) -> DayModel:
    """Returns the model of an ordinary day that the study's `[operation]` chooses."""
    return simulated_days if problem.behaviour else displaced_days
