"""The planned, expected and stressed saving of a study, and the time for 100 stress days beside that of optimising.

    python bench/stress.py STUDY... [--spread 15] [--keep-slack 0.8 1]

Times are CPU seconds, after a first call that compiles. The exit status is 1 if the days take longer.
"""

import argparse
import sys
import time

import polars as pl

from railregen import optimize
from railregen.energy.comparison import Comparison
from railregen.energy.expected import drawn_days
from railregen.stress import disturbances, stress_days, summarise_days
from tasks import load

DAYS, DAYS_PER_TASK = 100, 25
SHOWN = ["delayed_events", "mean_delay_s", "recovery_s", "periods_to_recover", "net_kwh", "peak_1s_kw"]


def timed(job):
    started = time.process_time()
    return job(), time.process_time() - started


def compare(study_file, spread_s, **changes):
    problem = load(study_file, **changes).problem
    result, optimize_s = timed(lambda: optimize(problem))
    given = problem, {"before": problem.original, "after": result.times}, disturbances(problem), 0
    stress_days(*given, range(1))
    chunks = [range(first, first + DAYS_PER_TASK) for first in range(0, DAYS, DAYS_PER_TASK)]
    days, stress_s = timed(lambda: pl.concat(stress_days(*given, chunk) for chunk in chunks))
    real = load(study_file, operation={"spread_s": spread_s}).problem
    expected = Comparison(*(drawn_days(real, times) for times in given[1].values())).saving()
    figures = summarise_days(days)
    stressed = figures.row(by_predicate=pl.col("figure") == "net_kwh", named=True)
    print(
        f"{problem.study.name} {changes or ''}: saves {result.saving_pct:.1f}% as planned, "
        f"{expected.pct:.1f}% at a spread of {spread_s:g} s, "
        f"{-100 * stressed['difference'] / stressed['before']:.1f}% stressed; "
        f"{DAYS} days {stress_s:.1f} s, optimisation {optimize_s:.1f} s, ratio {stress_s / optimize_s:.2f}"
    )
    for row in figures.filter(pl.col("figure").is_in(SHOWN)).iter_rows(named=True):
        line = "  {figure:<20}{before:>12,.2f}{after:>12,.2f}   {difference_low:+,.2f} to {difference_high:+,.2f}"
        print(line.format_map(row))
    return stress_s / optimize_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--keep-slack", type=float, nargs="*", default=[], help="also optimise with these shares")
    parser.add_argument("--spread", type=float, default=15, help="of the expected saving")
    options = parser.parse_args()
    optimize(load(options.studies[0], optimize={"methods": ["refine"], "sweeps": 2}).problem)
    ratios = []
    for study_file in options.studies:
        ratios.append(compare(study_file, options.spread))
        for share in options.keep_slack:
            compare(study_file, options.spread, rules={"keep_slack": share})
    return int(max(ratios) > 1)


if __name__ == "__main__":
    sys.exit(main())
