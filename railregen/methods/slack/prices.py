"""Prices a second more or less in each run and dwell on simulated days, and finds where runs lie on average."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.cores import cores
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days, simulation_of
from railregen.energy.placement import library_with
from railregen.methods.slack.chains import chains_of
from railregen.methods.slack.lateness import follow_trips
from railregen.methods.slack.limit import DelayMeter
from railregen.problem.record import Problem
from railregen.profiles.runs import run_times_within
from railregen.rules.activities import UNBOUNDED, activities, in_one_period
from railregen.rules.network import Network

# Changes of a step are priced up to this many steps of the grid, and any greater one as the greatest of those.
WIDEST_CHANGE = 20
SAMPLE_DAYS = 3
# From so many events on, threads share the trips. The curvature that dwells share is probed once in so many sweeps.
MANY_EVENTS, PROBED_EVERY = 5_000, 3
# The search's slopes change from sweep to sweep, so each newest counts only by this share.
SLOPE_WEIGHT = 0.3
# The price of delay is sought between these multiples of what a second of running time saves.
DELAY_PRICES, HALVINGS = (0.02, 20.0), 7


class Lateness(NamedTuple):
    """Holds the mean and variance of each event's lateness, and the `prices` of its step as in `follow_trips`."""

    mean_s: Floats
    variance: Floats
    prices: Singles


