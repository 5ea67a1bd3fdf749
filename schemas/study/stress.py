"""Declares the study file's `[stress]` table."""

from pathlib import Path
from typing import Annotated

from pydantic import (
    Field,
    Strict,
    model_validator,
)

from schemas.study.keys import (
    Number,
    Seconds,
    Settings,
    Switch,
)
from schemas.study.scope import Scope


class Weibull(Settings):
    """This `share` of the trips start late, by `shift_s` and a Weibull draw."""

    share: Annotated[Number, Field(ge=0, le=1)] = Field(default=0.2, description="Share of the trips that start late.")
    scale_s: Annotated[Number, Field(ge=0, le=86_400)] = Field(default=60, description="Weibull scale of their delay.")
    shape: Annotated[Number, Field(ge=0.1, le=100)] = Field(default=1, description="Its shape; 1 is exponential.")
    shift_s: Annotated[Number, Field(ge=-86_400, le=86_400)] = Field(
        default=0, description="Added to each draw; a sum below 0 is a punctual start."
    )


class Entrance(Weibull, Scope):
    """A class of trains. Only the keys that are written apply; the others stay as `[stress]` has them."""

    @model_validator(mode="after")
    def _changes_something(self) -> "Entrance":
        if not self.model_fields_set & set(Weibull.model_fields):
            raise ValueError("the entry sets none of share, scale_s, shape and shift_s")
        return self


class Stress(Weibull):
    days: Annotated[int, Strict(), Field(ge=2, le=100_000)] = Field(default=100, description="How many are simulated.")
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**63)] | None = Field(
        default=None, description="Seed of the draws alone; by default optimize.seed."
    )
    delays: Path | None = Field(default=None, description="A table of first departures' delays, to draw from.")
    entrance: tuple[Entrance, ...] = Field(
        default=(), description="Other Weibull figures for the trips whose first call an entry matches; the last wins."
    )
    dwell_noise_s: Annotated[Number, Field(ge=0, le=600)] = Field(
        default=5, description="Mean of the exponential time that a stop needs above its least dwell; or as observed."
    )
    tolerance_s: Seconds = Field(default=0, description="An event that is later than this counts as delayed.")
    hold_connections: Switch = Field(default=True, description="Whether a train waits for a late connection.")
