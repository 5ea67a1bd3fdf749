"""Models the railway: its rules, physics, methods and KPIs.

The names in `__all__` are the public ones (see docs/library.md). They load on first use, since Numba and Polars take
seconds that `railregen --help` must not pay.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING

from railregen.common import shadowing

if TYPE_CHECKING:
    from railregen.energy.evaluator import Evaluation, Kpis, evaluate
    from railregen.job import Result, Stage, optimize
    from railregen.problem.record import Problem, verify
    from schemas.findings import Finding, InputError, RailregenError, RulesError

__all__ = [
    "Evaluation",
    "Finding",
    "InputError",
    "Kpis",
    "Problem",
    "RailregenError",
    "Result",
    "RulesError",
    "Stage",
    "evaluate",
    "optimize",
    "verify",
]

# `import tasks` would give the user's own, and so never reach code of ours that could say so.
if _hidden := shadowing.shadowed("tasks"):
    warnings.warn(_hidden, stacklevel=2)


def __getattr__(name: str) -> object:
    if name in __all__:
        shadowing.refuse_shadowed("schemas")
        for module in ("schemas.findings", "railregen.problem.record", "railregen.energy.evaluator", "railregen.job"):
            if found := getattr(import_module(module), name, None):
                return found
    raise AttributeError(f"module 'railregen' has no attribute {name!r}")
