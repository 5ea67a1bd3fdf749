"""Declares the keys for inverters and storage at a substation, which are also columns of the table of substations."""

from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from schemas.inputs.substations import INVERTER_EFFICIENCY, LEAST_EFFICIENCY, STORAGE_EFFICIENCY
from schemas.study.keys import Names, Number, Settings

Size = Annotated[Number, Field(ge=0)]
Efficiency = Annotated[Number, Field(ge=LEAST_EFFICIENCY, le=1)]


class Hardware(Settings):
    """What a substation has beside its rectifier. A size of 0 means none."""

    inverter_kw: Size | None = Field(default=None, description="The most that its inverter takes from the line.")
    inverter_efficiency: Efficiency | None = Field(
        default=None,
        description=f"The share of that which reaches the grid; {INVERTER_EFFICIENCY} with inverter_kw, otherwise 1.",
    )
    storage_kwh: Size | None = Field(default=None, description="The usable capacity of its store.")
    storage_kw: Size | None = Field(default=None, description="The store's most power, in either direction.")
    storage_efficiency: Efficiency | None = Field(
        default=None, description=f"The share of the energy put in that comes out; by default {STORAGE_EFFICIENCY}."
    )

    @model_validator(mode="after")
    def _store_has_both_sizes(self) -> Self:
        for given, other in (("storage_kwh", "storage_kw"), ("storage_kw", "storage_kwh")):
            if getattr(self, given) and getattr(self, other) is None:
                raise ValueError(f"{given} is given without {other}, and a store needs both")
        return self

    @property
    def has_store(self) -> bool:
        return bool(self.storage_kwh and self.storage_kw)

    @property
    def inverter_share(self) -> float:
        return self.inverter_efficiency or (INVERTER_EFFICIENCY if self.inverter_kw else 1.0)

    @property
    def round_trip_share(self) -> float:
        return self.storage_efficiency or STORAGE_EFFICIENCY


HARDWARE_KEYS = tuple(Hardware.model_fields)


class Fitted(Hardware):
    """Hardware at named substations. Keys that are written take the place of the cells in their table."""

    substation_ids: Annotated[Names, Field(min_length=1)] = Field(description="The substations that each get it.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if all(getattr(self, key) is None for key in HARDWARE_KEYS):
            raise ValueError("the entry gives neither an inverter nor a store")
        return self


class Place(Hardware):
    """Hardware whose best substations are to be found."""

    count: Annotated[int, Strict(), Field(ge=1)] = Field(description="How many substations each get it.")

    @model_validator(mode="after")
    def _is_a_unit(self) -> Self:
        if not (self.inverter_kw or self.has_store):
            raise ValueError("give inverter_kw, or storage_kwh and storage_kw, to say what is placed")
        return self

    @property
    def kind(self) -> str:
        return " and ".join(name for name, has in (("inverter", self.inverter_kw), ("store", self.has_store)) if has)
