"""Declares the study file's `[operation]` table, which says how closely trains keep to the plan."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from schemas.findings import suggest
from schemas.inputs.visits import STOP_VISITS
from schemas.study.keys import Number, Settings, Switch

MOST_SPREAD_S = 600


def _visit_columns(headings: dict[str, str]) -> dict[str, str]:
    for name, heading in headings.items():
        if name not in STOP_VISITS.names:
            hint = suggest(name, STOP_VISITS.names) or f" They are {', '.join(STOP_VISITS.names)}."
            raise ValueError(f"{name} is no column of stop visits; ours stands before the =, and yours after it.{hint}")
        if not any(map(str.isalnum, heading)) or [*headings.values()].count(heading) > 1:
            raise ValueError(f"{name} needs a heading of its own")
    return headings


# The keys of simulated days, with the values that are assumed where they are neither written nor observed.
SIMULATED: dict[str, Any] = {
    "start_delay_s": 10,
    "dwell_spare_s": 3,
    "dwell_cv": 0.2,
    "recovery": 1.0,
    "hold_early": True,
}


class Operation(Settings):
    days: Literal["simulated", "displaced"] | None = Field(
        default=None, description="The model of a day; by default simulated with observed or any of the next five keys."
    )
    start_delay_s: Annotated[Number, Field(ge=0, le=3600)] | None = Field(
        default=None, description="Mean delay of a trip's first departure; by default as observed, or 10."
    )
    dwell_spare_s: Annotated[Number, Field(ge=0, le=3600)] | None = Field(
        default=None, description="How much of a usual dwell passengers do not need; by default as observed, or 3."
    )
    dwell_cv: Annotated[Number, Field(ge=0, le=2)] | None = Field(
        default=None, description="How much their need varies, as a share of its mean; by default as observed, or 0.2."
    )
    recovery: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None,
        description="Share of its lateness that a train tries to make up on a run; by default fitted, or 1.",
    )
    hold_early: Switch | None = Field(
        default=None, description="Whether an early train waits for its time; by default as observed, or true."
    )
    spread_s: Annotated[Number, Field(ge=0, le=MOST_SPREAD_S)] | None = Field(
        default=None,
        description="On displaced days, the standard deviation of a departure; by default fitted, or assumed.",
    )
    persistence: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None, description="Correlation of that deviation from stop to stop; by default fitted, or 0.93."
    )
    observed: Path | None = Field(
        default=None, description="Observed stop visits: a table, or a folder or zip of them. Fits what is not written."
    )
    columns: Annotated[dict[str, str], AfterValidator(_visit_columns)] | None = Field(
        default=None, description='Your headings for columns of `observed`, as { actual_departure_time = "LEFT_AT" }.'
    )
    observed_dwells: Switch = Field(
        default=True, description="Whether observed dwells replace the assumed one, and set floors by stop and hour."
    )
    dwell_quantile: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=0.25, description="No dwell is cut below this quantile of those observed at its stop and hour."
    )

    @property
    def is_simulated(self) -> bool:
        """Returns whether the study's days are simulated.

        Without `days`, a study that writes a key of displaced days has displaced ones.
        """
        if self.days:
            return self.days == "simulated"
        if self.spread_s is not None or self.persistence is not None:
            return False
        return bool(self.observed) or any(getattr(self, key) is not None for key in SIMULATED)
