"""`optimize.pilot`: keeps only the few changes that bring the most, as a timetable that a railway can try first."""

from dataclasses import replace

import numpy as np

from railregen.common.arrays import Ints
from railregen.days.arcs import leading_events
from railregen.details.ranked_changes import leading_changes, ranked_changes
from railregen.methods.interface import Budget, Outcome
from railregen.methods.slack.limit import within_delay_limit
from railregen.problem.record import Problem
from railregen.simplify.restraint import Restraint, Trips


def pilot(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns a timetable in which only the calls of the leading changes of `start` differ from the base.

    A change seldom obeys the rules by itself, since its seconds come from other stations. So these calls are retimed
    anew, with all others held. A departure that `start` leaves alone stays so.
    """
    trips, options = Trips(problem), problem.study.optimize
    chosen = leading_changes(ranked_changes(problem, start), options.pilot or 1)["calls"].explode().to_numpy()
    # Coupled portions are one train, whose saving counts with only one of them.
    train_call = leading_events(problem)[trips.events].reshape(-1, 2) // 2
    is_other = ~np.isin(train_call, train_call[chosen.astype(np.int64)]).any(axis=1).repeat(2)
    is_departure = trips.events % 2 == 1
    restraint = Restraint(trips, trips.by_band(), is_other | (is_departure & (trips.moved_s(start) == 0)))
    near = replace(restraint, held=is_other | is_departure).nearest(start)
    times = trips.base if near is None else near
    if options.methods[-1] == "refine" and budget.left_s > 0:
        times = restraint.improved(times, budget)
    times, note = within_delay_limit(problem, trips.base, times)
    return Outcome(times, "finished" if budget.left_s > 0 else "time_limit", notes=(note,) if note else ())
