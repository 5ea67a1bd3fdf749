"""Declares the study file's `[[option]]` entries, which `railregen options` sets side by side."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from schemas.study.hardware import Place
from schemas.study.keys import Number, Settings, Switch


def dotted(keys: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    """Yields each key by its dotted name. TOML makes tables of dotted names that are written without quotes."""
    for key, value in keys.items():
        yield from dotted(value, f"{within}{key}.") if isinstance(value, dict) and value else [(within + key, value)]


class Option(Settings):
    name: str = Field(min_length=1, max_length=80, description="Names its row; no two may be alike.")
    set: dict[str, Any] = Field(
        default={}, description='Keys of the study that it changes, as { "supply.substations" = "inverters.csv" }.'
    )
    place: Annotated[tuple[Place, ...], BeforeValidator(lambda one: [one] if isinstance(one, dict) else one)] = Field(
        default=(), description="Inverters or stores to put at the best substations; a list is placed in its order."
    )
    retime: Switch = Field(default=True, description="Whether the timetable is retimed too, or stays as it is.")
    capital_cost: Annotated[Number, Field(ge=0, le=1e15)] | None = Field(
        default=None,
        description="What it costs once, in the tariff's currency. It gives payback and net present value.",
    )

    @field_validator("set")
    @classmethod
    def _keys_of_the_study(cls, keys: dict[str, Any]) -> dict[str, Any]:
        names = [name for name, _ in dotted(keys)]
        for name in names:
            if name.split(".")[0] in ("name", "option"):
                raise ValueError(f"an option cannot set {name}")
            if names.count(name) > 1:
                raise ValueError(f"{name} is set twice")
        return dict(dotted(keys))
