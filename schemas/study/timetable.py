"""Declares the study file's `[timetable]` table."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from schemas.dates import WORDS
from schemas.study.keys import (
    Date,
    Names,
    Number,
    Seconds,
    Settings,
    Switch,
    TimeOfDay,
    listed,
)

USUAL_DWELL_S = 20
FORMS = ("gtfs", "sheets", "railml", "periodic")
# The keys that only some forms of timetable have.
FORMS_OF_KEY = {
    **dict.fromkeys(("date", "routes", "skip_bad_trips", "distance_unit", "period_s", "start"), FORMS[:3]),
    **dict.fromkeys(("tabs", "day_type", "trains_in", "columns", "ignore"), ("sheets",)),
    **dict.fromkeys(("positions", "position_column"), ("sheets", "railml")),
    "time_unit_s": ("periodic",),
}
FORM_IN_WORDS = {
    "gtfs": "a GTFS feed",
    "sheets": "timetable sheets",
    "railml": "a railML file",
    "periodic": "a periodic instance",
}
# C7, A20:Z40, C:E or 7:9, after the name of its sheet or file if need be.
CELL_RANGE = re.compile(
    r"(?:'?(?P<sheet>.+?)'?!)?(?=.)(?P<left>[A-Z]{0,3})(?P<top>\d*)(?::(?P<right>[A-Z]{0,3})(?P<bottom>\d*))?"
)


def _cell_range(text: str) -> str:
    found = CELL_RANGE.fullmatch(text)
    if not found or not (":" in text or (found["left"] and found["top"])):
        raise ValueError('write cells as a spreadsheet does: "C7", "A20:Z40", "C:C", "7:7" or "Sunday!C7"')
    return text


class CallColumns(Settings):
    """The columns of a sheet that has a row for each call, each by its heading or its letter."""

    train: Annotated[Names, Field(min_length=1)] = Field(
        description="The train's number; or several columns that tell trains apart, the number last"
    )
    station: str = Field(description="The station's name")
    arrival: str | None = Field(None, description="The time of arrival")
    departure: str | None = Field(None, description="The time of departure, or a call's only time")
    order: str | None = Field(None, description="A number that rises along each train; default: by rows and times")

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if not self.arrival and not self.departure:
            raise ValueError("name the column of the arrival, of the departure, or of each")
        return self


class Timetable(Settings):
    """A day of a feed, of sheets or of a railML file; one period of such a day; or a TimPassLib instance."""

    gtfs: Path | None = Field(None, description="A GTFS zip or folder")
    sheets: Annotated[tuple[Path, ...], BeforeValidator(listed), Field(min_length=1)] | None = Field(
        None, description="Or timetable sheets: CSV, xlsx or xls"
    )
    railml: Path | None = Field(None, description="Or a railML 2 file")
    periodic: Path | None = Field(None, description="Or a TimPassLib instance's folder")
    time_unit_s: Annotated[Number, Field(gt=0, le=3600)] | None = Field(
        None, description="Seconds in one time unit of a periodic instance"
    )
    period_s: Annotated[Seconds, Field(ge=60)] | None = Field(
        None, description="Retime one period, as a pattern that repeats"
    )
    start: TimeOfDay | None = Field(None, description="When that period starts")
    date: Date | Literal["all"] | None = Field(
        None, description="A date, or every day type; default: the busiest. For sheets, only its weekday counts"
    )
    routes: Annotated[Names, Field(min_length=1)] | None = Field(
        None, description="By route_id or short name; default: every rail route"
    )
    skip_bad_trips: Switch = Field(False, description="Leave trips with impossible times as they are")
    start_afresh: Switch = Field(
        False, description="Measure windows and dwell need from this timetable, even if railregen exported it"
    )
    assumed_dwell_s: Annotated[Seconds, Field(le=600)] | None = Field(
        None, description=f"The dwell hidden in the run time before a stop that has none; default: {USUAL_DWELL_S}"
    )
    distance_unit: Literal["m", "km", "mi", "ft"] | None = Field(
        None, description="Of distances and positions; default: what fits"
    )
    positions: Path | None = Field(None, description="A table of the stations' positions")
    position_column: str | None = Field(None, description="Heading or letter of their column; default: what fits")
    tabs: Annotated[Names, Field(min_length=1)] | None = Field(
        None, description="A workbook's sheets to read; default: every visible timetable"
    )
    day_type: Annotated[Names, Field(min_length=1)] | None = Field(
        None, description="Read only trains with this word in a label, title, sheet or file name"
    )
    trains_in: Literal["rows", "columns"] | None = Field(
        None, description="The sheets' layout; default: told from labels and times"
    )
    columns: CallColumns | None = Field(
        None, description="Read the sheets as lists with a row for each call; default: told from headings and times"
    )
    ignore: Annotated[tuple[Annotated[str, AfterValidator(_cell_range)], ...], BeforeValidator(listed)] | None = Field(
        None, description='Cells to skip, such as "A40:Z44" or "Sunday!C:C"'
    )

    @field_validator("date", mode="wrap")
    @classmethod
    def _no_other_words(cls, date: object, _: object) -> object:
        """Returns the date or "all", and refuses other words.

        Words that do name a date have been replaced by it as the file was read.
        """
        if isinstance(date, str) and date.strip().lower() == "all":
            return "all"
        if isinstance(date, str) and not date.strip()[:1].isdigit():
            raise ValueError(f'write a date as 2026-03-02, or as {WORDS}; or "all" for every day type')
        return TypeAdapter(Date | None).validate_python(date)

    @property
    def is_week(self) -> bool:
        """Returns whether every day type of the calendar is studied."""
        return self.date == "all"

    @property
    def one_date(self) -> dt.date | None:
        """Returns the date, or None unless the study names a single one."""
        return self.date if isinstance(self.date, dt.date) else None

    @property
    def repeats(self) -> bool:
        return bool(self.periodic or self.period_s)

    @property
    def hidden_dwell_s(self) -> int:
        return USUAL_DWELL_S if self.assumed_dwell_s is None else self.assumed_dwell_s

    @property
    def is_working(self) -> bool:
        """Returns whether this is a planner's working timetable, as sheets or railML."""
        return bool(self.sheets or self.railml)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [form for form in FORMS if getattr(self, form)]
        if not forms:
            raise ValueError("timetable.gtfs is missing; give it, or timetable.sheets, railml or periodic in its place")
        for key, suited in ({forms[0]: (forms[0],)} | FORMS_OF_KEY).items():
            if getattr(self, key) not in (None, False) and forms[-1] not in suited:
                raise ValueError(f"{key} is for {FORM_IN_WORDS[suited[0]]}, and cannot stand beside {forms[-1]}")
        if self.columns and self.trains_in:
            raise ValueError("columns is for a list of calls, and trains_in for a table; give only one of them")
        if self.is_week and self.period_s:
            raise ValueError('a pattern is taken from one day, so period_s cannot stand beside date = "all"')
        if (self.period_s is None) != (self.start is None):
            raise ValueError('a pattern needs both period_s and start, such as period_s = 1800 and start = "10:00"')
        return self
