"""Declares the study file's `[supply]` table."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from schemas.study.dc import Dc, DcKeys
from schemas.study.hardware import Fitted
from schemas.study.keys import Names, Number, Settings

Model = Literal["sections", "dc", "ac"]
Share = Annotated[Number, Field(ge=0, le=1)]


class System(NamedTuple):
    """The supply of some routes. Only DC has `dc`, and only AC an `export_credit`."""

    model: Model
    dc: Dc | None = None
    export_credit: float = 0.0

    @property
    def name(self) -> str:
        """Returns a name for the supply that is short enough to be part of a section's name."""
        if self.dc:
            return f"dc{self.dc.nominal_v}"
        return self.model

    def description(self) -> str:
        if self.dc:
            return f"{self.dc.nominal_v:,} V DC" + (" with reversible substations" if self.dc.reversible else "")
        if self.model == "ac":
            return f"AC with {self.export_credit:.0%} of returned energy credited"
        return "isolated sections"


class SupplyOverride(Settings):
    """Another supply for some routes. Keys that are not written stay as `[supply]` has them; the last entry wins."""

    routes: Annotated[Names, Field(min_length=1)] = Field(description="By route_id or route_short_name.")
    model: Model | None = Field(default=None, description="How these routes are fed.")
    export_credit: Share | None = Field(default=None, description="AC: what a kWh that they return is worth.")
    dc: DcKeys = Field(default=DcKeys(), description="A preset here starts afresh.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.model_fields_set == {"routes"}:
            raise ValueError("the override sets none of model, export_credit and dc")
        return self


class SupplyKeys(Settings):
    sections: Path | None = Field(
        default=None, description="Table of each stop's section, or AC feeder section; else assumed."
    )
    transfer_loss: Share = Field(default=0.1, description="Sections and AC: share of braking power lost on its way.")
    model: Model = Field(
        default="sections", description="Isolated sections, the DC power flow, or AC that feeds back into the grid."
    )
    export_credit: Share = Field(
        default=1.0, description="AC: what a kWh returned to the grid is worth, against one drawn."
    )
    feeder_km: Annotated[Number, Field(ge=1, le=1000)] = Field(
        default=25.0, description="AC: length of each assumed feeder section."
    )
    substations: Path | None = Field(default=None, description="DC: table of substations; else assumed.")
    dc: Dc = Field(default=Dc(), description="DC: voltages, resistances and ratings.")
    hardware: tuple[Fitted, ...] = Field(
        default=(), description="DC: inverters and stores, in place of columns in the table of substations."
    )
    override: tuple[SupplyOverride, ...] = Field(default=(), description="Another system or voltage for some routes.")

    @model_validator(mode="after")
    def _sound_overrides(self) -> Self:
        for override in self.override:
            try:
                override.dc.over(self.dc)
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise ValueError(f"in the override for {', '.join(override.routes)}, {cause}") from None
        return self

    @property
    def models(self) -> set[Model]:
        return {self.model, *(override.model for override in self.override if override.model)}

    def system(self, override: SupplyOverride | None = None) -> System:
        """Returns the supply of an override's routes or, without an override, that of all other routes."""
        model = (override and override.model) or self.model
        if model == "dc":
            return System(model, override.dc.over(self.dc) if override else self.dc)
        credit = override.export_credit if override and override.export_credit is not None else self.export_credit
        return System(model, None, credit if model == "ac" else 0.0)

    def description(self) -> str:
        """Returns the supplies in words, such as '750 V DC; 1,500 V DC on RED, BLUE'."""
        others = (f"{self.system(one).description()} on {', '.join(one.routes)}" for one in self.override)
        return "; ".join([self.system().description(), *others])
