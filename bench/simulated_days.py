"""Optimises studies on simulated days, and checks each published saving against a plain twin on fresh draws.

    python bench/simulated_days.py STUDY...

Each study's `[operation]` is replaced by simulated days, for three pairs of spare dwell and recovery. The twin follows
each trip by itself in plain Python, so no train delays another. The evaluator then prices its times as a timetable.
"""

import random
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import railregen
import tasks
from railregen.common.saving import saving_pct
from railregen.energy.evaluator import load_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.simulated import twin_day, twin_draws

BEHAVIOURS = ((3, 1), (0, 1), (3, 0))
TWIN_DAYS = 8


def twin_saving_pct(problem, times, spare_s, recovery):
    """The least run is the power file's shortest."""
    least_s, rng = dict(problem.runs.select("to_event", "shortest_s").rows()), random.Random(1)
    planned, net_kwh = replace(problem, punctuality=None, behaviour=None), np.zeros(2)
    for _ in range(TWIN_DAYS):
        draws = twin_draws(problem, rng, dwell_spare_s=spare_s)
        for number, aims in enumerate((problem.original, times)):
            actual = twin_day(problem, aims.tolist(), draws, least_s.get, recovery)
            net_kwh[number] += load_of(planned, np.array(actual)).net_kwh
    return saving_pct(*net_kwh)


def main(studies):
    print("| study | dwell_spare_s | recovery | lp | lp, refine | twin | added delay, s | on time, before and after |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for study in studies:
        for spare_s, recovery in BEHAVIOURS:
            keys = {"days": "simulated", "dwell_spare_s": spare_s, "recovery": recovery}
            result = railregen.optimize(tasks.load(study, operation=keys).problem)
            case = f"{Path(study).parent.name} | {spare_s} | {recovery}"
            by_lp = saving_pct(result.before.expected_net_kwh, result.stages[1].kpis.expected_net_kwh)
            twin = twin_saving_pct(result.problem, result.times, spare_s, recovery)
            print(
                f"| {case} | {by_lp:.1f}% | {result.expected_saving_pct:.2f}% "
                f"| {twin:.2f}% | {result.expected_added_delay_s:.1f} "
                f"| {result.before.expected_on_time_pct:.1f}%, {result.after.expected_on_time_pct:.1f}% |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
