"""A plain twin of the formulas of a simulated day, for trains that do not meet."""

import math
from functools import lru_cache
from itertools import pairwise


@lru_cache(1)
def trips_of(problem):
    trips = {}
    for call in problem.calls.filter("studied").iter_rows(named=True):
        trips.setdefault(call["trip"], []).append(call)
    return list(trips.values())


def twin_draws(problem, rng, start_delay_s=10, dwell_spare_s=3, dwell_cv=0.2):
    """The start delay or the need at each departure, from Python's own generator."""
    draws = {}
    for first, *stops, _ in trips_of(problem):
        draws[first["departure"]] = round(rng.expovariate(1 / start_delay_s))
        for stop in stops:
            usual_s = max(stop["departure_s"] - stop["arrival_s"] - dwell_spare_s, 0)
            draws[stop["departure"]] = round(usual_s * math.exp(dwell_cv * rng.gauss(0, 1) - dwell_cv**2 / 2))
    return draws


def twin_day(problem, aims, draws, least_run_s, recovery=1.0, hold_early=True):
    """When each event happens. `least_run_s` gives the least run before an arrival."""
    actual = list(aims)
    for calls in trips_of(problem):
        actual[calls[0]["departure"]] += draws[calls[0]["departure"]]
        for left, reached in pairwise(calls):
            leaves, arrives, goes = left["departure"], reached["arrival"], reached["departure"]
            late, aimed = max(actual[leaves] - aims[leaves], 0), aims[arrives] - aims[leaves]
            actual[arrives] = actual[leaves] + max(aimed - round(recovery * late), min(least_run_s(arrives), aimed))
            actual[goes] = actual[arrives] + draws.get(goes, 0)
            if hold_early and goes in draws:
                actual[goes] = max(actual[goes], aims[goes])
    return actual


def with_dwells_cut(problem, by_s):
    """Every train arrives that much later, except at its last stop."""
    times = problem.original.copy()
    times[problem.calls.filter(is_first=False, is_last=False)["arrival"].to_numpy()] += by_s
    return times
