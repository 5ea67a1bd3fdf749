"""`lp` beside its baseline: the same linear programme as one Pyomo model under HiGHS (`lp_window_s = 0`).

    python bench/lp.py [--first-order] STUDY...

Both are built and solved in this run, after a first call that compiles. The exit status is 1 if `lp` is less than 8
times as fast, by CPU time, or has less than 99% of the baseline's gain in the objective.

`--first-order` also gives the same matrix to HiGHS's two first-order solvers, each at the loosest tolerance that
reaches that gain after the same rounding. Ours must be twice as fast as either, or it has no reason to be kept.
"""

import argparse
import sys
import time
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from railregen.bound import bound_net_kwh
from railregen.energy.evaluator import load_of
from railregen.job import saving_pct
from railregen.methods.highs import loaded
from railregen.methods.interface import Budget
from railregen.methods.lp.first_order import solve_first_order
from railregen.methods.lp.method import solve
from railregen.methods.lp.model import build_model
from railregen.methods.lp.objective import Objective
from railregen.methods.matrix import Answer, Limits, Matrix
from railregen.problem.prepare import start_of, with_fits, with_start
from tasks import load

LIMIT_S = 7200
LEAST_SPEED_UP, LEAST_GAIN, LEAST_LEAD = 8, 0.99, 2
TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5)


class Measured(NamedTuple):
    """`gain_kwh` is the fall of the objective from the start; `saving_pct` and `error_pct` are by the evaluator."""

    seconds: float
    cpu_s: float
    saving_pct: float
    objective_kwh: float
    gain_kwh: float
    error_pct: float


def measured(study_file, **optimize):
    problem = with_start(with_fits(load(study_file, optimize=optimize).problem))
    start_kwh = Objective(problem, start_of(problem)).kwh(start_of(problem))
    began, cpu_s = time.monotonic(), time.process_time()
    outcome = solve(problem, start_of(problem), Budget(began + LIMIT_S))
    seconds, cpu_s = time.monotonic() - began, time.process_time() - cpu_s
    if outcome.status == "time_limit":
        raise TimeoutError(f"{study_file} was not solved in {LIMIT_S} s")
    net_kwh = load_of(problem, outcome.times).net_kwh
    saving = saving_pct(load_of(problem, problem.original).net_kwh, net_kwh)
    error_pct = 100 * (outcome.predicted["net_kwh"] / net_kwh - 1)
    objective_kwh = outcome.predicted["objective_kwh"]
    return Measured(seconds, cpu_s, saving, objective_kwh, start_kwh - objective_kwh, error_pct)


def baseline(study_file):
    return measured(study_file, lp_window_s=0)


def compare(study_file, whole=None):
    """Prints the ratios, and tells whether they meet the targets. `whole` is a `baseline` measured in this run."""
    if whole is None:
        measured(study_file)
    ours, whole = measured(study_file), whole or baseline(study_file)
    speed_up, share = whole.cpu_s / ours.cpu_s, ours.gain_kwh / whole.gain_kwh if whole.gain_kwh else 1.0
    print(
        f"{study_file}\n"
        f"  CPU {ours.cpu_s:.1f} s against {whole.cpu_s:.1f} s: {speed_up:.1f} times as fast "
        f"({whole.seconds / ours.seconds:.1f} by the clock)\n"
        f"  objective {ours.objective_kwh / whole.objective_kwh - 1:+.2%}, with {share:.2%} of the baseline's gain\n"
        f"  saves {ours.saving_pct:.2f}% of net energy against {whole.saving_pct:.2f}%, "
        f"and predicts it with an error of {ours.error_pct:+.1f}%"
    )
    return speed_up >= LEAST_SPEED_UP and share >= LEAST_GAIN


def by_highs(name, tolerance, part, *_):
    """Returns HiGHS's answer on the part's Pyomo model, and the CPU seconds of HiGHS alone."""
    model, x = build_model(part)
    matrix = Matrix(model)
    began, highs = time.process_time(), loaded(matrix, Limits(np.inf, 0, None, 0))
    for option, value in {"solver": name, "kkt_tolerance": tolerance, "time_limit": float(LIMIT_S)}.items():
        highs.setOptionValue(option, value)
    highs.run()
    cpu_s = time.process_time() - began
    matrix.load(np.array(highs.getSolution().col_value))
    return Answer("optimal", np.array([variable.value for variable in x], float)), cpu_s


def by_ours(*arguments):
    began = time.process_time()
    return solve_first_order(*arguments), time.process_time() - began


def solver_cost(study_file, solver):
    """The CPU seconds of this solver alone, in the place of ours, and the gain after rounding."""
    spent_s = []

    def timed(*arguments):
        answer, cpu_s = solver(*arguments)
        spent_s.append(cpu_s)
        return answer

    with patch("railregen.methods.lp.method.solve_first_order", timed):
        gain_kwh = measured(study_file).gain_kwh
    return sum(spent_s), gain_kwh


def compare_first_order(study_file, whole):
    ours_s, leads = solver_cost(study_file, by_ours)[0], []
    if not ours_s:
        print("  too small for a first-order solver")
        return True
    for name in ("pdlp", "hipdlp"):
        for tolerance in TOLERANCES:
            cpu_s, gain_kwh = solver_cost(study_file, partial(by_highs, name, tolerance))
            if gain_kwh >= LEAST_GAIN * whole.gain_kwh:
                break
        leads.append(cpu_s / ours_s)
        print(
            f"  HiGHS's {name} at a tolerance of {tolerance:g}: {gain_kwh / whole.gain_kwh:.2%} of the gain in "
            f"{cpu_s:.2f} s, {leads[-1]:.1f} times our solver's {ours_s:.2f} s"
        )
    return min(leads) >= LEAST_LEAD


def show_bound(study_file):
    problem = load(study_file).problem
    bound_net_kwh(problem)
    cpu_s, bound_kwh = time.process_time(), bound_net_kwh(problem)
    cpu_s, most_pct = time.process_time() - cpu_s, saving_pct(load_of(problem, problem.original).net_kwh, bound_kwh)
    print(f"  lower bound {bound_kwh:,.0f} kWh in {cpu_s:.1f} s: no timetable saves more than {most_pct:.1f}%")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--first-order", action="store_true")
    met, arguments = [], parser.parse_args()
    for study_file in arguments.studies:
        measured(study_file)
        whole = baseline(study_file)
        met.append(compare(study_file, whole))
        if arguments.first_order:
            met.append(compare_first_order(study_file, whole))
        show_bound(study_file)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