class SlackPrices:
    """Describes the simulated days of a problem, as a search that starts from `start` needs to know them.

    `second_kws` is what a second more of running time saves on average, and `delay_kws` the price of a second of delay
    at a trip's last stop, which is first set so that cutting dwells at these prices just keeps the limit on delay.
    """

    def __init__(self, problem: Problem, start: Ints) -> None:
        self.problem, self._start, self._simulation = problem, start, simulation_of(problem)[1]
        self.meter, self._steps_s = DelayMeter(problem), _step_ranges_s(problem)
        days = list(islice(simulated_days(problem, self._as_run(start), Draws.FITTING), SAMPLE_DAYS))
        late_s = np.concatenate([day.late_s for day in days if day.late_s is not None])
        self._chains = chains_of(problem, self._simulation, late_s)
        starts_s = np.array([day.start_s[: problem.runs.height] for day in days])
        self._start_variance = float(starts_s.var(axis=0, ddof=1).mean())
        self.slopes, self._searches = np.full((len(start), 2), np.nan), 0
        self.second_kws, self._cut_gains_kws, self._cut_delays_s = self._dwell_cuts()
        low, high = (self.second_kws * price for price in DELAY_PRICES)
        for _ in range(HALVINGS):
            price = float(np.sqrt(low * high))
            low, high = (price, high) if self.meter.excess_s(self.with_cuts(price)) > 0 else (low, price)
        self.delay_kws = high

    def lateness(self, times: Ints, delay_kws: float | None = None) -> Lateness:
        """Returns the lateness under a timetable, priced at `delay_kws`, or by default at the present price."""
        changes_s = self._steps_s - np.diff(times, prepend=0)[:, None]
        prices, moments = np.zeros((len(times), 2 * WIDEST_CHANGE + 1), np.float32), np.zeros((len(times), 2))
        delay_kws = self.delay_kws if delay_kws is None else delay_kws
        aim_s, step_s, threads = self._aims(times), self.problem.bounds.step_s, self.problem.study.optimize.threads

        def follow(trips: Ints) -> None:
            follow_trips(self._chains, trips, aim_s, float(delay_kws), changes_s, step_s, prices, moments)

        trips = np.arange(len(self._chains.starts_s))
        if len(times) < MANY_EVENTS:
            follow(trips)
        else:
            with ThreadPoolExecutor(threads or cores()) as pool:
                list(pool.map(follow, np.array_split(trips, threads or cores())))
        return Lateness(moments[:, 0], moments[:, 1], prices)

    def for_search(self, times: Ints) -> Lateness:
        """Returns the lateness with prices for a search, which changes many of a trip's steps at once.

        Each price is exact for a change by itself. But dwells share their slack, so cutting all costs more than the sum
        of cutting each. A dwell's curvature is therefore raised to what its slope gains when all are cut by one step.
        """
        self._take_slopes(times)
        late, stops = self.lateness(times), self._simulation.stops
        if self._searches % PROBED_EVERY == 0:
            cuts_s = np.bincount(stops, minlength=len(times)).cumsum() * self.problem.bounds.step_s
            (less, more), (probed_less, probed_more) = (
                one.prices[stops][:, [WIDEST_CHANGE - 1, WIDEST_CHANGE + 1]].T
                for one in (late, self.lateness(times - cuts_s))
            )
            self._shared = (((more - less) - (probed_more - probed_less)) / 2 - (more + less)).clip(0)
        self._searches += 1
        squares = np.arange(-WIDEST_CHANGE, WIDEST_CHANGE + 1, dtype=np.float32) ** 2
        late.prices[stops] += np.outer(self._shared / 2, squares)
        return late

    def _take_slopes(self, times: Ints) -> None:
        """Moves the chains' `more_kws` towards what the search's `slopes` say."""
        chains, (least_s, most_s) = self._chains, self._chains.value_range_s.T
        takes_s = np.diff(self._aims(times), prepend=0)[::2].clip(least_s, most_s)
        shorter_s, longer_s = np.maximum(takes_s - 3, least_s), np.minimum(takes_s + 2, most_s)
        values_kws = chains.values_kws[chains.value_at + shorter_s] - chains.values_kws[chains.value_at + longer_s]
        more_kws = self.slopes[::2].copy()
        more_kws[:, 1] -= values_kws / (longer_s - shorter_s).clip(1)
        chains.more_kws[:] += SLOPE_WEIGHT * np.nan_to_num(more_kws - chains.more_kws)

    def with_cuts(self, delay_kws: float) -> Ints:
        """Returns the original with each dwell cut as far as pays at this price of delay, for the run before it."""
        times, steps = self.problem.original.copy(), np.argmax(self._cut_gains_kws - delay_kws * self._cut_delays_s, 1)
        times[self._simulation.stops - 1] += steps * self.problem.bounds.step_s
        return times

    def spreads_s(self, late: Lateness) -> Floats:
        """Returns how widely each run's time scatters. All get what other trains, and all that is not followed, add."""
        leaves, arrives = (late.variance[self.problem.runs[end].to_numpy()] for end in ("from_event", "to_event"))
        return np.asarray(np.sqrt((leaves + arrives) / 2 + max(self._start_variance - leaves.mean(), 0)))

    def adjust(self, times: Ints, gain: float) -> float:
        """Raises the price of delay if a timetable adds too much, or else lowers it. Returns the meter's excess."""
        excess_s = self.meter.excess_s(times)
        price = self.delay_kws * np.exp(
            gain * np.clip(excess_s / max(self.problem.study.rules.added_delay_limit_s, 2), -1, 1)
        )
        self.delay_kws = self.second_kws * float(np.clip(price / self.second_kws, *DELAY_PRICES))
        return excess_s

    def mean_runs(self, late: Lateness) -> Problem:
        """Returns the problem with each run's start and end moved to where they are on average."""
        problem = self.problem
        offset_s = self._aims(problem.original) - problem.original + np.rint(late.mean_s).astype(np.int64)
        later_s = offset_s[problem.runs["from_event"].to_numpy()]
        longer_s = (offset_s[problem.runs["to_event"].to_numpy()] - later_s).clip(
            1 - problem.runs["least_s"].to_numpy()
        )
        runs = problem.runs.with_columns(
            pl.col("was_s", "least_s", "most_s") + pl.Series(longer_s),
            pl.col("lead_s") - pl.Series(later_s),
            pl.col("stand_s") - pl.Series(later_s + longer_s),
        )
        return replace(problem, runs=runs, library=library_with(problem, *run_times_within(runs).T), fits=None)

    def network(self, floors: bool = False) -> Network:
        """Returns the rules, narrowed for a search. With `floors`, no dwell is cut further than pays.

        Where early trains do not wait, a planned dwell decides nothing, and so none changes.
        """
        problem, stops = self.problem, self._simulation.stops
        dwell_s, network = self._start[stops] - self._start[stops - 1], problem.network
        if not self._simulation.behaviour.hold_early:
            rows = in_one_period(activities("dwell", stops - 1, stops, dwell_s, dwell_s))
            network = replace(network, activities=pl.concat([network.activities, rows]))
        elif floors:
            floor_s = np.diff(self.with_cuts(self.delay_kws))[stops - 1]
            rows = in_one_period(activities("dwell", stops - 1, stops, np.minimum(floor_s, dwell_s), UNBOUNDED))
            network = replace(network, activities=pl.concat([network.activities, rows]))
        return network

    def _as_run(self, times: Ints) -> Ints:
        return self.problem.network.as_run(times, self.problem.original)

    def _aims(self, times: Ints) -> Ints:
        return np.asarray(self._simulation.behaviour.usual + self._as_run(times) - self.problem.original)

    def _dwell_cuts(self) -> tuple[float, Floats, Floats]:
        """Returns `second_kws`, and the energy gained and the delay added by each cut of each original dwell."""
        problem, chains, stops = self.problem, self._chains, self._simulation.stops
        was_s = np.diff(self._aims(problem.original), prepend=0)[::2].clip(*chains.value_range_s.T)
        room_s = chains.value_range_s[:, 1] - was_s
        saved_kws = chains.values_kws[chains.value_at + was_s] - chains.values_kws[chains.value_at + was_s + room_s]
        trip = problem.calls["trip"].to_numpy()
        gain_kws = (np.bincount(trip, saved_kws) / np.bincount(trip, room_s).clip(1)).clip(0)[trip[stops // 2]]
        second_kws = max(saved_kws.sum() / max(room_s.sum(), 1), 1.0)
        energy, both = (self.lateness(problem.original, price).prices[stops, WIDEST_CHANGE::-1] for price in (0.0, 1e3))
        cuts_s = np.arange(WIDEST_CHANGE + 1) * problem.bounds.step_s
        most_s = (np.diff(problem.original, prepend=0) - self._steps_s[:, 0])[stops] * chains.waits[stops // 2]
        gains_kws = np.where(cuts_s <= most_s.clip(0)[:, None], gain_kws[:, None] * cuts_s - energy, -np.inf)
        return second_kws, gains_kws, (both - energy) / 1e3


def _step_ranges_s(problem: Problem) -> Ints:
    """Returns for each event the least and the most time after the one before it that the rules allow."""
    bounds = problem.bounds
    ranges_s = np.zeros((len(problem.original), 2), np.int64)
    ranges_s[1:] = np.column_stack(
        [bounds.earliest_s[1:] - bounds.latest_s[:-1], bounds.latest_s[1:] - bounds.earliest_s[:-1]]
    )
    is_step = bounds.end == bounds.start + 1
    ranges_s[bounds.end[is_step]] = np.column_stack([bounds.least_s, bounds.most_s])[is_step]
    return ranges_s
