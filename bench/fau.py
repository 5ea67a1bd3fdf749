"""The FAU Open Research Challenge 2015: lower the highest quarter hour by moving departures by whole minutes.

    python bench/fau.py INSTANCE POWER OUT [--time-limit 60] [--seed 0]

The instance becomes an ordinary problem: a trip per train, a segment with one profile per leg, one supply section
without losses, and the benchmark's four rules as rows of the activity network. `refine` solves it under the `demand`
objective. The solution is then checked and scored from the benchmark's own description, with no code of railregen's.
"""

import argparse
import csv
import json
import tempfile
import time
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import polars as pl

import railregen
import tasks
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, activities, stack
from schemas.clock import clock

# The benchmark's minute 0, on a quarter hour of our day.
START_S = 3600
CONNECTION_MINUTES = (5, 15)

STUDY = """
[timetable]
gtfs = "gtfs"
assumed_dwell_s = 0
[simulator]
power = "power.csv"
[supply]
sections = "sections.csv"
transfer_loss = 0
[rules]
run_s = [0, 0]
dwell_s = [-3600, 3600]
journey_s = [-3600, 3600]
shift_s = 3600
min_dwell_s = 0
grid_s = 60
[optimize]
methods = ["refine"]
objective = "demand"
peak_cut = 0
never_worse = false
"""


def gaps(trains):
    """(rule, leg, later leg, least, most): bounds on the minutes from one departure to another."""
    legs = [(train["TrainID"], leg) for train in trains for leg in train["Legs"]]
    for train in trains:
        for one, other in pairwise(train["Legs"]):
            yield "dwell", one, other, one["TravelTime"] + one["MinimumStoppingTime"], None
    by_track = sorted((leg for _, leg in legs), key=lambda leg: (leg["TrackID"], leg["CurrentDepartureTime"]))
    for _, on_track in groupby(by_track, key=lambda leg: leg["TrackID"]):
        for one, other in pairwise(on_track):
            if one["MinimumHeadwayTime"]:
                yield "headway", one, other, one["MinimumHeadwayTime"], None
    for train, one in legs:
        least, most = (one["TravelTime"] + minutes for minutes in CONNECTION_MINUTES)
        for other_train, other in legs:
            meets = train != other_train and one["EndStationID"] == other["StartStationID"]
            if meets and least <= other["CurrentDepartureTime"] - one["CurrentDepartureTime"] <= most:
                yield "connection", one, other, least, most


def write_study(folder, trains, profiles_mw):
    """Each call has a stop of its own, so that the only rules between trains are the benchmark's."""
    calls, power = [], []
    for train in trains:
        arrives_s = None
        for number, leg in enumerate([*train["Legs"], None]):
            leaves_s = START_S + 60 * leg["CurrentDepartureTime"] if leg else arrives_s
            stop, onward = (f"{train['TrainID']}/{number + step}" for step in (0, 1))
            calls.append((train["TrainID"], clock(arrives_s or leaves_s), clock(leaves_s), stop, number))
            if leg:
                takes_s = 60 * leg["TravelTime"]
                power += [(stop, onward, takes_s, *second) for second in enumerate(profiles_mw[leg["LegID"]][:takes_s])]
                arrives_s = leaves_s + takes_s
    tables = {
        "gtfs/stop_times.txt": ("trip_id arrival_time departure_time stop_id stop_sequence", calls),
        "gtfs/stops.txt": ("stop_id stop_name", [(call[3], call[3]) for call in calls]),
        "gtfs/trips.txt": ("route_id service_id trip_id", [("R", "S", train["TrainID"]) for train in trains]),
        "gtfs/routes.txt": ("route_id route_type", [("R", 2)]),
        "gtfs/calendar_dates.txt": ("service_id date exception_type", [("S", 20150601, 1)]),
        "power.csv": ("from_stop_id to_stop_id run_time_s time_s power_mw", power),
        "sections.csv": ("stop_id section_id", [(call[3], "all") for call in calls]),
    }
    (folder / "gtfs").mkdir()
    for name, (header, rows) in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])
    (folder / "fau.toml").write_text(STUDY)
    return folder / "fau.toml"


def with_rules(problem, trains):
    """The problem with the benchmark's rules, and the departure event of each leg."""
    at_stop = dict(problem.calls.select("stop_id", "departure").rows())
    legs = [(leg, at_stop[f"{train['TrainID']}/{n}"]) for train in trains for n, leg in enumerate(train["Legs"])]
    event = {leg["LegID"]: departure for leg, departure in legs}
    windows = ([START_S + 60 * leg[f"{end}DepartureTime"] for leg, _ in legs] for end in ("Earliest", "Latest"))
    rows = [activities("shift", MIDNIGHT, list(event.values()), *windows)]
    for kind, one, other, least, most in gaps(trains):
        most_s = UNBOUNDED if most is None else 60 * most
        rows.append(activities(kind, event[one["LegID"]], [event[other["LegID"]]], 60 * least, most_s))
    both = pl.concat([problem.network.activities, stack(rows).with_columns(offset_s=pl.lit(0, pl.Int64))])
    return replace(problem, network=replace(problem.network, activities=both)), event


def solve(trains, profiles_mw, time_limit_s, seed):
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder), trains, profiles_mw)
        loaded = tasks.load(study, optimize={"time_limit_s": time_limit_s, "seed": seed})
    problem, event = with_rules(loaded.problem, trains)
    times = railregen.optimize(problem).times
    return {leg: int(times[departure] - START_S) // 60 for leg, departure in event.items()}


def score_mw(trains, profiles_mw, minutes):
    """The benchmark's objective. Raises if a rule is broken."""
    legs = [leg for train in trains for leg in train["Legs"]]
    for leg in legs:
        if not leg["EarliestDepartureTime"] <= minutes[leg["LegID"]] <= leg["LatestDepartureTime"]:
            raise ValueError(f"leg {leg['LegID']} leaves outside its window")
    for kind, one, other, least, most in gaps(trains):
        if not least <= minutes[other["LegID"]] - minutes[one["LegID"]] <= (np.inf if most is None else most):
            raise ValueError(f"the {kind} from leg {one['LegID']} to {other['LegID']} is broken")
    net_mw = np.zeros(60 * max(leg["LatestDepartureTime"] + leg["TravelTime"] for leg in legs) + 1)
    for leg, minute in minutes.items():
        net_mw[60 * minute :][: len(profiles_mw[leg])] += profiles_mw[leg]
    return max(np.trapezoid(net_mw[first : first + 901].clip(0)) / 900 for first in range(0, len(net_mw) - 1, 900))


def read(instance, power):
    profiles = json.loads(Path(power).read_text())["Powerprofiles"]
    return json.loads(Path(instance).read_text())["Trains"], {one["LegID"]: one["Powerprofile"] for one in profiles}


def main():
    began = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("instance", "power", "out"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS", help="for all of it; default 60")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    trains, profiles_mw = read(options.instance, options.power)
    minutes = solve(trains, profiles_mw, 0.9 * options.time_limit, options.seed)
    current = {leg["LegID"]: leg["CurrentDepartureTime"] for train in trains for leg in train["Legs"]}
    before, after = (score_mw(trains, profiles_mw, one) for one in (current, minutes))
    options.out.write_text(json.dumps({"Legs": {str(leg): minute for leg, minute in minutes.items()}}))
    print(f"{before:.6f} MW -> {after:.6f} MW, every rule kept, in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
