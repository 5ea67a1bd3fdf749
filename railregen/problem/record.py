"""Defines the record that every method solves, and that every supply and the verifier judge.

`railregen.builders` fills it in.
"""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.common.checked import Checked
from railregen.observed import Observed
from railregen.periodic.changes import with_offsets_of
from railregen.periodic.instance import Instance
from railregen.problem.behaviour import Behaviour
from railregen.problem.calibration import Calibration, Factors
from railregen.problem.load import Load
from railregen.problem.punctuality import Punctuality
from railregen.problem.realised import RealisedDay
from railregen.profiles.fits import Fits
from railregen.profiles.library import Library
from railregen.rules.activities import MIDNIGHT, with_midnight
from railregen.rules.bounds import Bounds
from railregen.rules.network import Network
from railregen.rules.verifier import Words, violations
from railregen.timetable.day import Service
from schemas.clock import clock
from schemas.findings import Finding
from schemas.study import Study
from schemas.study.hardware import Hardware

# The pattern's event for an event of the day that keeps its time.
HELD = MIDNIGHT


@dataclass(frozen=True, eq=False)
class Problem:
    """Holds a study's calls, rules, power curves and supply.

    A timetable is an array of whole seconds: call c of `calls` arrives at `[2 * c]` and departs at `[2 * c + 1]`.

    With a `period_s` it repeats without end, and `source` is the instance or the day that it was taken from.
    Without `punctuality`, trains are taken to run to the second. With a `behaviour` too, its days are simulated, and
    the punctuality only describes them. `fits` and `start` are filled in by the steps of `railregen.problem.prepare`.
    With meters it has a `calibration`. Of its `factors`, that on traction is in the `library` already.
    """

    study: Study = field(repr=False)
    date: dt.date
    service: Service = field(repr=False)
    calls: pl.DataFrame = field(repr=False)
    original: Ints = field(repr=False)
    network: Network = field(repr=False)
    runs: pl.DataFrame = field(repr=False)
    library: Library = field(repr=False)
    section_ids: list[str] = field(repr=False)
    findings: list[Finding] = field(repr=False)
    supply: "Supply" = field(repr=False)
    substations: Checked | None = field(repr=False, default=None)
    period_s: int = 0
    source: "Instance | Pattern | None" = field(repr=False, default=None)
    punctuality: Punctuality | None = None
    fits: Fits | None = field(repr=False, default=None)
    start: Ints | None = field(repr=False, default=None)
    observed: Observed | None = field(repr=False, default=None)
    # From `optimize.platform_pairs`: each accelerating `segment` with the braking ones that may be its `partner`.
    partner_segments: pl.DataFrame | None = field(repr=False, default=None)
    behaviour: Behaviour | None = None
    factors: Factors = field(default_factory=Factors)
    calibration: Calibration | None = field(repr=False, default=None)

    @property
    def service_date(self) -> dt.date | None:
        """Returns the studied date, or None for a periodic instance, whose `date` only stands in for one."""
        return None if isinstance(self.source, Instance) else self.date

    @property
    def bounds(self) -> Bounds:
        return self.network.bounds

    def as_exported(self, times: Ints) -> tuple["Problem", Ints]:
        """Returns a pattern's whole day with the timetable rolled out, or else this problem and this timetable."""
        return (self.source.day, self.source.rolled_out(times)) if isinstance(self.source, Pattern) else (self, times)

    def with_period_offsets(self, times: Ints) -> "Problem":
        """Returns the problem with an instance's period offsets as in this timetable, for a method to start from."""
        if not isinstance(self.source, Instance):
            return self
        keep_changes = self.study.rules.keep_changes
        return replace(self, network=with_offsets_of(self.network, times, self.original, self.period_s, keep_changes))


