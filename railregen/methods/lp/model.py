"""Builds the whole linear programme, in Pyomo. All variables are in seconds, and start at the current timetable."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy.sparse import csr_array

from railregen.methods.lp.coefficients import Coefficients
from railregen.methods.lp.variables import Variables
from railregen.methods.names import indexed_by
from railregen.methods.shifts import linear


def build_model(coefficients: Coefficients) -> tuple[Any, list[Any]]:
    """Returns the model, and its variable for each of `coefficients.variables`."""
    model = pyo.ConcreteModel("lp")
    x = add_variables(model, coefficients.variables)
    add_rules(model, coefficients.variables, x)
    excess = add_excesses(model, coefficients, x)
    add_net_energy(model, coefficients, x, excess)
    return model, x


def add_variables(model: Any, variables: Variables) -> list[Any]:
    """least <= variable <= most: each event's `shift`, and under bands how much `earlier` than its leader a trip is."""
    x: list[Any] = []
    for (kind,), own in variables.names.group_by("kind", maintain_order=True):
        model.add_component(kind, indexed_by(pyo.Var(own["event"].to_list(), initialize=0), "event"))
        x += model.component(kind).values()
    # Setting bounds and values one by one is several times faster than Pyomo's rules for them.
    for variable, least, most in zip(x, variables.least.tolist(), variables.most.tolist(), strict=True):
        variable.bounds = least, most
    return x


def add_rules(model: Any, variables: Variables, x: list[Any]) -> None:
    """least <= time of end - time of start <= most: runs, crossing-overs, dwells, connections, headways, journeys.

    Under bands, the ranges of events are rows too.
    """
    rows = variables.rule_names.with_columns(floor=variables.floor, ceiling=variables.ceiling)
    rows = rows.with_columns(pl.col("floor", "ceiling").replace([-np.inf, np.inf], None))
    families: dict[str, dict[Any, Any]] = {}
    for (kind, start, end, floor, ceiling), terms in zip(rows.rows(), _terms(variables.rules, x), strict=True):
        family = families.setdefault(kind, {})
        family[(start, end) if kind == "activity" else (start, len(family))] = floor, LinearExpression(terms), ceiling
    for kind, family in families.items():
        model.add_component(kind, indexed_by(_constraint(family), "activity" if kind == "activity" else "event"))


def add_excesses(model: Any, coefficients: Coefficients, x: list[Any]) -> list[Any]:
    """early_braking >= accelerating start - braking start, and late_accelerating >= accelerating end - braking end.

    Neither is below 0. These are the paper's hypograph rows, with its two auxiliary variables measured from an edge.
    """
    excess, terms = [], _terms(coefficients.differences, x)
    for (kind,), rows in coefficients.excesses.group_by("kind", maintain_order=True):
        now_s = dict(zip(rows.select("accelerating", "braking").rows(), rows["now_s"].to_list(), strict=True))
        variable = pyo.Var(list(now_s), domain=pyo.NonNegativeReals)
        model.add_component(kind, indexed_by(variable, "run", "run"))
        family = {
            pair: (None, LinearExpression([*next(terms), MonomialTermExpression((-1, own))]), -now_s[pair])
            for pair, own in variable.items()
        }
        model.add_component(f"{kind}_hypograph", indexed_by(_constraint(family), "run", "run"))
        excess += variable.values()
    for own, start_s in zip(excess, coefficients.excesses["now_s"].clip(0).to_list(), strict=True):
        own.set_value(start_s, skip_validation=True)
    return excess


def add_net_energy(model: Any, coefficients: Coefficients, x: list[Any], excess: list[Any]) -> None:
    """Minimises Σ run slope · change of run time - Σ worth · change of overlap, in kWh, which is 0 at the start."""
    worth, now_s = coefficients.excesses.select("worth", "now_s").to_numpy().T
    terms = zip([*coefficients.cost.tolist(), *worth.tolist()], [*x, *excess], strict=True)
    model.net_energy = pyo.Objective(expr=linear(terms) - float((worth * now_s.clip(0)).sum()))


def _constraint(family: dict[Any, Any]) -> Any:
    """Returns a family of rows as one constraint.

    Given the mapping itself, Pyomo would check each of its indices against the list made of them.
    """
    return pyo.Constraint(list(family), rule=lambda _, *index: family[index])


def _terms(matrix: csr_array, x: list[Any]) -> Iterator[list[Any]]:
    """Yields the terms of each row. Rows share the terms of weight 1 and -1, which are most."""
    negated = [MonomialTermExpression((-1, variable)) for variable in x]
    terms = [
        x[column] if weight == 1 else negated[column] if weight == -1 else MonomialTermExpression((weight, x[column]))
        for weight, column in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    ]
    return (terms[first:last] for first, last in pairwise(matrix.indptr.tolist()))
