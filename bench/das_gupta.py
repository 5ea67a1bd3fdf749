"""The experiments of both papers by Das Gupta et al., on generated lines of their size.

    python bench/das_gupta.py overlap [--limit SECONDS] [TRAINS...]
    python bench/das_gupta.py lp [TRIPS...]

Their timetables are not public. These lines have even headways, 10% on top of each shortest run, dwells of 30 s, a
section for each station, and our default rules. Times are CPU seconds of the method alone.
"""

import argparse
import tempfile
import time
from itertools import accumulate
from pathlib import Path

from railregen.common.saving import saving_pct as saving
from railregen.energy.evaluator import evaluate
from railregen.methods import run_method
from railregen.methods.interface import Budget
from railregen.problem.prepare import with_fits, with_start
from railregen.simulator import Track, shortest_run_s
from schemas.clock import clock
from schemas.study.train import Train
from tasks import load
from tasks.examples.files import Line, write_example

# Ten stations as on a light railway. The paper gives no distances.
LIGHT_RAIL_M = (1500, 900, 800, 450, 500, 650, 700, 600, 900)
# Fourteen stations with the paper's least, mean and most spacing: 738 m, 1.4 km and 2.6 km.
METRO_M = (1250, 738, 1100, 1480, 950, 1720, 1300, 1050, 2600, 1412, 1900, 1150, 1550)
METRO_TRAIN = {
    "max_acceleration_ms2": 1.04,
    "max_deceleration_ms2": 0.8,
    "traction_efficiency": 0.9,
    "regen_efficiency": 0.76,
}
# By count of trains: the gain in overlap and the gap, %.
OVERLAP_PAPER = {108: ("from 0", 0), 156: (1287, 0), 216: (162, 0), 275: (113, 0), 336: (145, 0.32)}
# By count of trips: the saving by their model and by their simulator, %, and the solver's seconds.
LP_PAPER = {
    1000: (28.68, 30.27, 0.67),
    1100: (26.36, 29.10, 0.68),
    1198: (20.93, 19.27, 0.76),
    1332: (26.24, 25.97, 0.91),
}
ALLOWANCE, DWELL_S, TURNAROUND_S = 0.1, 30, 200

STUDY = """\
[timetable]
gtfs = "gtfs"
date = 2026-03-02
distance_unit = "m"

[supply]
sections = "sections.csv"

[train]
{train}
"""


def write_line(folder, spacing_m, train, trips, hours):
    """Returns a study in which this many trips, half of them each way, start within so many hours."""
    places_m = [0, *accumulate(spacing_m)]
    line = Line("L", "Generated", {f"Station {n + 1}": at_m for n, at_m in enumerate(places_m)}, 0, 0, 111_195)
    runs_s = [round(shortest_run_s(Train(**train), Track(length_m)) * (1 + ALLOWANCE)) for length_m in spacing_m]
    rows, calls, headway_s = [], [], 2 * 3600 * hours / trips
    for number in range(trips):
        way, step = ("E", 1) if number % 2 == 0 else ("W", -1)
        rows.append({"route_id": "L", "service_id": "weekday", "trip_id": f"{way}{number // 2}"})
        back_s = (sum(runs_s) + DWELL_S * (len(runs_s) - 1) + TURNAROUND_S) % round(headway_s)
        at_s = 5 * 3600 + round(number // 2 * headway_s) + back_s * (way == "W")
        stations = list(enumerate(places_m))[::step]
        for sequence, ((station, at_m), run_s) in enumerate(zip(stations, [0, *runs_s[::step]], strict=True)):
            arrival_s, at_s = at_s + run_s, at_s + run_s + DWELL_S * (0 < sequence < len(runs_s))
            times = {"arrival_time": clock(arrival_s), "departure_time": clock(at_s), "stop_sequence": sequence}
            place = {"stop_id": line.station(station) + way, "shape_dist_traveled": abs(at_m - stations[0][1])}
            calls.append({"trip_id": rows[-1]["trip_id"], **times, **place})
    sections = [{"stop_id": line.station(n), "section_id": f"E{n}"} for n in range(len(places_m))]
    study = STUDY.format(train="\n".join(f"{key} = {value}" for key, value in train.items()))
    return write_example(folder, study, line.feed(rows, calls) | {"sections.csv": sections})


def solved(study, method, limit_s, **changes):
    """Returns the KPIs before and after, the outcome of the method, and its CPU time."""
    problem = with_start(with_fits(load(study, **changes).problem))
    began = time.process_time()
    outcome = run_method(problem, method, problem.start, Budget(time.monotonic() + limit_s))
    cpu_s = time.process_time() - began
    return evaluate(problem).kpis, evaluate(problem, outcome.times).kpis, outcome, cpu_s


def overlap_row(folder, trains, limit_s):
    """As in the paper, phases keep their lengths, partners are opposing trains, and the day is one model."""
    study = write_line(folder, LIGHT_RAIL_M, {}, trains, hours=6)
    options = {"overlap_partners": "opposite", "overlap_window_pairs": 0}
    before, after, outcome, cpu_s = solved(study, "overlap", limit_s, optimize=options, rules={"run_s": [0, 0]})
    gain = f"{100 * (after.overlap_s / before.overlap_s - 1):,.0f}" if before.overlap_s else "from 0"
    ours = [f"{before.overlap_s:,}", f"{after.overlap_s:,}", gain, f"{100 * outcome.predicted['gap']:.2f}"]
    saving_pct = saving(before.net_kwh, after.net_kwh)
    return [trains, *ours, f"{cpu_s:.1f}", f"{saving_pct:.1f}", outcome.status, *OVERLAP_PAPER.get(trains, ())]


def lp_row(folder, trips, limit_s):
    study = write_line(folder, METRO_M, METRO_TRAIN, trips, hours=18)
    before, after, outcome, cpu_s = solved(study, "lp", limit_s)
    predicted_kwh = outcome.predicted["net_kwh"]
    savings_pct = (saving(before.net_kwh, net_kwh) for net_kwh in (predicted_kwh, after.net_kwh))
    ours = [f"{before.net_kwh:,.0f}", *(f"{pct:.1f}" for pct in savings_pct)]
    error_pct = -saving(after.net_kwh, predicted_kwh)
    return [trips, *ours, f"{error_pct:+.1f}", f"{cpu_s:.1f}", outcome.status, *LP_PAPER.get(trips, ())]


EXPERIMENTS = {
    "overlap": (
        overlap_row,
        OVERLAP_PAPER,
        "trains | overlap before, s | after | gain, % | gap, % | CPU, s | saving, % | status | paper's gain | gap",
    ),
    "lp": (
        lp_row,
        LP_PAPER,
        "trips | before, kWh | predicted saving, % | evaluated | error, % | CPU, s | status | paper's two savings | s",
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("sizes", type=int, nargs="*")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each size")
    arguments = parser.parse_intermixed_args()
    row, paper, heading = EXPERIMENTS[arguments.experiment]
    print(heading)
    # The first size only loads and compiles the method, which is no part of its time.
    for number, size in enumerate([80, *(arguments.sizes or paper)]):
        with tempfile.TemporaryDirectory() as temporary:
            figures = row(Path(temporary), size, arguments.limit if number else 5)
        if number:
            print(*figures, sep=" | ", flush=True)
