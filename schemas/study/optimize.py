"""Declares the study file's `[optimize]` table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    Strict,
    computed_field,
)

from schemas.study.keys import (
    Number,
    Seconds,
    Settings,
    Switch,
    listed,
)

Weight = Annotated[Number, Field(ge=0, le=1)]
Method = Literal["lp", "refine", "overlap", "current", "periodic", "peak-search"]
# These follow the order of trains through a day, which does not wrap around.
WHOLE_DAY_METHODS = ("overlap", "current")


class Optimize(Settings):
    methods: Annotated[tuple[Method, ...], BeforeValidator(listed), Field(min_length=1)] = Field(
        default=("lp", "refine"), description="Run in order, each from the timetable of the one before."
    )
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**63)] = Field(
        default=0, description="The same seed gives the same timetable, unless time runs out."
    )
    time_limit_s: Annotated[Number, Field(gt=0)] = Field(
        default=900, description="For all methods; each gets an equal share of what is left."
    )
    jitter_s: Annotated[Number, Field(ge=0, le=600)] = Field(
        default=5, description="Standard deviation of each run's displacement in the jittered figures."
    )
    simplify: Annotated[Number, Field(ge=0, lt=1)] = Field(
        default=0.0, description="Give up at most this share of the saving to move fewer times, in fewer patterns."
    )
    pilot: Annotated[Number, Field(gt=0, le=1)] | None = Field(
        default=None, description="Keep only the best of the ranked changes: those that bring this share of the saving."
    )
    solver: Annotated[str, Field(min_length=1)] = Field(
        default="highs", description="The solver of the programmes: highs, or another that Pyomo finds."
    )
    write_models: Literal["lp", "mps"] | None = Field(
        default=None, exclude=True, description="Also write each programme to a file."
    )
    lp_window_s: Seconds | None = Field(
        default=None, description="lp: solve the day in windows this long; 0 for one model."
    )
    lp_radius_s: Seconds = Field(
        default=25, description="lp: how far apart two phases may start out, to become partners."
    )
    lp_partners: Literal["nearest", "all"] = Field(
        default="nearest", description="lp: one partner for each phase, or all within the radius."
    )
    platform_pairs: Path | None = Field(
        default=None, description="lp and overlap: a table of the only platforms whose trains may be partners."
    )
    overlap_partners: Literal["section", "opposite"] = Field(
        default="section", description="overlap: any two trains in a section, or only opposing ones."
    )
    overlap_window_pairs: Annotated[int, Strict(), Field(ge=0, le=10**9)] = Field(
        default=40, description="overlap: pairs in one model; 0 for the whole day."
    )
    current_objective: Literal["current", "time"] = Field(
        default="current", description="current: value a pair by its energy, or its overlap."
    )
    current_partners: Literal["all", "substation"] | None = Field(
        default=None, description="current: the whole circuit (the default under DC), or one section."
    )
    current_window_runs: Annotated[int, Strict(), Field(ge=0, le=10**9)] = Field(
        default=30, description="current: runs freed at a time; 0 for all."
    )
    robustness_weights: tuple[Weight, Weight, Weight] = Field(
        default=(1 / 3, 1 / 3, 1 / 3), description="periodic: weights of the slack of runs, dwells and headways."
    )
    min_robustness_s: Annotated[Number, Field(ge=0)] | None = Field(
        default=None, description="periodic: floor on that weighted slack; by default the original's."
    )
    periodic_part_pairs: Annotated[int, Strict(), Field(ge=0, le=10**9)] = Field(
        default=200, description="periodic: pairs in one model; 0 for all."
    )
    peak_window_s: Literal[1, 60, 300, 900] = Field(default=1, description="peak-search: which peak to lower.")
    peak_iterations: Annotated[int, Strict(), Field(ge=1, le=10**6)] = Field(
        default=1000, description="peak-search: how many timetables to try."
    )
    peak_focus: Switch = Field(default=True, description="peak-search: move only the trains that make the peak.")
    peak_holds: Literal["pairs", "total"] = Field(
        default="pairs", description="peak-search: keep the overlap of each pair, or only the total."
    )
    sweeps: Annotated[int, Strict(), Field(ge=1, le=10_000)] = Field(
        default=24, description="refine: passes over all trips, before any annealing."
    )
    peak_cut: Annotated[Number, Field(ge=0, lt=1)] = Field(
        default=0.3, description="refine: aim for a 1 s peak this share below the original's."
    )
    objective: Literal["energy", "cost", "demand"] = Field(
        default="energy", description="refine: minimise net energy, the bill, or the highest quarter hour."
    )
    robust: Switch = Field(
        default=False, description="refine: minimise the mean under jitter_s; [operation] replaces it."
    )
    never_worse: Switch = Field(default=True, description="refine: never end above the original's energy or peaks.")
    threads: Annotated[int, Strict(), Field(ge=0, le=1024)] = Field(
        default=0, exclude=True, description="0 for one per core; it changes no result."
    )
    anneal: Switch | None = Field(
        default=None, description="refine: use up the time limit; by default, if one is given."
    )

    @computed_field  # type: ignore[prop-decorator]
    @property
    def anneals(self) -> bool:
        """Returns whether `refine` uses up the time limit. By default it does if one was given."""
        return "time_limit_s" in self.model_fields_set if self.anneal is None else self.anneal
