"""What the default methods save on the cases, as planned and on drawn days.

python bench/savings.py [CASE[:STUDY[:SPREAD_S]]...] [--bands] [--time-limit SECONDS]

"Fresh" is the expected saving once more, on days of another seed.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from cases import case

from railregen import optimize
from railregen.energy.comparison import Comparison
from railregen.energy.expected import drawn_days
from railregen.job import saving_pct
from tasks import load

CASES = [f"{name}:real-days:{spread_s}" for name in ("kochi", "mid", "dense") for spread_s in (5, 15, 55)]
CASES += ["kochi", "mid", "dense", "hyderabad"]
FRESH_DAYS, FRESH_SEED = 60, 1234


def planned(result):
    before, after = result.before, result.after
    pairs = {
        "after lp": (before.net_kwh, result.stages[1].kpis.net_kwh),
        "under jitter": (before.jittered_net_kwh, after.jittered_net_kwh),
        "1 s peak": (before.peak_1s_kw, after.peak_1s_kw),
        "15 min peak": (before.peak_900s_kw, after.peak_900s_kw),
        "at most": (before.net_kwh, result.bound_net_kwh),
    }
    return {name: saving_pct(*pair) for name, pair in pairs.items() if None not in pair}


def expected(result):
    problem, before, after, saving = result.problem, result.before, result.after, result.expected_saving
    other = replace(problem, study=problem.study.changed("optimize", seed=FRESH_SEED))
    return {
        "expected": saving.pct,
        "±": saving.high_pct - saving.pct,
        "fresh": Comparison(*(drawn_days(other, t, FRESH_DAYS) for t in (problem.original, result.times))).saving().pct,
        "expected 1 s peak": saving_pct(before.expected_peak_1s_kw, after.expected_peak_1s_kw),
        "15 min peak": saving_pct(before.expected_peak_900s_kw, after.expected_peak_900s_kw),
    }


def main(folder):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--bands", action="store_true")
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    for wanted in options.cases:
        name, *rest = wanted.split(":")
        if not (study := case(name, folder, *rest[:1])):
            print(f"{wanted}: not under RAILREGEN_SHARED")
            continue
        keys = {"optimize": {"time_limit_s": options.time_limit}}
        keys |= {"operation": {"spread_s": float(rest[1])}} if rest[1:] else {}
        keys |= {"rules": {"bands": "auto"}} if options.bands else {}
        result = optimize(load(study, **keys).problem)
        figures = {"planned": result.saving_pct} | (expected if result.expected_saving else planned)(result)
        print(f"{wanted}: {', '.join(f'{what} {pct:.2f}%' for what, pct in figures.items())}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
