"""Orders the sweeps: blurred, sharp, then hard on what is left of the peaks, and with time to spare, annealing."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from railregen.common.arrays import Ints
from railregen.common.cores import cores
from railregen.energy.expected import STRAIN
from railregen.methods.interface import Budget, Outcome, Status
from railregen.methods.refine import plans
from railregen.methods.refine.goal import AIM_BELOW, PEAK_WEIGHT, Goal, Sweep
from railregen.methods.refine.judge import Figures, Judge, Verdict
from railregen.methods.refine.search import TripSearch
from railregen.problem.record import Problem

SINGLE_PRECISION = 1e-6
SWEEPS_PER_LAYING = 25
# On simulated days, each sweep changes how late the runs are, so each gets a new load and a new price of delay.
DELAY_GAIN = 0.3
# A timetable that ends with too much delay is swept again at so much higher a price, at most so often.
DELAY_PRICE_FACTOR, MOST_PRICE_RISES, DELAY_CHECKS_PER_SWEEP = 1.08, 12, 10
# The expected load has settled once a sweep moves no more than this share of the trips.
SETTLED = 0.05
LEAST_PUSHES = 5_000
# Annealing is done by this share of its time, whatever the machine, which leaves some to settle and to export.
ANNEALING_ENDS = 0.88

NOT_FOUND = "no timetable was found that obeys the rules and is as good as the original in energy and peaks."
GIVEN_UP = (
    "a timetable that is {:.1f}% better in the objective was set aside, since it is above the original in {}. "
    "Set optimize.never_worse = false to have it."
)
LEAST_REPORTED_SHARE = 0.01


def solve(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the best timetable that the search finds.

    Every step obeys the rules, so the search can stop after any.
    """
    with ThreadPoolExecutor(problem.study.optimize.threads or cores()) as threads:
        return Refinement(problem, start, budget, threads).run()


