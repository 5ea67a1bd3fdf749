"""What the demo promises once its timetable is rounded to whole minutes, and what those changes earn on the true times.

python bench/rounded_demo.py [CASE...]
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

from railregen import optimize
from railregen.energy.comparison import compare
from railregen.profiles.runs import moving_s
from schemas.clock import clock
from tasks import load
from tasks.examples.demo import write_demo

# The keys of both studies. `init` writes recovery = 0 for a timetable in whole minutes.
CASES = {
    "demo": {},
    "no-cut": {"rules": {"dwell_s": [0, 10]}},
    "no-hurry": {"operation": {"recovery": 0}},
    "no-cut-no-hurry": {"rules": {"dwell_s": [0, 10]}, "operation": {"recovery": 0}},
}


def round_to_minutes(stop_times):
    with stop_times.open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        for key in ("arrival_time", "departure_time"):
            hours, minutes, seconds = map(int, row[key].split(":"))
            row[key] = clock(3600 * hours + 60 * (minutes + (seconds >= 30)))
    with stop_times.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def on_calls_of(true, rounded, values):
    """Returns values of the rounded problem's events in the order of the true one's."""
    key = ["trip_id", "stop_sequence"]
    call = true.calls.select(key).join(rounded.calls.select(*key, "call"), on=key, maintain_order="left")["call"]
    return values.reshape(-1, 2)[call.to_numpy()].ravel()


def on_runs(true, rounded, times):
    """Returns the run times that a timetable of the rounded problem has, in the order of the true one's runs."""
    moving = np.zeros(len(times), np.int64)
    moving[rounded.runs["to_event"].to_numpy()] = moving_s(rounded.runs, times)
    return on_calls_of(true, rounded, moving)[true.runs["to_event"].to_numpy()]


def row(keys, true_study, rounded_study):
    true, result = load(true_study, **keys).problem, optimize(load(rounded_study, **keys).problem)
    rounded = result.problem
    earned = compare(true, true.original + on_calls_of(true, rounded, result.times - rounded.original))
    off_s = [
        np.abs(on_runs(true, rounded, times) - true.runs["was_s"].to_numpy()).mean()
        for times in (rounded.original, rounded.behaviour.usual)
    ]
    promised = f"{result.expected_saving.pct:.2f} | {result.expected_added_delay_s:.1f}"
    return f"{promised} | {earned.saving().pct:.2f} | {earned.added_delay_s:.1f} | {off_s[0]:.1f} | {off_s[1]:.1f}"


if __name__ == "__main__":
    print("case | promised, % | added delay, s | earned, % | added delay, s | runs off as rounded, s | as estimated, s")
    with tempfile.TemporaryDirectory() as temporary:
        studies = [write_demo(Path(temporary, name)) for name in ("true", "rounded")]
        round_to_minutes(studies[1].with_name("gtfs") / "stop_times.txt")
        for name in sys.argv[1:] or CASES:
            print(name, "|", row(CASES[name], *studies), flush=True)
