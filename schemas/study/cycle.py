"""Declares the line file, which describes a line that has no timetable yet.

Every table is frozen and refuses unknown keys.
"""

import datetime as dt
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict, field_validator, model_validator

from schemas.clock import DAY_S
from schemas.study.keys import Date, Number, Seconds, Settings, SettingsFile, TimeOfDay, rising


def _pair(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) == 2:
        return value
    if type(value) is not int:
        raise ValueError("give a whole number, or the least and the most as [20, 40]")
    return value, value


def _not_blank(name: str) -> str:
    if not name.strip():
        raise ValueError("it is blank")
    return name


LEAST_HEADWAY_S, MOST_HEADWAY_S = 10, 3600

Count = Annotated[int, Strict(), Field(ge=1, le=1000)]
Span = Annotated[tuple[Seconds, Seconds], BeforeValidator(_pair), AfterValidator(rising)]
Share = Annotated[Number, Field(ge=0, le=1)]
Rate = Annotated[Number, Field(ge=0.001, le=5)]
Speed = Annotated[Number, Field(ge=5, le=500)]
Name = Annotated[str, Field(max_length=200), AfterValidator(_not_blank)]


class Service(Settings):
    """The service that the line is to run.

    `passengers_per_hour` is the demand in one direction at the line's busiest point.
    """

    headway_s: Annotated[Seconds, Field(ge=LEAST_HEADWAY_S, le=MOST_HEADWAY_S)] | None = None
    passengers_per_hour: Annotated[Number, Field(gt=0, le=1_000_000)] | None = None
    trains: Annotated[tuple[Count, Count], BeforeValidator(_pair), AfterValidator(rising)]
    dwell_s: Span
    turnaround_s: Span
    speed_limit_kmh: Speed | None = None
    max_supplement_pct: Annotated[Number, Field(ge=0, le=1000)] | None = None
    date: Annotated[Date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))] = dt.date(2026, 3, 2)
    between: tuple[TimeOfDay, TimeOfDay] = (6 * 3600, 22 * 3600)

    @field_validator("between")
    @classmethod
    def _within_a_day(cls, between: tuple[int, int]) -> tuple[int, int]:
        if between[0] >= between[1]:
            raise ValueError('the start comes first; write a time after midnight as "25:30"')
        if between[0] >= DAY_S or between[1] - between[0] > DAY_S:
            raise ValueError("the service starts before 24:00, and lasts a day at most")
        return between


class LineTrain(Settings):
    mass_t: Annotated[Number, Field(ge=1, le=5000)]
    acceleration_ms2: Rate
    coasting_ms2: Rate
    braking_ms2: Rate
    regen_efficiency: Share
    auxiliary_kw: Annotated[Number, Field(ge=0, le=10_000)] = 0
    capacity: Annotated[int, Strict(), Field(ge=1, le=10_000)] | None = None

    @model_validator(mode="after")
    def _brakes_work(self) -> "LineTrain":
        if self.braking_ms2 <= self.coasting_ms2:
            raise ValueError("braking_ms2 must be above coasting_ms2")
        return self


class Station(Settings):
    """One station of the line. `speed_limit_kmh` holds between this station and the next, both ways."""

    name: Name
    position_m: Annotated[Number, Field(ge=-1e7, le=1e7)]
    section: Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
    dwell_s: Span | None = None
    speed_limit_kmh: Speed | None = None


class LineSupply(Settings):
    transfer_loss: Share = 0.1


class CycleOptions(Settings):
    method: Literal["anneal", "genetic"] = "anneal"
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**63)] = 0
    time_limit_s: Annotated[Number, Field(gt=0)] = 900
    rounds: Annotated[Count, Field(le=8)] = 3
    population: Annotated[Count, Field(ge=2)] = 30
    generations: Annotated[int, Strict(), Field(ge=1, le=1_000_000)] = 50
    crossover: Share = 0.6
    mutation: Share = 0.3


class Line(SettingsFile):
    name: Name
    service: Service
    train: LineTrain
    supply: LineSupply = LineSupply()
    optimize: CycleOptions = CycleOptions()
    station: tuple[Station, ...] = ()

    @property
    def carrying_headway_s(self) -> int | None:
        """Returns the longest headway at which the trains carry the demand, or None without demand and capacity."""
        demand, capacity = self.service.passengers_per_hour, self.train.capacity
        return int(3600 * capacity / demand) if demand and capacity else None
