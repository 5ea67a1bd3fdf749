"""Solves a model with another installed solver, through Pyomo's interface to it."""

import logging
import math
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.tempfiles import TempfileManager

from railregen.common.arrays import Floats
from railregen.methods.matrix import Answer, Ending, Limits, Matrix
from schemas.findings import RailregenError, fault, suggest
from schemas.study import Study

# Each solver's own words for the time limit, the relative gap, the node limit and the seed.
OPTIONS: dict[str, tuple[str | None, ...]] = {
    "cbc": (None, "ratioGap", "maxNodes", "randomCbcSeed"),
    "glpk": (None, "mipgap", None, None),
    "scip": ("limits/time", "limits/gap", "limits/nodes", "randomization/randomseedshift"),
    "gurobi": ("TimeLimit", "MIPGap", "NodeLimit", "Seed"),
    "cplex": ("timelimit", "mip_tolerances_mipgap", "mip_limits_nodes", "randomseed"),
}
ENDINGS: dict[str, Ending] = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "maxTimeLimit": "time_limit",
    "intermediateNonInteger": "time_limit",
    "maxEvaluations": "node_limit",
    "maxIterations": "node_limit",
}


def installed(study: Study) -> Any:
    """Returns the study's solver. Only names that Pyomo lists are tried: it would run any other as a program."""
    name = study.optimize.solver
    known = [known for known in pyo.SolverFactory if not known.startswith("_") and known not in ("asl", "py")]
    if name not in known:
        message = f"optimize.solver: Pyomo knows no solver '{name}'.{suggest(name.lower(), ['highs', *OPTIONS])}"
        raise fault(message, *study.place("optimize", "solver"), f"The usual ones are highs, {', '.join(OPTIONS)}.")
    with _without_logging():
        solver = pyo.SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    remedy = "Install it and put it on the PATH, or leave the key out to use HiGHS."
    raise fault(f"optimize.solver: {name} is not installed.", *study.place("optimize", "solver"), remedy)


def solve_with_other(study: Study, model: Any, matrix: Matrix, start: Floats | None, limits: Limits) -> Answer:
    """Returns what the study's solver finds for the model within the limits."""
    solver, name, is_mip = installed(study), study.optimize.solver, matrix.is_integer.any()
    # Some take whole seconds only. Pyomo ends a program that overruns them by more than a second or so.
    seconds = math.ceil(min(max(limits.deadline - time.monotonic(), 1), 1e6))
    wanted = (seconds, limits.gap, limits.nodes, limits.seed + 1) if is_mip else (seconds,)
    words = OPTIONS.get(name.split("_")[0], ())
    options = {word: value for word, value in zip(words, wanted, strict=False) if word and value is not None}
    warm = {"warmstart": True} if is_mip and start is not None and solver.warm_start_capable() else {}
    try:
        with _without_logging(), _removing_temporary_files(), minimising(model):
            results = solver.solve(model, load_solutions=False, timelimit=seconds, options=options, **warm)
            values = _values(model, matrix, results)
    except subprocess.TimeoutExpired:
        return Answer("time_limit")
    except ApplicationError as error:
        raise RailregenError(f"The solver {name} failed: {error}") from error
    condition = str(results.solver.termination_condition)
    status = ENDINGS.get(condition)
    if status is None and time.monotonic() >= limits.deadline:
        status = "time_limit"
    elif condition == "feasible":
        status = "optimal" if limits.gap else "time_limit"
    if status is None:
        if condition in ("unbounded", "invalidProblem", "licensingProblems"):
            raise RailregenError(f"The solver {name} ended with the status '{condition}'.")
        return Answer("failed", values, cause=condition)
    bound = results.problem.lower_bound
    return Answer(status, values, float(bound) if is_mip and isinstance(bound, int | float) else -np.inf)


def _values(model: Any, matrix: Matrix, results: Any) -> Floats | None:
    if not len(results.solution):
        return None
    # Some solvers list only the variables that are not 0.
    matrix.load(np.zeros(len(matrix.columns)))
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    return matrix.values()


@contextmanager
def minimising(model: Any) -> Iterator[None]:
    """Makes the model one that minimises, for a while.

    Solvers disagree on the signs in a model that maximises, and MPS has no agreed way to state one.
    """
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    expression, sense = objective.expr, objective.sense
    if sense == pyo.maximize:
        objective.expr, objective.sense = -expression, pyo.minimize
    try:
        yield
    finally:
        objective.expr, objective.sense = expression, sense


@contextmanager
def _without_logging() -> Iterator[None]:
    """Silences Pyomo, which logs to standard output, where the results go."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _removing_temporary_files() -> Iterator[None]:
    """Removes the temporary files that Pyomo leaves behind when it has to end a solver."""
    ours = TempfileManager.push()
    try:
        yield
    finally:
        while TempfileManager.pop() is not ours:
            pass
