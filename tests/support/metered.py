"""A small AC line with observed days, and its meter worked out second by second without any code of the product."""

import datetime as dt
from itertools import pairwise

import numpy as np

from tests.support import builders, observed

# A train each way every half hour from 06:00 to 20:00.
TRIPS = [
    builders.trip(f"{way}{number}", stops, 21_600 + 1800 * number + later_s)
    for number in range(28)
    for way, stops, later_s in (("O", "A B C", 0), ("B", "C B A", 500))
]
TOML = '[supply]\nmodel = "ac"\n[meters]\nreadings = "meter.csv"'


def ran(days, varied=True, seed=0):
    """Returns (day, trip_id, units, calls) of each trip. Trains start late and take their own run times."""
    rng, trips = np.random.default_rng(seed), []
    for day in range(days):
        for number, trip in enumerate(TRIPS):
            if number % 2 == 0:
                units = 1 + int(varied and rng.random() < 0.4)
            at_s, calls = trip["calls"][0][2] + int(varied * rng.integers(0, 20)), []
            for stop, _, _ in trip["calls"]:
                calls.append((stop, at_s - 30 * bool(calls), at_s))
                at_s += 30 + (int(rng.integers(74, 87)) if varied else 80)
            trips.append((day, trip["trip_id"], units, calls))
    return trips


def visits(trips):
    return [observed.visit(name, *call, day, units=units) for day, name, units, calls in trips for call in calls]


def trains_kwh(trips, days):
    """By quarter hour. AC returns all that is fed, less the loss of a tenth."""
    kw = np.zeros(days * 86_400)
    for day, _, units, calls in trips:
        for (_, _, leaves_s), (_, arrives_s, _) in pairwise(calls):
            start_s, run_s = 86_400 * day + leaves_s, arrives_s - leaves_s
            kw[start_s : start_s + 20] += units * (3000 - 40 * (run_s - 80))
            kw[start_s + run_s - 15 : start_s + run_s] -= units * 0.9 * 2000
    return kw.reshape(-1, 900).sum(axis=1) / 3600


def readings(kwh, quarters=1):
    sums = np.reshape(kwh, (-1, quarters)).sum(axis=1)
    starts = (observed.MONDAY + dt.timedelta(minutes=15 * quarters * number) for number in range(len(sums)))
    return [{"start": start.isoformat(), "kwh": one} for start, one in zip(starts, sums, strict=True)]


def write_study(folder, trips, kwh, toml=""):
    builders.write_table(folder / "meter.csv", readings(kwh))
    return observed.write_study(folder, TRIPS, visits(trips), f"{TOML}\n{toml}")
