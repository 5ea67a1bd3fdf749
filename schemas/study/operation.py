"""The study file's `[operation]` table: how closely trains keep to the plan."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from schemas.study.keys import Number, Settings, Switch

MOST_SPREAD_S = 600


class Operation(Settings):
    spread_s: Annotated[Number, Field(ge=0, le=MOST_SPREAD_S)] | None = Field(
        default=None, description="Standard deviation of a departure from its plan; by default fitted, or assumed."
    )
    persistence: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None, description="Correlation of that deviation from stop to stop; by default fitted, or 0.93."
    )
    observed: Path | None = Field(
        default=None, description="Observed stop visits: a table, or a folder or zip of them. Fits what is not written."
    )
    observed_dwells: Switch = Field(
        default=True, description="Whether observed dwells replace the assumed one, and set floors by stop and hour."
    )
    dwell_quantile: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=0.25, description="No dwell is cut below this quantile of those observed at its stop and hour."
    )
