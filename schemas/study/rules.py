"""Declares the study file's `[rules]` table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    Field,
    Strict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from schemas.study.keys import (
    Margin,
    Names,
    Number,
    Seconds,
    Settings,
    Switch,
    TimeOfDay,
    Window,
    rising,
)
from schemas.study.scope import Scope


class Windows(Settings):
    """The keys that can differ from call to call."""

    run_s: Window = Field(default=(-5, 5), description="Least and most change of each run time, s")
    dwell_s: Window = Field(
        default=(-5, 10), description="Least and most change of each dwell between a trip's ends, s"
    )
    journey_s: Window = Field(
        default=(-30, 0),
        description="Least and most change of a trip's time from end to end, s; in a periodic instance, if written",
    )
    headway_s: Window = Field(
        default=(-20, 20), description="Least and most change of the time between successive trains on a segment, s"
    )
    arrival_headway_s: Window | None = Field(default=None, description="In place of headway_s, between arrivals, s")
    departure_headway_s: Window | None = Field(default=None, description="In place of headway_s, between departures, s")
    end_dwell_s: Window = Field(
        default=(0, 0), description="Least and most change of the dwell at a trip's first and last stop, s"
    )
    shift_s: Seconds = Field(default=30, description="Furthest that any arrival or departure moves, s")
    min_dwell_s: Seconds = Field(default=15, description="No dwell is cut below this, s")
    min_headway_s: Seconds = Field(default=90, description="No headway is cut below this, s")
    min_arrival_headway_s: Seconds | None = Field(
        default=None, description="In place of min_headway_s, between arrivals, s"
    )
    min_departure_headway_s: Seconds | None = Field(
        default=None, description="In place of min_headway_s, between departures, s"
    )
    min_clearance_s: Seconds = Field(
        default=40, description="Floor from one train leaving a platform to the next arriving, s"
    )
    min_turnaround_s: Seconds = Field(
        default=120,
        description="Floor between two trips of one train, and for a stop at which portions join or part, s",
    )
    max_turnaround_s: Seconds | None = Field(
        default=None, description="No time between two trips of one train is lengthened beyond this, s"
    )
    min_connection_s: Seconds = Field(
        default=120, description="Floor for a connection that states no time of its own, s"
    )
    never_earlier: Switch = Field(default=False, description="No train leaves a stop before its published time")


class Override(Windows, Scope):
    """Other rules for some calls. Only the keys that are written apply; the others stay as `[rules]` has them."""

    @model_validator(mode="after")
    def _changes_something(self) -> "Override":
        if not self.model_fields_set & set(Windows.model_fields):
            raise ValueError("the override sets no rule")
        return self


class Lock(Scope):
    @model_validator(mode="after")
    def _names_something(self) -> "Lock":
        if not (self.routes or self.trips or self.stops or self.between):
            raise ValueError("say what to lock, with routes, trips, stops or between")
        return self


class SingleTrack(Settings):
    stops: Annotated[
        Names, Field(min_length=2, description="Both ends and every stop where trains can pass, in their order")
    ]
    min_gap_s: Seconds = Field(
        default=60, description="Floor from one train leaving a link to an opposing one entering it, s"
    )


RuleMargin = Annotated[Margin, Field(description="One number, or [above the least, below the most]")]


class Margins(Settings):
    """How far inside its lower and its upper bound each kind of rule must stay."""

    run_s: RuleMargin = (0, 0)
    run_pct: Annotated[Number, Field(ge=0, le=100)] = Field(
        default=0, description="Each run's least time rises by this share of itself, rounded up, %"
    )
    dwell_s: RuleMargin = (0, 0)
    journey_s: RuleMargin = (0, 0)
    headway_s: RuleMargin = (0, 0)
    shift_s: RuleMargin = (0, 0)
    clearance_s: RuleMargin = (0, 0)
    turnaround_s: RuleMargin = (0, 0)
    platform_s: RuleMargin = (0, 0)
    single_track_s: RuleMargin = (0, 0)
    connection_s: RuleMargin = (0, 0)
    crossing_s: RuleMargin = (0, 0)


class Rules(Windows):
    grid_s: Annotated[Seconds, Field(ge=1, le=60)] = Field(
        default=1, description="Every retimed event is a multiple of this after midnight, s"
    )
    keep: Literal["departures", "ends"] | None = Field(
        default=None, description="No departure moves; or no trip's first departure and last arrival"
    )
    keep_first_and_last: Switch = Field(
        default=False, description="A route's first and last train that can be boarded at any station keep their times"
    )
    keep_changes: Switch = Field(
        default=True,
        description="In a periodic instance, passengers keep the train that they change to, or get an earlier one",
    )
    keep_slack: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=0, description="Share of its slack that each activity which passes on delay keeps, from 0 to 1"
    )
    max_added_delay_s: Annotated[Number, Field(ge=0, le=3600)] | None = Field(
        default=None, description="On simulated days, how much later trips may end on average, s; by default 5"
    )
    bands: Literal["auto"] | tuple[TimeOfDay, ...] | None = Field(
        default=None,
        description='Trips that were alike stay so within each band: "auto", or the times at which a band ends',
    )
    run_levels: Annotated[int, Strict(), Field(ge=1, le=1000)] | None = Field(
        default=None, description="At most this many run times on a segment, or as many as the original has"
    )
    coupled_trains: Literal["count_once", "count_each", "separate"] = Field(
        default="count_once",
        description="Trips with the same stops and times are one train, portions that each draw power, or two trains",
    )
    windows: Path | None = Field(
        default=None, description="Table of windows in seconds or in percent, for single trains and stops"
    )
    connections: Path | None = Field(default=None, description="Table of connections that must hold")
    transfers: Switch = Field(
        default=True, description="Keep the connections that transfers.txt promises; its linked trips hold either way"
    )
    interchange_s: Annotated[tuple[Seconds, Seconds], AfterValidator(rising)] | None = Field(
        default=None,
        description="Changes at a station that take from the first to the second of these times stay within them, s",
    )
    margins: Margins = Field(default=Margins(), description="How far inside its bounds each kind of rule must stay")
    override: tuple[Override, ...] = Field(default=(), description="Other windows and floors for some calls")
    lock: tuple[Lock, ...] = Field(default=(), description="Calls that keep their times")
    single_track: tuple[SingleTrack, ...] = Field(
        default=(), description="Stretches on which opposing trains cannot pass"
    )

    @property
    def added_delay_limit_s(self) -> float:
        """Returns `max_added_delay_s`, or its default."""
        return 5 if self.max_added_delay_s is None else self.max_added_delay_s

    @field_validator("bands", mode="wrap")
    @classmethod
    def _rising_times(cls, bands: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            ends_s = validate(bands)
        except ValidationError:
            raise ValueError('write "auto", or the times at which a band ends, as ["07:00", "09:30"]') from None
        if isinstance(ends_s, tuple) and list(ends_s) != sorted(set(ends_s)):
            raise ValueError('each band ends later than the one before; write a time after midnight as "24:30"')
        return ends_s
