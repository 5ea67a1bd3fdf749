"""`peak-search` on the Swiss instance, holding each pair's overlap and holding only the total, from one start.

python bench/peak_search.py [SECONDS_FOR_PERIODIC [SECONDS_FOR_EACH_SEARCH]]
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from cases import SHARED

from railregen.job import solve_stage
from railregen.problem.prepare import start_of
from tasks import load

STUDY = '[timetable]\nperiodic = "{folder}"\n[rules]\nshift_s = 180\n[optimize]\nmethods = ["periodic"]\n'


def main(periodic_s=120, search_s=60):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "swiss.toml")
        study.write_text(STUDY.format(folder=SHARED / "data" / "timpasslib-swiss"))
        problem = load(study).problem
    start = solve_stage(problem, "periodic", start_of(problem), periodic_s)
    print("holds | moves | iterations | CPU, s | pairs | overlap, s | 1 s peak, MW")
    print(f"periodic | | | | {start.kpis.pairs} | {start.kpis.overlap_s:,} | {start.kpis.peak_1s_kw / 1000:.1f}")
    for holds, focus in (("pairs", True), ("total", True), ("pairs", False), ("total", False)):
        posed = replace(problem, study=problem.study.changed("optimize", peak_holds=holds, peak_focus=focus))
        began = time.process_time()
        stage = solve_stage(posed, "peak-search", start.times, search_s)
        done = f"{stage.predicted['iterations']:,} | {time.process_time() - began:.0f}"
        kpis = f"{stage.kpis.pairs} | {stage.kpis.overlap_s:,} | {stage.kpis.peak_1s_kw / 1000:.1f}"
        print(f"{holds} | {'near the peak' if focus else 'all'} | {done} | {kpis}", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
