"""The study file. Every table is frozen and refuses unknown keys."""

import codecs
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    Strict,
    computed_field,
    field_validator,
    model_validator,
)

from schemas.dates import WORDS
from schemas.dc import Dc
from schemas.findings import Finding, suggest
from schemas.keys import (
    Date,
    Margin,
    Names,
    Number,
    Seconds,
    Settings,
    SettingsFile,
    Switch,
    TimeOfDay,
    Window,
    listed,
    rising,
)
from schemas.tariff import Tariff
from schemas.train import PRESETS, Train

Weight = Annotated[Number, Field(ge=0, le=1)]
Method = Literal["lp", "refine", "overlap", "current", "periodic", "peak-search"]
# These follow the order of trains through a day, which does not wrap around.
WHOLE_DAY_METHODS = ("overlap", "current")


class Scope(Settings):
    """Which calls an entry applies to: those that match every key given."""

    routes: Names = ()
    trips: Names = ()
    stops: Names = ()
    between: tuple[TimeOfDay, TimeOfDay] | None = None

    @field_validator("between")
    @classmethod
    def _not_empty(cls, between: tuple[int, int] | None) -> tuple[int, int] | None:
        if between and between[0] == between[1]:
            raise ValueError("the period is empty")
        return between


class Timetable(Settings):
    """A GTFS day, one period of it (`period_s` from `start`), or a TimPassLib instance (`periodic`)."""

    gtfs: Path | None = None
    periodic: Path | None = None
    time_unit_s: Annotated[Number, Field(gt=0, le=3600)] | None = None
    period_s: Annotated[Seconds, Field(ge=60)] | None = None
    start: TimeOfDay | None = None
    date: Date | None = None
    routes: Annotated[Names, Field(min_length=1)] | None = None
    skip_bad_trips: Switch = False
    assumed_dwell_s: Annotated[Seconds, Field(le=600)] | None = None
    distance_unit: Literal["m", "km", "mi", "ft"] | None = None

    @field_validator("date", mode="before")
    @classmethod
    def _no_other_words(cls, date: object) -> object:
        """The words that do name a date have been replaced by it as the file was read."""
        if isinstance(date, str) and not date.strip()[:1].isdigit():
            raise ValueError(f"write a date as 2026-03-02, or as {WORDS}")
        return date

    @property
    def repeats(self) -> bool:
        return bool(self.periodic or self.period_s)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not (self.gtfs or self.periodic):
            raise ValueError("timetable.gtfs is missing; give it, or timetable.periodic for a TimPassLib instance")
        of_feed = ("gtfs", "date", "routes", "skip_bad_trips", "distance_unit", "period_s", "start")
        if self.periodic and (given := [key for key in of_feed if getattr(self, key) not in (None, False)]):
            raise ValueError(f"{given[0]} is for a GTFS feed, and cannot stand beside periodic")
        if self.gtfs and self.time_unit_s:
            raise ValueError("time_unit_s is for a periodic instance, and cannot stand beside gtfs")
        if (self.period_s is None) != (self.start is None):
            raise ValueError('a pattern needs both period_s and start, such as period_s = 1800 and start = "10:00"')
        return self


def _no_url(value: object) -> object:
    if isinstance(value, str) and "://" in value:
        raise ValueError("an entry takes a path, not a URL")
    return value


EntryPath = Annotated[Path, BeforeValidator(_no_url)]


class TrackFile(Settings):
    """A TTOBench track. `stops` names the feed's station at each of its stops, and `positions_m` places others."""

    file: EntryPath
    routes: Names = ()
    stops: tuple[Names, ...] = ()
    positions_m: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)


class Simulator(Settings):
    power: Path | None = None
    track: Path | None = None
    tracks: tuple[TrackFile, ...] = ()
    interpolate: Switch = True
    fill_missing: Switch = False


class TrainKeys(Train):
    """A preset or a TTOBench file, and the keys that differ from it. The file's are filled in with the inputs."""

    preset: str | None = None
    file: EntryPath | None = None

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
        """The given keys on top of the preset or, if none is named, of `base`."""
        given = {key: getattr(self, key) for key in self.model_fields_set & set(Train.model_fields)}
        return Train.model_validate((PRESETS[self.preset] if self.preset else base).model_dump() | given)


class TrainOverride(TrainKeys, Scope):
    """Another train or load for some trips; `name` is its name in the power file's `train` column."""

    name: Annotated[str, Field(min_length=1)]


class Trains(TrainKeys):
    override: tuple[TrainOverride, ...] = ()

    @model_validator(mode="after")
    def _one_train_per_name(self) -> "Trains":
        trains = self.by_name()
        for override in self.override:
            if override.over(trains[""]) != trains[override.name]:
                raise ValueError(f"two different trains are named {override.name}")
        return self

    def by_name(self) -> dict[str, Train]:
        """Every train of the study; the default one has the empty name."""
        default = self.over(PRESETS["metro"])
        return {"": default} | {override.name: override.over(default) for override in self.override}


class Supply(Settings):
    sections: Path | None = None
    transfer_loss: Annotated[Number, Field(ge=0, le=1)] = 0.1
    model: Literal["sections", "dc"] = "sections"
    substations: Path | None = None
    dc: Dc = Dc()


class Windows(Settings):
    """The keys that can differ from call to call."""

    run_s: Window = (-5, 5)
    dwell_s: Window = (-5, 10)
    journey_s: Window = (-30, 0)
    headway_s: Window = (-20, 20)
    shift_s: Seconds = 30
    min_dwell_s: Seconds = 15
    min_headway_s: Seconds = 90
    min_clearance_s: Seconds = 40
    min_turnaround_s: Seconds = 120
    min_connection_s: Seconds = 120
    never_earlier: Switch = False


