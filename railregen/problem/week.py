"""Treats all day types of a calendar as one timetable, which is retimed one day type at a time.

Each written time has one number in the week, whichever day types run its trip, and `shifts` says how far each has
moved. A day type moves the trips that no earlier one has. It must obey its own rules, and those of every other date
on which its trips run or meet others, as across a night. So the whole timetable obeys them all after each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.problem.other_dates import rules_on_dates
from railregen.problem.record import Problem, verify
from railregen.rules.activities import ENDS, MIDNIGHT, UNBOUNDED, activities, in_one_period, with_midnight
from railregen.rules.bands import alike_steps
from railregen.timetable.dates import DayType
from railregen.timetable.day import Service
from schemas.findings import Finding
from schemas.results.week import PartOfWeek

# The week's number for a time that never moves. As an index it reads the 0 that `with_midnight` appends.
STILL = MIDNIGHT


@dataclass(frozen=True, eq=False)
class WeekDay:
    """Holds one day type.

    `number` has the week's number of each event, and `is_free` marks those that this day type moves.

    `ties` are the rules of other dates on its events: least_s <= shift of to_event - shift of from_event <= most_s.
    """

    kind: DayType
    problem: Problem
    number: Ints
    is_free: Bools
    ties: pl.DataFrame

    @property
    def is_studied(self) -> Bools:
        return np.asarray(self.problem.calls["studied"].to_numpy().repeat(2))

    def times(self, shifts: Ints) -> Ints:
        """Returns the day's timetable. As in any problem, trips that are not studied stand at their original times."""
        return np.asarray(self.problem.original + with_midnight(shifts)[self.number] * self.is_studied)

    def moved(self, shifts: Ints, times: Ints) -> Ints:
        """Returns the week's shifts with this day's free events at these times."""
        shifts = shifts.copy()
        shifts[self.number[self.is_free]] = (times - self.problem.original)[self.is_free]
        return shifts

    def among(self, shifts: Ints) -> Problem:
        """Returns the day's problem with the rules of all dates, while the rest of the week has these shifts."""
        network, others_s = self.problem.network, with_midnight(with_midnight(shifts)[self.number] * ~self.is_studied)
        rows = network.activities
        start, end = (rows[name].to_numpy() for name in ENDS)
        # The rows that pin other trips to their original times stay as they are.
        moved_s = np.where(start == MIDNIGHT, 0, others_s[end] - others_s[start])
        rows = pl.concat([rows.with_columns(pl.col("offset_s") + pl.Series(moved_s)), self._tied(shifts)])
        return replace(self.problem, network=replace(network, activities=rows))

    def posed(self, shifts: Ints) -> Problem:
        """Returns `among`, with the trips that an earlier day type has retimed held at their new times."""
        problem, times = self.among(shifts), self.times(shifts)
        held = np.flatnonzero(self.is_studied & ~self.is_free)
        pins = in_one_period(activities("other_day_type", MIDNIGHT, held, times[held], times[held]))
        problem = replace(
            problem, network=replace(problem.network, activities=pl.concat([problem.network.activities, pins]))
        )
        return problem if verify(problem, times) else replace(problem, start=times)

    def _tied(self, shifts: Ints) -> pl.DataFrame:
        """Returns the ties as rules on the day's own times. One to another day's trip bounds a time by the clock."""
        studied = np.flatnonzero(self.is_studied)
        own = np.full(len(shifts) + 1, MIDNIGHT)
        own[self.number[studied]] = studied
        # What turns a shift into a time: an own event adds its original time, and any other is a constant.
        base_s = np.where(own == MIDNIGHT, -with_midnight(shifts), with_midnight(self.problem.original)[own])
        start, end = (self.ties[name].to_numpy() for name in ENDS)
        least_s, most_s = (self.ties[name].to_numpy() + base_s[end] - base_s[start] for name in ("least_s", "most_s"))
        turned = own[end] == MIDNIGHT
        return self.ties.select(
            "kind",
            from_event=np.where(turned, MIDNIGHT, own[start]),
            to_event=np.where(turned, own[start], own[end]),
            least_s=np.where(turned, np.maximum(-most_s, 0), least_s),
            most_s=np.where(turned, -least_s, np.where(most_s > UNBOUNDED // 2, UNBOUNDED, most_s)),
            offset_s=pl.lit(0, pl.Int64),
        )


@dataclass(frozen=True, eq=False)
class Week:
    """Holds the day types of a calendar.

    `days` are in the order in which they are retimed. The `principal` one has the calendar's busiest date.
    """

    days: Sequence[WeekDay]
    principal: WeekDay
    events: int

    def unmoved(self) -> Ints:
        return np.zeros(self.events, np.int64)

    def parts(self, week_id: str = "", problem_hash: str = "") -> list[PartOfWeek]:
        """Returns what the summary of each day type says of its place in the week."""
        return [
            PartOfWeek(
                week_id=week_id,
                problem_hash=problem_hash,
                day_type=day.kind.name,
                number=number,
                day_types=len(self.days),
                days_per_year=day.kind.days_per_year,
                retimed_trips=day.problem.calls.filter(day.is_free[::2])["trip"].n_unique(),
            )
            for number, day in enumerate(self.days, start=1)
        ]

    def judged(self, read: Sequence[tuple[Problem, Ints]]) -> tuple[Ints, list[list[Finding]]]:
        """Returns a timetable's shifts, and the rules that it breaks on each day type and in the nights around it.

        `read` has, for each day type, its problem with that timetable's places, and its times there.
        """
        shifts = self.unmoved()
        for day, (_, times) in zip(self.days, read, strict=True):
            shifts = day.moved(shifts, times)
        broken = []
        for day, (as_read, times) in zip(self.days, read, strict=True):
            problem = replace(as_read, network=day.among(shifts).network)
            # Trips of other routes must not have moved, which their own times show.
            times = np.where(day.is_studied | (day.number == STILL), times, problem.original)
            broken.append(verify(problem, times))
        return shifts, broken

    def as_one(self, shifts: Ints) -> tuple[Problem, Ints]:
        """Returns every retimed call once, and its times, as a problem that is fit only to be exported."""
        calls = pl.concat([day.problem.calls.filter(day.is_free[::2]) for day in self.days], how="diagonal_relaxed")
        original = np.concatenate([day.problem.original[day.is_free] for day in self.days])
        times = np.concatenate([day.times(shifts)[day.is_free] for day in self.days])
        first, around = self.days[0].problem, [day.problem.service.calls for day in self.days]
        everyone = pl.concat(around, how="diagonal_relaxed").unique(["line", "trip_id"], maintain_order=True)
        return replace(first, calls=calls, original=original, service=replace(first.service, calls=everyone)), times


def build_week(problems: dict[DayType, Problem], busiest: DayType) -> Week:
    """Returns the week of these day types, which are retimed in this order."""
    places = [_places(problem.calls, problem.service) for problem in problems.values()]
    studied = (place.filter(problem.calls["studied"]) for place, problem in zip(places, problems.values(), strict=True))
    known = pl.concat(studied).unique(maintain_order=True)
    numbers = [_numbers(place, known) for place in places]
    own, others = [], []
    for (kind, problem), number in zip(problems.items(), numbers, strict=True):
        own.append(_as_ties(problem.network.activities, problem.original, number, kind.date))
        for date, day, rows in rules_on_dates(problem, kind.dates):
            others.append(
                _as_ties(in_one_period(rows), day.times, _numbers(_places(day.calls, problem.service), known), date)
            )
    ties = pl.concat([*own, *others]).unique([*ENDS, "least_s", "most_s"], keep="first", maintain_order=True)
    days, is_taken = [], np.zeros(2 * len(known) + 1, bool)
    for (kind, problem), number, implied in zip(problems.items(), numbers, own, strict=True):
        is_studied = problem.calls["studied"].to_numpy().repeat(2)
        is_free = is_studied & ~is_taken[number]
        is_taken[number[is_studied]] = True
        days.append(
            WeekDay(
                kind,
                _with_bands_of_free_trips(problem, is_free),
                number,
                is_free,
                _unimplied_ties(ties, number[is_studied], implied),
            )
        )
    return Week(days, next(day for day in days if day.kind is busiest), 2 * len(known))


def _places(calls: pl.DataFrame, service: Service) -> pl.Series:
    """Returns where each call's times are written. It goes by line, since each date numbers a sheet's trains anew."""
    line = pl.col("line").min().over(service.feed.stated.written_as())
    place = pl.format("{} {}", line, pl.when("is_repeated").then("trip_id").otherwise(pl.lit("")))
    key = ["trip_id", "stop_sequence"]
    every = service.calls.select(*key, place=place)
    return calls.select(key).join(every, on=key, how="left", maintain_order="left")["place"]


def _numbers(places: pl.Series, known: pl.Series) -> Ints:
    call = (
        places.replace_strict(known, np.arange(len(known)), default=STILL, return_dtype=pl.Int64).to_numpy().repeat(2)
    )
    return np.where(call == STILL, STILL, 2 * call + np.arange(len(call)) % 2)


def _as_ties(rows: pl.DataFrame, original: Ints, number: Ints, date: object) -> pl.DataFrame:
    """Returns a date's rules as bounds on shifts."""
    rows, number, at_s = rows.filter(pl.col("kind") != "not_retimed"), np.append(number, STILL), with_midnight(original)
    start, end = (rows[name].to_numpy() for name in ENDS)
    was_s = pl.Series(at_s[end] - at_s[start]) + pl.col("offset_s")
    ties = rows.select(
        kind=pl.col("kind") + f" on {date}",
        from_event=number[start],
        to_event=number[end],
        least_s=pl.col("least_s") - was_s,
        most_s=pl.when(pl.col("most_s") < UNBOUNDED).then(pl.col("most_s") - was_s).otherwise(UNBOUNDED),
    )
    return ties.filter(pl.col("from_event") != pl.col("to_event"))


def _unimplied_ties(ties: pl.DataFrame, events: Ints, own: pl.DataFrame) -> pl.DataFrame:
    """Returns the ties on these events that say more than the day's `own` rules."""
    tightest = own.group_by(ENDS).agg(own_least_s=pl.col("least_s").max(), own_most_s=pl.col("most_s").min())
    is_implied = (pl.col("own_least_s") >= pl.col("least_s")) & (pl.col("own_most_s") <= pl.col("most_s"))
    return (
        ties.filter(pl.any_horizontal(pl.col(ENDS).is_in(pl.Series(events).implode())))
        .join(tightest, on=ENDS, how="left", maintain_order="left")
        .filter(~is_implied.fill_null(False))
        .select(ties.columns)
    )


def _with_bands_of_free_trips(problem: Problem, is_free: Bools) -> Problem:
    """Returns the problem without the trips of earlier day types in its bands. They have had bands of their own."""
    bands, calls = problem.network.bands, problem.calls
    held = calls.filter(pl.col("studied") & pl.Series(~is_free[::2]))["trip"].unique()
    if held.is_empty() or bands.is_empty():
        return problem
    is_held = pl.col("trip").is_in(held.implode())
    leader = pl.when(is_held).then("trip").otherwise(pl.col("trip").filter(~is_held).min().over("leader"))
    bands = bands.with_columns(leader=leader)
    return replace(problem, network=replace(problem.network, bands=bands, alike=alike_steps(calls, bands)))
