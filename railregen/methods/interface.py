"""Defines the interface of every method: (problem, starting times, budget) → outcome. Its options are the study's."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem

Status = Literal["optimal", "finished", "time_limit"]


@dataclass(frozen=True)
class Budget:
    """Gives a method its time, and the ways to report.

    `deadline` is by `time.monotonic`. `progress` is called with the share of the work done, and `on_model` with each
    Pyomo model before it is solved. Once `stop` is set, no time is left. `notes` collects the solver's failures.
    """

    deadline: float
    progress: Callable[[float], None] = lambda share: None
    on_model: Callable[[Any], None] = lambda model: None
    stop: threading.Event = field(default_factory=threading.Event)
    notes: list[str] = field(default_factory=list)

    @property
    def left_s(self) -> float:
        return 0.0 if self.stop.is_set() else self.deadline - time.monotonic()


@dataclass(frozen=True, eq=False)
class Outcome:
    """Holds what a method gives back.

    `times` obey every rule, whatever the status. `predicted` is the method's own estimate, never a result.

    A MIP method adds its `objective`, `bound` and `gap` to `predicted`; `Solution.figures` has them.
    `iterations` has the rows of `kpi.peak_iterations`.
    """

    times: Ints
    status: Status
    predicted: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    iterations: pl.DataFrame = field(repr=False, default_factory=pl.DataFrame)


Method = Callable[[Problem, Ints, Budget], Outcome]
