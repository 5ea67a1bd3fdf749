"""Inverters and stores on a DC study: their siting against brute force, and what the search gains by knowing of them.

    python bench/hardware.py STUDY [--brute-force]

Times are CPU seconds. `--brute-force` prices every pair of substations on all the days, which takes minutes.
"""

import argparse
import time
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from railregen import evaluate, optimize
from railregen.common.saving import saving_pct
from railregen.energy.expected import drawn_days
from railregen.options.placing import best_sites, free_sites, with_units
from schemas.study.hardware import Place
from tasks import load

PLACES = (Place(count=2, inverter_kw=1000), Place(count=2, storage_kwh=10, storage_kw=1000))


def sited(problem, place, brute_force):
    started = time.process_time()
    best = best_sites(problem, place)[-1]
    print(f"{place.kind}s at {best.substation_ids} save {best.saving_pct:.2f}%: {time.process_time() - started:.0f} s")
    if brute_force:
        pairs = list(combinations(free_sites(problem, place), place.count))
        kwh = {pair: drawn_days(with_units(problem, place, pair), problem.original)["net_kwh"].mean() for pair in pairs}
        print(f"  that is number {sorted(kwh, key=kwh.get).index(best.sites) + 1} of {len(pairs)} pairs", flush=True)
    return best.sites


def searched(problem, fitted):
    """Both timetables are judged with the hardware, as planned or on the study's days."""
    before_kwh = evaluate(fitted).kpis.expected_needed_kwh
    for name, known in (("with", fitted), ("without", problem)):
        after_kwh = evaluate(fitted, optimize(known).times).kpis.expected_needed_kwh
        print(f"  retimed {name} the hardware in view: {saving_pct(before_kwh, after_kwh):.2f}% more", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--brute-force", action="store_true")
    arguments = parser.parse_args()
    given = load(arguments.study, optimize={"methods": ["refine"]}).problem
    for one in PLACES:
        sites = sited(given, one, arguments.brute_force)
        for days, bare in (("On drawn days", given), ("As planned", replace(given, punctuality=None, behaviour=None))):
            print(f" {days}:")
            searched(bare, with_units(bare, one, sites))
