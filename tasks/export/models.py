"""Writes the models that a run solves into its output folder, as `[optimize] write_models` asks."""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from railregen.methods.names import Names
from railregen.problem.record import Problem
from schemas.writing import writing_to

FOLDER = "models"
OURS = re.compile(r"\d{4,}-\w+\.(lp|mps)")


def model_writer(problem: Problem, out: Path) -> Callable[[Any], None]:
    """Returns a function that writes each model it is given.

    The files are numbered in the order of solving, and replace those of an earlier run.
    """
    form, folder = problem.study.optimize.write_models, out / FOLDER
    if form is None:
        return lambda model: None
    names, numbers = Names(problem), count(1)

    def write(model: Any) -> None:
        number, title = next(numbers), re.sub(r"\W+", "_", model.local_name).strip("_")
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for file in folder.iterdir() if number == 1 else ():
                if OURS.fullmatch(file.name):
                    file.unlink()
            write_model(model, names, folder / f"{number:04}-{title}.{form}")

    return write


def write_model(model: Any, names: Names, file: Path) -> None:
    """Writes a model in the format of the file's suffix, and always as a minimisation."""
    # Pyomo takes seconds to load, and not every run needs it.
    import pyomo.environ as pyo

    from railregen.methods.other_solvers import minimising

    items = list(model.component_data_objects((pyo.Var, pyo.Constraint, pyo.Objective)))
    labels = dict(zip(map(id, items), names.of(items), strict=True))
    options: dict[str, Any] = {"labeler": lambda item: labels.get(id(item)) or item.name}
    if file.suffix == ".mps":
        options["skip_objective_sense"] = True
    with minimising(model):
        model.write(str(file), io_options=options, **({"int_marker": True} if file.suffix == ".mps" else {}))