class Override(Windows, Scope):
    """Only the keys that are written apply; the others stay as `[rules]` has them."""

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
    stops: Annotated[Names, Field(min_length=2)]
    min_gap_s: Seconds = 60


class Margins(Settings):
    """How far inside its lower and its upper bound each kind of rule must stay."""

    run_s: Margin = (0, 0)
    run_pct: Annotated[Number, Field(ge=0, le=100)] = 0
    dwell_s: Margin = (0, 0)
    journey_s: Margin = (0, 0)
    headway_s: Margin = (0, 0)
    shift_s: Margin = (0, 0)
    clearance_s: Margin = (0, 0)
    turnaround_s: Margin = (0, 0)
    platform_s: Margin = (0, 0)
    single_track_s: Margin = (0, 0)
    connection_s: Margin = (0, 0)
    crossing_s: Margin = (0, 0)


class Rules(Windows):
    grid_s: Annotated[Seconds, Field(ge=1, le=60)] = 1
    keep_first_and_last: Switch = False
    keep_changes: Switch = True
    keep_slack: Annotated[Number, Field(ge=0, le=1)] = 0
    connections: Path | None = None
    transfers: Switch = True
    interchange_s: Annotated[tuple[Seconds, Seconds], AfterValidator(rising)] | None = None
    margins: Margins = Margins()
    override: tuple[Override, ...] = ()
    lock: tuple[Lock, ...] = ()
    single_track: tuple[SingleTrack, ...] = ()


class Optimize(Settings):
    methods: Annotated[tuple[Method, ...], BeforeValidator(listed), Field(min_length=1)] = ("lp", "refine")
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**63)] = 0
    time_limit_s: Annotated[Number, Field(gt=0)] = 900
    jitter_s: Annotated[Number, Field(ge=0, le=600)] = 5
    solver: Annotated[str, Field(min_length=1)] = "highs"
    write_models: Literal["lp", "mps"] | None = None
    lp_window_s: Seconds | None = None
    lp_radius_s: Seconds = 25
    lp_partners: Literal["nearest", "all"] = "nearest"
    overlap_partners: Literal["section", "opposite"] = "section"
    overlap_window_pairs: Annotated[int, Strict(), Field(ge=0, le=10**9)] = 40
    current_objective: Literal["current", "time"] = "current"
    current_partners: Literal["all", "substation"] | None = None
    current_window_runs: Annotated[int, Strict(), Field(ge=0, le=10**9)] = 30
    robustness_weights: tuple[Weight, Weight, Weight] = (1 / 3, 1 / 3, 1 / 3)
    min_robustness_s: Annotated[Number, Field(ge=0)] | None = None
    periodic_part_pairs: Annotated[int, Strict(), Field(ge=0, le=10**9)] = 200
    peak_window_s: Literal[1, 60, 300, 900] = 1
    peak_iterations: Annotated[int, Strict(), Field(ge=1, le=10**6)] = 1000
    peak_focus: Switch = True
    sweeps: Annotated[int, Strict(), Field(ge=1, le=10_000)] = 24
    peak_cut: Annotated[Number, Field(ge=0, lt=1)] = 0.3
    objective: Literal["energy", "cost", "demand"] = "energy"
    robust: Switch = False
    never_worse: Switch = True
    threads: Annotated[int, Strict(), Field(ge=0, le=1024)] = 0
    anneal: Switch | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def anneals(self) -> bool:
        """Whether `refine` uses up the time limit: by default, if one was given."""
        return "time_limit_s" in self.model_fields_set if self.anneal is None else self.anneal


class Weibull(Settings):
    """This `share` of the trips start late, by `shift_s` and a Weibull draw."""

    share: Annotated[Number, Field(ge=0, le=1)] = 0.2
    scale_s: Annotated[Number, Field(ge=0, le=86_400)] = 60
    shape: Annotated[Number, Field(ge=0.1, le=100)] = 1
    shift_s: Annotated[Number, Field(ge=-86_400, le=86_400)] = 0


class Entrance(Weibull, Scope):
    """A class of trains. Only the keys that are written apply; the others stay as `[stress]` has them."""

    @model_validator(mode="after")
    def _changes_something(self) -> "Entrance":
        if not self.model_fields_set & set(Weibull.model_fields):
            raise ValueError("the entry sets none of share, scale_s, shape and shift_s")
        return self


class Stress(Weibull):
    days: Annotated[int, Strict(), Field(ge=2, le=100_000)] = 100
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**63)] | None = None
    delays: Path | None = None
    entrance: tuple[Entrance, ...] = ()
    dwell_noise_s: Annotated[Number, Field(ge=0, le=600)] = 5
    tolerance_s: Seconds = 0
    hold_connections: Switch = True


class Study(SettingsFile):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    encoding: str | None = None
    timetable: Timetable
    simulator: Simulator = Simulator()
    train: Trains = Trains()
    supply: Supply = Supply()
    rules: Rules = Rules()
    optimize: Optimize = Optimize()
    tariff: Tariff = Tariff()
    # No part of a run's settings, so that a stored run stays valid when only this table changes.
    stress: Stress = Field(default=Stress(), exclude=True)

    _urls: dict[Path, tuple[str, str, str]] = PrivateAttr(default_factory=dict)
    _notes: tuple[Finding, ...] = PrivateAttr(())

    def resolved(self, urls: dict[Path, tuple[str, str, str]], notes: tuple[Finding, ...]) -> Self:
        """Remember what the file's URLs and its date in words were replaced by."""
        self._urls, self._notes = urls, notes
        return self

    @property
    def urls(self) -> dict[Path, tuple[str, str, str]]:
        """Table, key and URL, by the path of the cached copy that the key holds."""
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
        """An error for each method that cannot work on this form of timetable."""
        if self.timetable.repeats:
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
