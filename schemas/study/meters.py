"""Declares the study file's `[meters]` table, which names the readings to which the model is calibrated."""

from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator

from schemas.findings import suggest
from schemas.study.keys import Settings

Unit = Annotated[Literal["kwh", "mwh", "wh", "kw", "mw", "w"], BeforeValidator(lambda unit: str(unit).lower())]


class Meters(Settings):
    readings: Path = Field(description="Meter readings: a table, or a folder or zip of them. Needs operation.observed.")
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its interval a reading's time is, where the heading does not say."
    )
    unit: Unit | None = Field(default=None, description="The unit of readings whose file states none.")
    time_zone: str | None = Field(
        default=None, description="The zone of times without an offset, such as UTC; by default the timetable's."
    )

    @field_validator("time_zone")
    @classmethod
    def _known(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in (zones := available_timezones()):
            raise ValueError(f"no such time zone; examples are UTC, Europe/Zurich and Etc/GMT-1.{suggest(zone, zones)}")
        return zone
