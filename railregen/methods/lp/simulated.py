"""Runs `lp` on simulated days, with runs where they are on average and no dwell cut beyond its worth."""

from dataclasses import replace

from railregen.common.arrays import Ints
from railregen.methods.interface import Budget, Outcome
from railregen.methods.lp import method
from railregen.methods.lp.objective import Objective
from railregen.methods.slack.prices import SlackPrices
from railregen.problem.punctuality import Punctuality
from railregen.problem.record import Problem

# A timetable with too much delay is solved for again, at so much higher a price of delay.
DELAY_PRICE_FACTORS = (1.3, 1.6, 2.5, 10)


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the programme's timetable, on whatever days the study has."""
    if problem.behaviour is None:
        return method.solve(problem, start, budget)
    slack = SlackPrices(problem, start)
    outcome = _solved(slack, start, budget)
    # `refine` finds its own way below the limit.
    for factor in () if problem.study.optimize.methods[-1] == "refine" else DELAY_PRICE_FACTORS:
        if slack.meter.excess_s(outcome.times) <= 0 or budget.left_s <= 0:
            break
        slack.delay_kws *= factor
        outcome = _solved(slack, start, budget)
    planned = Objective(problem, outcome.times).predict(outcome.times)
    return replace(outcome, predicted=outcome.predicted | {k: v for k, v in planned.items() if k != "objective_kwh"})


def _solved(slack: SlackPrices, start: Ints, budget: Budget) -> Outcome:
    late = slack.lateness(slack.with_cuts(slack.delay_kws))
    punctuality = Punctuality(float(slack.spreads_s(late).mean()), 0)
    expected = replace(
        slack.mean_runs(late), network=slack.network(floors=True), punctuality=punctuality, behaviour=None
    )
    return method.solve(expected, start, budget)
