"""Solves a model with HiGHS, in a thread that is abandoned if it overruns its time limit."""

import threading
import time
from typing import Any

import highspy
import numpy as np

from railregen.common.arrays import Floats
from railregen.methods.matrix import Answer, Ending, Limits, Matrix
from schemas.findings import RailregenError

# Up to about here the dual simplex is the faster; on a whole day, interior point.
SIMPLEX_ROWS = 40_000
# HiGHS does not check its time limit in every phase.
OVERRUN_S = 1.0
# How often to check for an interrupt.
POLL_S = 0.1
ENDINGS: dict[str, Ending] = {
    "kOptimal": "optimal",
    "kTimeLimit": "time_limit",
    "kInterrupt": "time_limit",
    "kSolutionLimit": "node_limit",
    "kInfeasible": "infeasible",
}
# These blame the model. After any other status, such as unknown or out of memory, the timetable at hand still stands.
MODEL_FAULTS = ("kLoadError", "kModelError", "kUnbounded", "kUnboundedOrInfeasible")


def solve_with_highs(matrix: Matrix, start: Floats | None, limits: Limits, stop: threading.Event) -> Answer:
    """Returns what HiGHS finds for the matrix within the limits. A MIP starts from `start`, if there is one."""
    highs, is_mip = loaded(matrix, limits), matrix.is_integer.any()
    if is_mip and start is not None:
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if unfinished := _run(highs, limits.deadline, stop):
        return unfinished
    if highs.getModelStatus().name == "kSolveError" and not is_mip:
        # The simplex can fail numerically on a model that interior point solves.
        highs = loaded(matrix, limits)
        highs.setOptionValue("solver", "ipm")
        if unfinished := _run(highs, limits.deadline, stop):
            return unfinished
    status, info = highs.getModelStatus(), highs.getInfo()
    if status.name in MODEL_FAULTS:
        raise RailregenError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}'.")
    solution = highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else None
    if status.name not in ENDINGS:
        return Answer("failed", values, cause=highs.modelStatusToString(status))
    return Answer(ENDINGS[status.name], values, info.mip_dual_bound if is_mip and info.valid else -np.inf)


def loaded(matrix: Matrix, limits: Limits) -> Any:
    """Returns a HiGHS instance that has the matrix and its options, ready to run."""
    lp, rows = highspy.HighsLp(), matrix.rows
    lp.num_row_, lp.num_col_ = rows.shape
    lp.col_cost_, lp.offset_ = matrix.cost, matrix.offset
    lp.col_lower_, lp.col_upper_ = matrix.lower, matrix.upper
    lp.row_lower_, lp.row_upper_ = matrix.floor, matrix.ceiling
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = rows.indptr, rows.indices, rows.data
    options: dict[str, object] = {"output_flag": False, "threads": 1, "random_seed": limits.seed}
    if matrix.is_integer.any():
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[is_integer] for is_integer in matrix.is_integer.tolist()]
        options |= {"mip_rel_gap": float(limits.gap)} | ({"mip_max_nodes": limits.nodes} if limits.nodes else {})
        # A restart pays only in a search that goes on past the root.
        options["mip_allow_restart"] = limits.nodes != 1
    else:
        options["solver"] = "ipm" if rows.shape[0] > SIMPLEX_ROWS else "simplex"
    highs = highspy.Highs()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    return highs


def _run(highs: Any, deadline: float, stop: threading.Event) -> Answer | None:
    """Returns HiGHS's last incumbent if it overran or ran out of memory, and None if it ended by itself in time."""
    incumbent, abandoned = [Answer("time_limit")], threading.Event()

    def keep(event: Any) -> None:
        incumbent[0] = Answer("time_limit", np.array(event.data_out.mip_solution), event.data_out.mip_dual_bound)

    def interrupt_if_abandoned(event: Any) -> None:
        if abandoned.is_set():
            event.interrupt()

    def run() -> None:
        try:
            highs.run()
        except MemoryError:
            incumbent[0] = Answer("failed", incumbent[0].values, cause="Memory limit reached")

    highs.cbMipImprovingSolution.subscribe(keep)
    highs.cbMipInterrupt.subscribe(interrupt_if_abandoned)
    highs.cbIpmInterrupt.subscribe(interrupt_if_abandoned)
    left_s = max(deadline - time.monotonic(), 0.001)
    highs.setOptionValue("time_limit", left_s)
    thread = threading.Thread(target=run, name="highs")
    thread.start()
    try:
        overrun = time.monotonic() + left_s + OVERRUN_S
        while thread.is_alive() and time.monotonic() < overrun and not stop.is_set():
            thread.join(POLL_S)
        return incumbent[0] if thread.is_alive() or incumbent[0].status == "failed" else None
    finally:
        abandoned.set()
