"""The study file's `[operation]` table: how closely trains keep to the plan."""

from pathlib import Path
from typing import Annotated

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
    columns: Annotated[dict[str, str], AfterValidator(_visit_columns)] | None = Field(
        default=None, description='Your headings for columns of `observed`, as { actual_departure_time = "LEFT_AT" }.'
    )
    observed_dwells: Switch = Field(
        default=True, description="Whether observed dwells replace the assumed one, and set floors by stop and hour."
    )
    dwell_quantile: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=0.25, description="No dwell is cut below this quantile of those observed at its stop and hour."
    )