class Refinement:
    """Runs one search from its first sweep to the judge's best timetable."""

    def __init__(self, problem: Problem, start: Ints, budget: Budget, threads: Executor) -> None:
        self.problem, self.options, self.budget, self.threads = problem, problem.study.optimize, budget, threads
        granted_s = budget.left_s
        self.rng = np.random.default_rng(self.options.seed)
        self.search = TripSearch(problem, start, plans.WIDEST_BLUR_S + 2 * self.options.jitter_s * self.options.robust)
        self.slack = self.search.model.slack
        self.judge = Judge(problem, self.slack.meter if self.slack else None)
        self.goal = Goal(self.search, self.judge, self.rng)
        self.spread_s = self.search.model.mean_spread_s
        # Jitter flattens the planned load, so trips take longer to settle. In a crowd's expected load they soon do,
        # unless they take the short steps of a band.
        self.first_sweeps = self.options.sweeps * (1 + (self.options.robust and not problem.punctuality))
        if self.search.model.is_crowd and not self.search.has_bands:
            self.first_sweeps = -(-self.first_sweeps // 2)
        self.by_pushes = self.goal.has_coarse_demand_steps and not (self.goal.is_expected or self.search.has_bands)
        self.annealing_sweeps = plans.annealing_sweeps(self.search, self.by_pushes)
        self.done, self.is_cut_short = 0, False
        # The first use after installing compiles the search. A short limit must not go on that alone.
        self.search.visit(self.search.movable[:0])
        self.start = start
        self.budget = replace(budget, deadline=max(budget.deadline, time.monotonic() + granted_s / 2))

    def run(self) -> Outcome:
        count = self.first_sweeps
        self._follow(plans.spreading(count, self.spread_s) if self.spread_s else plans.sharpening(count))
        self._settle()
        if self.by_pushes:
            self._follow(map(plans.pushing, self._annealing_progress()))
            self._settle()
        elif self.annealing_sweeps:
            self._follow(plans.annealing(share, self.spread_s) for share in self._annealing_progress())
            self._follow(plans.COOLED)
            self._settle()
        status: Status = "time_limit" if self.is_cut_short else "finished"
        return Outcome(self.judge.best, status, notes=self._notes())

    def _notes(self) -> tuple[str, ...]:
        if self.judge.is_worse:
            return (NOT_FOUND,)
        share, names = self.judge.given_up
        return (GIVEN_UP.format(100 * share, " and ".join(names)),) if share > LEAST_REPORTED_SHARE else ()

    def _in_time(self) -> bool:
        self.is_cut_short |= self.budget.left_s <= 0
        return self.budget.left_s > 0

    def _follow(self, sweeps: Iterable[Sweep]) -> None:
        laid_s = None
        for sweep in sweeps:
            if not self._in_time():
                return
            if sweep.blur_s != laid_s or self.slack or self.done % SWEEPS_PER_LAYING == 0:
                self.search.lay(laid_s := sweep.blur_s)
            self.goal.aim(sweep)
            if sweep.pushes:
                count = max(sweep.pushes * self.problem.runs.height, LEAST_PUSHES)
                self.search.push(self.rng, count, self.goal.heat_kws(sweep))
                self.judge.consider(self.search.times)
                laid_s = None
            else:
                moved = self.search.sweep(self.rng, self.threads, self._in_time)
                if self.slack:
                    self.slack.adjust(self.search.times, DELAY_GAIN)
                is_final = self.spread_s and not (sweep.blur_s or sweep.heat or self.goal.has_demand)
                if is_final and moved <= SETTLED * len(self.search.movable):
                    return
            self.done += 1
            self.budget.progress(min(self.done / (self.first_sweeps + self.annealing_sweeps + 2), 0.99))

    def _annealing_progress(self) -> Iterator[float]:
        """Yields how far the annealing has come, by its count of sweeps or, if that falls behind, by the clock."""
        whole_s = self.budget.left_s
        for sweep in range(self.annealing_sweeps):
            by_count = sweep / self.annealing_sweeps
            by_clock = (1 - self.budget.left_s / max(whole_s, 1e-9)) / ANNEALING_ENDS
            is_behind = by_clock > max(by_count, 0.1)
            self.is_cut_short |= is_behind
            if by_clock >= 1:
                return
            yield by_clock if is_behind else by_count

    def _settle(self) -> None:
        """Presses on a peak that is above the cap, and sees that nothing ends worse than the original."""
        judge, options = self.judge, self.options
        self._keep_delay_limit()
        verdict = judge.consider(self.search.times)
        for sweep in [] if self.goal.is_expected else plans.SHAVING:
            if verdict.figures.peak_1s_kw <= judge.cap_kw or not (options.peak_cut or options.never_worse):
                break
            self._follow([sweep])
            verdict = judge.consider(self.search.times)
        if options.never_worse:
            verdict = self._press_on_worse_figures(verdict)
            if judge.worse_in(verdict):
                judge.consider(self.start)
            if judge.worse_in(verdict) and not self.goal.is_expected:
                self._descend_within_limits()

    def _keep_delay_limit(self) -> None:
        """Visits trips at an ever higher price of delay, until the timetable adds no more than its limit."""
        slack, search = self.slack, self.search
        for tries in range(1, MOST_PRICE_RISES + 1):
            if slack is None or slack.meter.excess_s(search.times) <= 0:
                return
            slack.delay_kws *= DELAY_PRICE_FACTOR**tries
            search.lay()
            self.goal.aim(Sweep())
            for units in np.array_split(self.rng.permutation(search.movable), DELAY_CHECKS_PER_SWEEP):
                if not self._in_time() or (search.visit(units) and slack.meter.excess_s(search.times) <= 0):
                    return

    def _press_on_worse_figures(self, verdict: Verdict) -> Verdict:
        """Presses ever harder on the supply's strain and the expected peaks, while any is above the original's."""
        goal, limits, sweep = self.goal, self.judge.original, Sweep()
        for factor in plans.PRESSING:
            figures = verdict.figures
            is_strained = not set(STRAIN).isdisjoint(self.judge.worse_in(verdict))
            is_peaked = figures.peak_1s_kw > limits.peak_1s_kw
            has_demand = goal.is_expected and figures.peak_900s_kw > limits.peak_900s_kw
            if not (is_strained or has_demand or (is_peaked and goal.is_expected)) or not self._in_time():
                break
            if is_strained:
                goal.relieve(verdict.strained_s, factor)
            if has_demand:
                goal.press_demand(factor)
            if is_peaked:
                sweep = Sweep(peak_factor=4 * factor)
            self._follow([sweep] * 2)
            self._keep_delay_limit()
            verdict = self.judge.consider(self.search.times)
        return verdict

    def _descend_within_limits(self) -> None:
        """Takes only moves that raise none of the original's figures, for when the free search has ended above one."""
        search, judge = self.search, self.judge
        # In a periodic instance, the best may have other period offsets than those that the search is bound to.
        if not self.problem.bounds.hold_for(judge.best):
            return
        search.lay(0, self.problem.original)
        limits = _search_figures(search)
        search.lay(0, judge.best)
        limits = Figures(*np.maximum(limits, _search_figures(search)))
        weight = max(sweep.peak_factor for sweep in plans.SHAVING) * PEAK_WEIGHT / max(limits.peak_1s_kw, 1)
        search.aim(peak=(AIM_BELOW * limits.peak_1s_kw, weight))
        for _ in range(self.options.sweeps):
            before = search.times.copy()
            for unit in self.rng.permutation(search.movable):
                moved = self._in_time() and search.visit(np.array([unit]))
                if moved and max(_search_figures(search).excess(limits)) > SINGLE_PRECISION:
                    search.put(unit, before)
            if (search.times == before).all():
                return
            judge.consider(search.times)


def _search_figures(search: TripSearch) -> Figures:
    quarters_kw = search.quarters_kw
    return Figures(float(quarters_kw.sum() / 4), float(search.supply_kw.max()), float(quarters_kw.max()))
