"""Declares the study file's `[simulator]` and `[train]` tables."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    Strict,
    field_validator,
    model_validator,
)

from schemas import limits
from schemas.findings import suggest
from schemas.study.keys import (
    Names,
    Number,
    Settings,
    Switch,
)
from schemas.study.scope import Scope
from schemas.study.train import PRESETS, Driving, Train


def _no_url(value: object) -> object:
    if isinstance(value, str) and "://" in value:
        raise ValueError("an entry takes a path, not a URL")
    return value


EntryPath = Annotated[Path, BeforeValidator(_no_url)]


class TrackFile(Settings):
    """A TTOBench track. `stops` names the feed's station at each of its stops, and `positions_m` places others."""

    file: EntryPath = Field(description="A TTOBench track.")
    routes: Names = Field(default=(), description="The routes that run on it; by default all.")
    stops: tuple[Names, ...] = Field(
        default=(), description='The station at each of its stops: "" for none, a list for several; by default fitted.'
    )
    positions_m: dict[str, Annotated[Number, Field(ge=0)]] = Field(
        default_factory=dict, description="Where the stations lie that are not among its stops."
    )


class Simulator(Settings):
    power: Path | None = Field(default=None, description="A table of power curves; without it, they are simulated.")
    track: Path | None = Field(default=None, description="A table of gradients and limits, or a TTOBench track.")
    tracks: tuple[TrackFile, ...] = Field(default=(), description="A TTOBench track for each line.")
    energy_records: Path | None = Field(
        default=None, description="A table of the energy that real runs drew; the curves are scaled to it."
    )
    interpolate: Switch = Field(default=True, description="Whether runs may take times between the power file's.")
    fill_missing: Switch = Field(default=False, description="Whether segments that the power file lacks are simulated.")


class TrainKeys(Train):
    """A preset or a TTOBench file, and the keys that differ from it. The file's are filled in with the inputs."""

    preset: str | None = Field(default=None, description=f"The train to start from: {', '.join(PRESETS)}.")
    file: EntryPath | None = Field(default=None, description="A TTOBench train, in place of a preset.")
    units: Annotated[int, Strict(), Field(ge=1, le=limits.UNITS)] = Field(
        default=1, description="Coupled units; multiplies the power curve and the auxiliaries."
    )

    @model_validator(mode="after")
    def _one_base(self) -> Self:
        if self.preset and self.file:
            raise ValueError("give preset or file, not both")
        return self

    @field_validator("preset")
    @classmethod
    def _known(cls, preset: str | None) -> str | None:
        if preset is not None and preset not in PRESETS:
            raise ValueError(f"the presets are {', '.join(PRESETS)}.{suggest(preset, PRESETS)}")
        return preset

    def over(self, base: Train) -> Train:
        """Returns the given keys on top of the preset or, if none is named, of `base`."""
        given = {key: getattr(self, key) for key in self.model_fields_set & set(Train.model_fields)}
        return Train.model_validate((PRESETS[self.preset] if self.preset else base).model_dump() | given)


class TrainOverride(TrainKeys, Scope):
    """Another train or load for some trips; `name` is its name in the power file's `train` column."""

    name: str = Field(default="", description="Its name in the power file's train column; needless for units alone.")

    @property
    def only_couples(self) -> bool:
        """Returns whether the entry sets the number of units, and nothing else of the train."""
        return self.model_fields_set & set(TrainKeys.model_fields) == {"units"}

    @model_validator(mode="after")
    def _named(self) -> Self:
        if not self.name and not self.only_couples:
            raise ValueError("give the train a name")
        return self


class Trains(TrainKeys):
    driving: Driving = Field(
        default="coasting",
        description="How all trains use their time: for least energy, at one held speed, or waiting at the stop.",
    )
    override: tuple[TrainOverride, ...] = Field(
        default=(), description="Other trains for the runs that leave the calls an entry matches; the last wins."
    )

    @model_validator(mode="after")
    def _one_train_per_name(self) -> "Trains":
        trains = self.by_name()
        for override in self.override:
            if override.over(trains[""]) != trains[override.name]:
                raise ValueError(f"two different trains are named {override.name}")
        return self

    def by_name(self) -> dict[str, Train]:
        """Returns every train of the study by its name. The default train has the empty name."""
        default = self.over(PRESETS["metro"])
        return {"": default} | {override.name: override.over(default) for override in self.override}
