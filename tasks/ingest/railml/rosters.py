"""Reads from the rosterings which train a vehicle runs next, and the time that it needs in between."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from railregen.rules.turnarounds import LONGEST_OVERLAP_S
from schemas.clock import DAY_S
from tasks.ingest.railml.bounds import Bound, Event, Trips
from tasks.ingest.railml.document import Document, Element
from tasks.ingest.railml.parts import Attribute, Part, duration_s, in_order, seconds_of
from tasks.ingest.railml.periods import Periods
from tasks.ingest.trains import Train

Link = tuple[Train[Attribute], Train[Attribute]]
Stop = TypeVar("Stop")
# The attributes of a `<blockPartSequence>`, each with that of the `<rostering>` which is its default.
PROCESSING = (("preProcessingTime", "defaultPreProcessingTime"), ("postProcessingTime", "defaultPostProcessingTime"))


class Duty(NamedTuple):
    """One `<blockPart>` of a block. `points` are its first and last call; a duty such as cleaning has none."""

    part: Element
    points: list[Element]
    before_s: int
    after_s: int


class Roster(NamedTuple):
    blocks: dict[str, list[Duty]]
    circulations: list[Element]


def follow_times(document: Document, parts: Mapping[str, Part]) -> None:
    """Makes each block part's times move with those of its train part, where it repeats that part's start or end."""
    for duty in document.root.all("timetable", "rosterings", "rostering", "blockParts", "blockPart"):
        if (part := parts.get(duty.get("trainPartRef"))) and (calls := part.timed):
            first, last = _stretch(duty, calls, [call.stop_id for call in calls])
            for name, time_s, written in (
                ("begin", first.left_s, first.departures or first.arrivals),
                ("end", last.reached_s, last.arrivals or last.departures),
            ):
                if (own_s := seconds_of(duty.get(name))) is not None and own_s % DAY_S == time_s % DAY_S:
                    written.append(Attribute(duty, name))


def _stretch(duty: Element, calls: Sequence[Stop], ocps: list[str]) -> tuple[Stop, Stop]:
    """Returns the first and last call that a block part covers, which need not be all of its train part."""
    start, end = duty.get("startOcpRef"), duty.get("endOcpRef")
    return calls[ocps.index(start) if start in ocps else 0], calls[-1 - ocps[::-1].index(end) if end in ocps else -1]


def read_rosters(document: Document, parts: Mapping[str, Part], trips: Trips) -> Iterator[Roster]:
    """Yields the blocks and circulations of each rostering. Raises `InputError`."""
    for rostering in document.root.all("timetable", "rosterings", "rostering"):
        duties = {part.get("id"): part for part in rostering.all("blockParts", "blockPart")}
        blocks: dict[str, list[Duty]] = {}
        for block in rostering.all("blocks", "block"):
            blocks[block.get("id")] = []
            for step in in_order(list(block.all("blockPartSequence"))):
                before_s, after_s = (
                    duration_s(document, *((step, own) if step.get(own) else (rostering, default))) or 0
                    for own, default in PROCESSING
                )
                references = list(step.all("blockPartRef"))
                for one in references:
                    if (duty := duties.get(one.get("ref"))) is None:
                        raise document.fault(one, f"there is no blockPart {one.get('ref')!r}.")
                    points = trips.of_part(part.element) if (part := parts.get(duty.get("trainPartRef"))) else []
                    ends = list(_stretch(duty, points, [point.get("ocpRef") for point in points])) if points else []
                    is_first, is_last = one is references[0], one is references[-1]
                    blocks[block.get("id")].append(Duty(duty, ends, before_s * is_first, after_s * is_last))
        yield Roster(blocks, list(rostering.all("circulations", "circulation")))


def roster_links(roster: Roster, periods: Periods, trips: Trips, date: dt.date) -> Iterator[Link]:
    """Yields the trains that one vehicle runs in turn on this date, within a block or from one block to the next."""
    blocks = {
        name: [train for duty in duties if duty.points for train, _ in trips.at[duty.points[0]] if date in train.days]
        for name, duties in roster.blocks.items()
    }
    today = {one.get("blockRef"): one for one in roster.circulations if _applies(one, periods, date)}
    idle = {one.get("blockRef") for one in roster.circulations} - today.keys()
    for name in (name for name in blocks if name not in idle):
        yield from pairwise(blocks[name] + _next_trains(name, blocks, today, periods, date)[:1])


def roster_bounds(roster: Roster, trips: Trips) -> Iterator[Bound]:
    """Yields what the duties of each block need, and those of each block with one that follows it on any date."""
    onward = dict.fromkeys((one.get("blockRef"), one.get("nextBlockRef")) for one in roster.circulations)
    joined = (roster.blocks.get(one, []) + roster.blocks.get(other, []) for one, other in onward)
    for duties in (*roster.blocks.values(), *joined):
        for one, other in pairwise(duties):
            yield from _clear_of_each_other(one, other, trips)
        services = [index for index, duty in enumerate(duties) if duty.points]
        for first, last in pairwise(services):
            between = (duty.before_s + _length_s(duty.part) + duty.after_s for duty in duties[first + 1 : last])
            least_s = duties[first].after_s + sum(between) + duties[last].before_s
            ending = (call is train.calls[-1] for train, call in trips.at[duties[first].points[-1]])
            starting = (call is train.calls[0] for train, call in trips.at[duties[last].points[0]])
            if not least_s and all(ending) and all(starting):
                # The turnaround of the block sees to this.
                continue
            for start in trips.events(duties[first].points[-1], False):
                yield from (
                    Bound("turnaround", start, end, least_s) for end in trips.events(duties[last].points[0], True)
                )


def _length_s(duty: Element) -> int:
    begin_s, end_s = seconds_of(duty.get("begin")), seconds_of(duty.get("end"))
    return 0 if begin_s is None or end_s is None else (end_s - begin_s) % DAY_S


def _clear_of_each_other(one: Duty, other: Duty, trips: Trips) -> Iterator[Bound]:
    """Yields the bounds that keep a train clear of a duty without a train.

    Such a duty keeps its times, so the train before it must be in by then, and the next one must wait.
    """
    need_s = one.after_s + other.before_s
    if one.points and not other.points and (begin_s := seconds_of(other.part.get("begin"))) is not None:
        for event in trips.events(one.points[-1], False):
            if (due_s := _near(begin_s, event)) >= event.time_s - LONGEST_OVERLAP_S:
                yield Bound("roster", None, event, None, due_s - need_s)
    if other.points and not one.points and (end_s := seconds_of(one.part.get("end"))) is not None:
        for event in trips.events(other.points[0], True):
            if (free_s := _near(end_s, event)) <= event.time_s + LONGEST_OVERLAP_S:
                yield Bound("roster", None, event, free_s + need_s)


def _near(time_s: int, event: Event) -> int:
    """Returns a time of day on the day that puts it nearest to an event."""
    return time_s + round((event.time_s - time_s) / DAY_S) * DAY_S


def _next_trains(
    name: str,
    blocks: Mapping[str, list[Train[Attribute]]],
    today: Mapping[str, Element],
    periods: Periods,
    date: dt.date,
) -> list[Train[Attribute]]:
    """Returns the trains of the vehicle's next block that day, past any without trains, such as cleaning."""
    for _ in blocks:
        circulation = today.get(name)
        if not circulation or (
            circulation.get("nextOperatingPeriodRef")
            and date not in periods.named(circulation, "nextOperatingPeriodRef")
        ):
            break
        if trains := blocks.get(name := circulation.get("nextBlockRef")):
            return trains
    return []


def _applies(circulation: Element, periods: Periods, date: dt.date) -> bool:
    start, end = periods.date(circulation, "startDate"), periods.date(circulation, "endDate")
    if circulation.get("operatingPeriodRef"):
        return date in periods.named(circulation, "operatingPeriodRef") and (start or date) <= date <= (end or date)
    return (start or date) <= date <= (end or start or date)


def join_blocks(links: Sequence[Link]) -> None:
    """Gives each train the block of its vehicle's train before it.

    Where vehicles part or join, a train feeds the others instead.
    """
    onward = [
        (one, other)
        for one, other in dict.fromkeys(links)
        if one.calls[-1].reached_s <= other.calls[0].left_s and one is not other
    ]
    continued = set()
    for one, other in sorted(
        onward,
        key=lambda link: (link[1].calls[0].left_s, -link[0].calls[-1].reached_s, link[0].trip_id, link[1].trip_id),
    ):
        if one in continued or other.block_id:
            one.feeds.append(other)
        else:
            one.block_id = other.block_id = one.block_id or one.trip_id
            continued.add(one)
