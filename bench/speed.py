"""Every speed target, as ratios of whole commands in one run. Run it in a clone, on an otherwise idle Linux machine.

    python bench/speed.py [PART...]        # by default: lp simulated cores lines delhi first-demo

"Released" is that commit's source on this environment's libraries. Both compile their kernels beforehand, except for
the first demo. Delhi is left out if its timetable is not under RAILREGEN_SHARED.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil
from cases import SHARED, case, side_by_side

RELEASE = "41906d4"
ROOT = Path(__file__).parents[1]
RELEASED = ROOT / ".venv" / RELEASE
VERSIONS = (ROOT, RELEASED)
REPEATS = 3
LEAST_LP_SAVING_PCT, MOST_GB = 15, 4
# Prints the seconds by the clock and of the processor, and the saving, of the quickest of some `lp` stages.
LP_STAGE = f"""
import sys, time, railregen, tasks
from railregen.methods import find_method
from railregen.methods.interface import Budget
from railregen.problem.prepare import start_of, with_fits, with_start

problem, solve, costs = with_start(with_fits(tasks.load(sys.argv[1]).problem)), find_method("lp"), []
for _ in range({REPEATS} + 1):
    began = time.perf_counter(), time.process_time()
    times = solve(problem, start_of(problem), Budget(float("inf"))).times
    costs.append((time.perf_counter() - began[0], time.process_time() - began[1]))
before, after = (railregen.evaluate(problem, one).kpis.net_kwh for one in (problem.original, times))
print(*map(min, zip(*costs[1:])), 100 * (1 - after / before))
"""


class Cost(NamedTuple):
    """`gb` is the most that the command and all its processes held at once."""

    seconds: float
    cpu_s: float
    gb: float
    saving: str = ""

    def __str__(self):
        return f"{self.seconds:.1f} s, CPU {self.cpu_s:.1f} s{self.saving}"


def environment(version, **more):
    return os.environ | {"PYTHONPATH": str(version), "PYTHONDONTWRITEBYTECODE": ""} | more


def railregen(version, folder, *arguments, cores=None, **variables):
    command = [sys.executable, "-m", "railregen", *arguments]
    if cores:
        command = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores])), *command]
    folder.mkdir(parents=True, exist_ok=True)
    began, has_ended, seen = time.perf_counter(), threading.Event(), {}
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, cwd=folder, env=environment(version, **variables), stdout=log, stderr=log)
        watcher = threading.Thread(target=watch, args=(process, has_ended, seen))
        watcher.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        has_ended.set()
        watcher.join()
        if status:
            log.seek(0)
            sys.exit(f"railregen {arguments} failed:\n{log.read()}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, max(seen.get("bytes", 0), usage.ru_maxrss * 1024) / 1e9)


def watch(process, has_ended, seen):
    while not has_ended.wait(0.25):
        try:
            held = sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
        except psutil.Error:
            continue
        seen["bytes"] = max(seen.get("bytes", 0), held)


def run(version, study, folder, repeats=REPEATS, step=None, **more):
    """Returns the quickest of some runs, each into an empty warehouse. With a `step`, the seconds are its own."""
    costs = []
    for _ in range(repeats):
        shutil.rmtree(folder, ignore_errors=True)
        cost = railregen(version, folder, "run", study, "--out", "out", **more)
        summary = json.loads((folder / "out" / "summary.json").read_text())
        saving = f", expects {summary['expected_saving_pct']:.2f}%"
        costs.append(cost._replace(seconds=summary["seconds"][step] if step else cost.seconds, saving=saving))
    return min(costs)


def show(what, one, other, target, holds=True):
    """`target` is like '<= 0.25', and is judged by the clock. `holds` is any further condition."""
    (sign, limit), ratio = target.split(), one.seconds / other.seconds
    is_met = holds and (ratio <= float(limit) if sign == "<=" else ratio >= float(limit))
    verdict = f"{ratio:6.2f} (CPU {one.cpu_s / other.cpu_s:5.2f})  {target:<8} {'met' if is_met else 'MISSED':<7}"
    print(f"{what:<34} {verdict} {one}; {other}", flush=True)


@cache
def studies(folder, name):
    """Returns a case's study on displaced days, and the same on simulated ones."""
    displaced = case(name, folder, "real-days")
    simulated = shutil.copytree(displaced.parent, folder / f"{name}-simulated") / displaced.name
    simulated.write_text(displaced.read_text().partition("[operation]")[0] + '[operation]\ndays = "simulated"\n')
    return displaced, simulated