class Supply(ABC):
    """Models the power supply, which turns the trains' power into a load on the grid. See `railregen.energy`."""

    # How many days `jittered_net_kwh` is the mean of.
    jitter_days: ClassVar[int]

    @abstractmethod
    def load(self, problem: Problem, day: RealisedDay, in_detail: bool = False) -> Load:
        """Returns the day's load. `in_detail` only saves time, where it will be asked about sections or substations."""

    @property
    @abstractmethod
    def kind(self) -> str:
        """Returns one of `sections`, `ac`, `dc`, `dc_reversible` and `mixed`."""

    @property
    @abstractmethod
    def is_assumed(self) -> bool:
        """Returns whether any of its substations, or of the sections by which it is summed, are assumed."""

    @property
    def dc_circuit(self) -> Any:
        """Returns the `railregen.energy.dc.Circuit` of its DC part, or None."""
        return None

    def dc_sections(self, problem: Problem) -> Bools:
        """Returns for each section whether it belongs to the DC circuit. The others are summed."""
        return np.zeros(len(problem.section_ids), np.bool_)

    def returning_sections(self, problem: Problem) -> Bools:
        """Returns for each section whether it returns power to the grid, as an AC feeder section does."""
        return np.zeros(len(problem.section_ids), np.bool_)

    def export_credits(self, problem: Problem) -> Floats:
        """Returns for each AC section what a returned kWh is worth against one drawn, and 0 for any other."""
        return np.zeros(len(problem.section_ids))

    def auxiliaries_kw(self, problem: Problem) -> Floats:
        """Returns the power of the auxiliaries on each run. Only a DC circuit counts them."""
        return np.zeros(problem.runs.height)

    def of_runs(self, runs: Ints) -> Self:
        """Returns the supply for a problem that has these of this one's runs."""
        return self

    def with_hardware(self, added: Mapping[int, Hardware]) -> Self:
        """Returns the supply with this hardware at the substations of these numbers in its `dc_circuit`."""
        return self

    def identity(self) -> object:
        """Returns the arrays and numbers by which it may differ from another supply with the same study keys."""
        return None


@dataclass(frozen=True, eq=False)
class Pattern:
    """Links a pattern to its whole day.

    For each event of the `day`, `event` is the pattern's that it moves with. `own` is the reverse.
    """

    day: "Problem"
    event: Ints
    own: Ints

    def rolled_out(self, times: Ints) -> Ints:
        """Returns the whole day's timetable for a timetable of the pattern."""
        return np.asarray(self.day.original + with_midnight(times - self.day.original[self.own])[self.event])

    def out_of_step(self, day_times: Ints, words: Words, file: str) -> list[Finding]:
        """Returns one finding for each trip of a day's timetable that does not move as the pattern's own trips do."""
        wanted = self.rolled_out(day_times[self.own])
        events = np.flatnonzero((wanted != day_times) & (self.event != HELD))
        firsts = events[np.unique(self.day.calls["trip"].to_numpy()[events // 2], return_index=True)[1]]
        template = "clock_face: {} is at {}, but the pattern puts it at {}."
        return [
            Finding(
                "error",
                template.format(words.event(event), clock(day_times[event]), clock(wanted[event])),
                file,
                words.line(event),
                kind="clock_face",
            )
            for event in firsts.tolist()
        ]


def verify(problem: Problem, times: Ints) -> list[Finding]:
    """Returns a finding for each rule that a timetable breaks, and an empty list if it obeys them all.

    Args:
        problem: The `problem` of a study that `tasks.load` has read.
        times: The timetable, in whole seconds and laid out as `problem.original` is.

    Returns:
        The findings. Each has the rule's `kind`, a `message`, and the `file` and `line` of the call. Where very many
        rules of one kind are broken, only the first are listed.

    Example:
        >>> import railregen, tasks
        >>> problem = tasks.load("my-line/study.toml", rules={"shift_s": 20}).problem
        >>> railregen.verify(problem, problem.original)
        []
        >>> {finding.kind for finding in railregen.verify(problem, problem.original + 21)}
        {'shift'}
    """
    network = problem.with_period_offsets(times).network
    return violations(network, times, problem.calls, problem.service.feed.stop_times.file)
