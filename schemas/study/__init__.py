"""This package declares the study file, with a module for each of its tables.

Every table is frozen and refuses unknown keys.
"""

import codecs
from pathlib import Path
from typing import Self

from pydantic import Field, PrivateAttr, field_validator

from schemas.dates import WORDS as WORDS
from schemas.findings import Finding
from schemas.findings import suggest as suggest
from schemas.study.dc import Dc as Dc
from schemas.study.http_header import HttpHeader
from schemas.study.keys import Date as Date
from schemas.study.keys import Margin as Margin
from schemas.study.keys import Names as Names
from schemas.study.keys import Number as Number
from schemas.study.keys import Seconds as Seconds
from schemas.study.keys import Settings as Settings
from schemas.study.keys import SettingsFile
from schemas.study.keys import Switch as Switch
from schemas.study.keys import TimeOfDay as TimeOfDay
from schemas.study.keys import Window as Window
from schemas.study.keys import listed as listed
from schemas.study.keys import rising as rising
from schemas.study.meters import Meters
from schemas.study.operation import Operation
from schemas.study.optimize import WHOLE_DAY_METHODS, Optimize
from schemas.study.optimize import Method as Method
from schemas.study.optimize import Weight as Weight
from schemas.study.option import Option
from schemas.study.rules import Lock as Lock
from schemas.study.rules import Margins as Margins
from schemas.study.rules import Override as Override
from schemas.study.rules import Rules
from schemas.study.rules import SingleTrack as SingleTrack
from schemas.study.rules import Windows as Windows
from schemas.study.scope import Scope as Scope
from schemas.study.simulator import EntryPath as EntryPath
from schemas.study.simulator import Simulator, Trains
from schemas.study.simulator import TrackFile as TrackFile
from schemas.study.simulator import TrainKeys as TrainKeys
from schemas.study.simulator import TrainOverride as TrainOverride
from schemas.study.stress import Entrance as Entrance
from schemas.study.stress import Stress
from schemas.study.stress import Weibull as Weibull
from schemas.study.supply import SupplyKeys
from schemas.study.tariff import Tariff
from schemas.study.timetable import Timetable
from schemas.study.train import PRESETS as PRESETS
from schemas.study.train import Train as Train


class Study(SettingsFile):
    name: str = Field(min_length=1, max_length=200, description="Names its results; by default the file's stem.")
    encoding: str | None = Field(default=None, description="The code page of input files that are not Unicode.")
    timetable: Timetable = Field(description="What to retime.")
    simulator: Simulator = Field(default=Simulator(), description="Where the power curves come from.")
    train: Trains = Field(default=Trains(), description="The simulator's train; forces and powers are at the wheel.")
    supply: SupplyKeys = Field(default=SupplyKeys(), description="How the trains are fed.")
    rules: Rules = Field(default=Rules(), description="What the new timetable must obey.")
    operation: Operation | None = Field(
        default=None, description="How closely trains keep to the plan; without it, to the second."
    )
    meters: Meters | None = Field(default=None, description="Readings to which the model is calibrated.")
    optimize: Optimize = Field(default=Optimize(), description="The methods and their options.")
    tariff: Tariff = Field(default=Tariff(), description="Money and carbon.")
    # No part of a run's settings, so that a stored run stays valid when only this table changes.
    stress: Stress = Field(default=Stress(), exclude=True, description="The delays of `railregen stress`.")
    option: tuple[Option, ...] = Field(default=(), exclude=True, description="What `railregen options` also tries.")
    http_header: tuple[HttpHeader, ...] = Field(default=(), exclude=True, description="Keys that portals ask for.")

    _urls: dict[Path, tuple[str, str, str]] = PrivateAttr(default_factory=dict)
    _notes: tuple[Finding, ...] = PrivateAttr(())

    def resolved(self, urls: dict[Path, tuple[str, str, str]], notes: tuple[Finding, ...]) -> Self:
        """Notes what the file's URLs and its date in words were replaced by, and returns the study."""
        self._urls, self._notes = urls, notes
        return self

    @property
    def urls(self) -> dict[Path, tuple[str, str, str]]:
        """Returns the table, key and URL of each source, by the path of the cached copy that the key holds."""
        return self._urls

    @property
    def notes(self) -> tuple[Finding, ...]:
        return self._notes

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            b"a".decode(encoding or "ascii", "ignore")
        except LookupError:
            raise ValueError("no such encoding; examples are cp1252, cp1250, gbk and shift_jis") from None
        return encoding and codecs.lookup(encoding).name

    def unsuited_methods(self) -> list[Finding]:
        """Returns an error for each method that cannot work on this form of timetable, or cannot keep its bands."""
        unsuited: set[str]
        if self.rules.bands is not None:
            unsuited = set[str](self.optimize.methods) - {"lp", "refine"}
            cause = "trips with times of their own, and cannot keep them alike as rules.bands asks"
            remedy = "Use lp or refine, or take bands out of [rules]."
        elif self.timetable.repeats:
            unsuited, cause = set(WHOLE_DAY_METHODS), "a whole day, and this timetable is periodic"
            remedy = "Use periodic, lp or refine."
        else:
            unsuited, cause = {"periodic"}, "a periodic timetable, and this is a whole day"
            remedy = "Use overlap, or take a pattern from the day with timetable.period_s and timetable.start."
        names = dict.fromkeys(name for name in self.optimize.methods if name in unsuited)
        found = [
            Finding("error", f"the method {name} is for {cause}.", *self.place("optimize", "methods"), remedy)
            for name in names
        ]
        if self.optimize.objective == "cost" and not self.tariff.has_prices:
            place = self.place("optimize", "objective")
            found.append(Finding("error", "the cost objective needs prices.", *place, "Give them in [tariff]."))
        return found