@cache
def compile_kernels(folder):
    displaced, simulated = studies(folder, "mid")
    for version, study in ((RELEASED, displaced), (ROOT, simulated)):
        run(version, study, folder / "work", repeats=1)
        railregen(version, folder / f"demo-{version.name}", "demo")


def lp(folder):
    command, costs = [sys.executable, "-c", LP_STAGE, case("dense", folder)], []
    for version in VERSIONS:
        said = subprocess.check_output(command, cwd=folder, env=environment(version))
        seconds, cpu_s, saving_pct = map(float, said.split())
        costs.append((Cost(seconds, cpu_s, 0, f", saves {saving_pct:.2f}%"), saving_pct))
    show("lp on dense / released", costs[0][0], costs[1][0], "<= 0.4", costs[0][1] >= LEAST_LP_SAVING_PCT)


def simulated(folder):
    compile_kernels(folder)
    theirs, ours = studies(folder, "dense")
    costs = run(ROOT, ours, folder / "work"), run(RELEASED, theirs, folder / "work")
    show("simulated days / released", *costs, "<= 1.5")


def cores(folder):
    compile_kernels(folder)
    one, two = (run(ROOT, studies(folder, "dense")[1], folder / "work", step="refine", cores=count) for count in (1, 2))
    show("the search on one core / on two", one, two, ">= 1.7")


def lines(folder):
    compile_kernels(folder)
    study = studies(folder, "dense")[1]
    ten = run(ROOT, side_by_side(study, 10, folder / "lines"), folder / "work", repeats=1)
    show(f"ten dense lines ({ten.gb:.1f} GB) / one", ten, run(ROOT, study, folder / "work"), "<= 12")


def delhi(folder):
    if not (feed := SHARED / "data" / "delhi-dmrc" / "gtfs.zip").exists():
        return
    compile_kernels(folder)
    costs = []
    for version in VERSIONS:
        first = railregen(version, home := folder / f"delhi-{version.name}", "init", feed, "study")
        then = run(version, home / "study" / "study.toml", folder / "work", repeats=1)
        costs.append(Cost(first.seconds + then.seconds, first.cpu_s + then.cpu_s, max(first.gb, then.gb), then.saving))
    show(f"delhi ({costs[0].gb:.1f} GB of {MOST_GB}) / released", *costs, "<= 2", costs[0].gb < MOST_GB)


def first_demo(folder):
    """Each version starts without compiled kernels, and without Prefect's migrated database."""
    costs = []
    for version in VERSIONS:
        home = folder / f"first-{version.name}"
        caches = {"NUMBA_CACHE_DIR": str(home / "kernels"), "XDG_CACHE_HOME": str(home / "cache")}
        costs.append(railregen(version, home, "demo", **caches))
    show("the first demo / released", *costs, "<= 1")


def check_out_release():
    if not RELEASED.exists():
        source = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        RELEASED.mkdir(parents=True)
        subprocess.run(["tar", "-x"], cwd=RELEASED, input=source, check=True)


if __name__ == "__main__":
    parts = {part.__name__.replace("_", "-"): part for part in (lp, simulated, cores, lines, delhi, first_demo)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {unknown.pop()}; the parts are {', '.join(parts)}.")
    check_out_release()
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
