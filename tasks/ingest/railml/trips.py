"""Chains the parts of each train into trips.

A train is a sequence of sections, and each section has one part, or several that run coupled. Parts may run on
different days, and a secondary run replaces some of them on others. Each chain that runs on some date is one trip, so
the train is whole on every date, and a part may be in several trips.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from schemas.clock import DAY_S
from tasks.ingest.railml.document import Document, Doubts, Element
from tasks.ingest.railml.parts import Part, Point, in_order, is_true
from tasks.ingest.trains import WEEK, Days

Chain = tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Family:
    """The `parts` of a train and of its secondary runs, in the order in which they run, and the train of each."""

    parts: list[Part]
    train_of: dict[Part, Element]


def families(document: Document, parts: Mapping[str, Part], doubts: Doubts) -> list[Family]:
    """Returns one family for each train that is no secondary run of another. Raises `InputError`."""
    listed = [(train, _in_turn(sections)) for train, sections in _sections(document, parts, doubts)]
    primary: dict[str, list[Family]] = defaultdict(list)
    found = []
    for train, own in sorted(listed, key=lambda pair: pair[0].get("scope").startswith("secondary")):
        number, stops = train.get("trainNumber"), {call.stop_id for part in own for call in part.calls}
        if not train.get("scope").startswith("secondary"):
            found.append(Family(own, dict.fromkeys(own, train)))
            primary[number] += found[-1:] if number else []
        elif met := [one for one in primary[number] if _meets(one, own, stops)]:
            _merge(met, own, train)
            primary[number] = [one for one in primary[number] if one.parts]
        else:
            found.append(Family(own, dict.fromkeys(own, train)))
    return [family for family in found if family.parts]


def _meets(family: Family, parts: Sequence[Part], stops: set[str]) -> bool:
    return any(
        part.days.meets(other.days) or part.days.later(1).meets(other.days)
        for part in family.parts
        if any(call.stop_id in stops for call in part.calls)
        for other in parts
    )


def _merge(met: Sequence[Family], parts: Sequence[Part], train: Element) -> None:
    """Makes the first family of all: a secondary run may go with several primary runs that share a number."""
    family = met[0]
    for other in met[1:]:
        family.train_of.update(other.train_of)
        other.parts.clear()
    for part in parts:
        for before in [one for one in family.train_of if one.calls[-1].stop_id == part.calls[0].stop_id]:
            _onto_one_day(before, part)
    family.train_of.update(dict.fromkeys(parts, train))
    family.parts[:] = sorted(family.train_of, key=lambda part: part.timed[0].left_s if part.timed else 0)


def _sections(
    document: Document, parts: Mapping[str, Part], doubts: Doubts
) -> Iterator[tuple[Element, list[list[Part]]]]:
    """Yields each train with its parts; operational ones first, since they are what runs. A part in no train is one."""
    listed = sorted(
        document.root.all("timetable", "trains", "train"), key=lambda train: train.get("type") == "commercial"
    )
    free = {name for name, part in parts.items() if not is_true(part.element.get("cancellation"))}
    for train in listed:
        sections = []
        for section in in_order(list(train.all("trainPartSequence"))):
            names = []
            for reference in sorted(section.all("trainPartRef"), key=lambda one: one.get("position").zfill(9)):
                if (name := reference.get("ref")) not in parts:
                    raise document.fault(reference, f"there is no trainPart {name!r}.")
                if name in free:
                    free.remove(name)
                    names.append(name)
                elif train.get("type") != "commercial" and not is_true(parts[name].element.get("cancellation")):
                    doubts.add("this train part is also in an earlier train, and is retimed with that", reference)
                    _hold_junctions(train, parts[name], parts)
            sections.append([parts[name] for name in names if parts[name].calls])
        if not is_true(train.get("cancellation")):
            yield train, sections
    yield from ((part.element, [[part]]) for name, part in parts.items() if name in free and part.calls)


def _hold_junctions(train: Element, shared: Part, parts: Mapping[str, Part]) -> None:
    """Holds the times at which a part that moves with another train meets this train's other parts."""
    for reference in train.all("trainPartSequence", "trainPartRef"):
        if (other := parts.get(reference.get("ref"))) and other is not shared:
            for one, call in _junctions(shared, other):
                shared.calls[one].is_held = other.calls[call].is_held = True


def _in_turn(sections: list[list[Part]]) -> list[Part]:
    """Returns a train's parts in order. One that runs coupled to an earlier one is folded into that."""
    found: list[Part] = []
    for section in sections:
        leading: list[Part] = []
        for part in section:
            for before in [one for one in found if one.calls[-1].stop_id == part.calls[0].stop_id]:
                _onto_one_day(before, part)
            if not any(_couple(leader, part) for leader in leading):
                leading.append(part)
        found += leading
    return found


def _onto_one_day(before: Part, part: Part) -> None:
    """Moves a part that goes on after midnight to the day of the part before it.

    Such a part may count from the next day, and then names the next day's dates.
    """
    if not (before.timed and part.timed) or part.timed[0].left_s >= before.timed[-1].reached_s - DAY_S // 2:
        return
    earlier = part.days.later(-1)
    if _in_common(before.days, earlier) > _in_common(before.days, part.days):
        part.days = earlier
        for call in part.calls:
            call.delay(DAY_S)


def _in_common(one: Days, other: Days) -> int:
    return len(one.weekdays & other.weekdays) + len(one.dates & other.dates)


def _couple(leader: Part, part: Part) -> bool:
    """Returns whether the two run together. If so, the part's times move with the leader's from now on."""
    is_same_way = [call.stop_id for call in leader.calls] == [call.stop_id for call in part.calls]
    inner = zip(leader.calls[:-1], part.calls[:-1], strict=False)
    if not is_same_way or any(
        one.departures and other.departures and one.left_s != other.left_s for one, other in inner
    ):
        return False
    for one, other in zip(leader.calls, part.calls, strict=True):
        one.arrival_s = other.arrival_s if one.arrival_s is None else one.arrival_s
        one.departure_s = other.departure_s if one.departure_s is None else one.departure_s
        one.passes &= other.passes
        one.min_run_s = max((s for s in (one.min_run_s, other.min_run_s) if s is not None), default=None)
        one.run_times += other.run_times
        _absorb(one, other)
    leader.days |= part.days
    return True


def _absorb(call: Point, other: Point) -> None:
    call.arrivals += other.arrivals
    call.departures += other.departures
    call.elements += other.elements
    call.is_held |= other.is_held
    call.min_dwell_s = max(call.min_dwell_s or 0, other.min_dwell_s or 0)


def chains(family: Family, span: Sequence[dt.date]) -> dict[Chain, Days]:
    """Returns each chain of parts that runs as one trip, with its days. `span` has every date that the file names."""
    kinds = {part.days for part in family.parts}
    if len(kinds) == 1:
        return dict.fromkeys(_chained(family.parts, family), family.parts[0].days)
    is_dated = any(days.dates for days in kinds)
    alike: dict[frozenset[Days], list[int]] = defaultdict(list)
    for index in range(len(span) if is_dated else WEEK):
        running = (days for days in kinds if (span[index] in days if is_dated else index in days.weekdays))
        alike[frozenset(running)].append(index)
    found: dict[Chain, Days] = {}
    for running_days, indexes in alike.items():
        days = Days(dates=frozenset(span[i] for i in indexes)) if is_dated else Days(frozenset(indexes))
        for chain in _chained([part for part in family.parts if part.days in running_days], family):
            found[chain] = found.get(chain, Days()) | days
    return found


def _chained(parts: Sequence[Part], family: Family) -> list[Chain]:
    """Returns the parts in chains, in which each part goes on from one that ends where it starts.

    The parts of one `<train>` have the first claim.
    """
    following: dict[Part, Part] = {}
    for same_train in (True, False):
        for index, part in enumerate(parts):
            ends_here = (
                one
                for one in parts[:index]
                if one not in following
                and one.calls[-1].stop_id == part.calls[0].stop_id
                and (family.train_of[one] is family.train_of[part]) == same_train
                and not _overlap(one, part)
            )
            if part not in following.values() and (before := next(ends_here, None)):
                following[before] = part
    found = []
    for part in parts:
        if part not in following.values():
            chain = [part]
            while chain[-1] in following:
                chain.append(following[chain[-1]])
            found.append(tuple(chain))
    return found


def _overlap(one: Part, other: Part) -> bool:
    """Returns whether two parts set out together, as those of one section of a circular line do."""
    return bool(one.timed and other.timed) and one.timed[0].left_s == other.timed[0].left_s


def _junctions(part: Part, other: Part) -> Iterator[tuple[int, int]]:
    """Yields the index in both parts of each point at which one of them starts or ends, and the other goes on."""
    last, other_last = len(part.calls) - 1, len(other.calls) - 1
    for one, call in enumerate(part.calls):
        for two, other_call in enumerate(other.calls):
            goes_on = (one > 0 and two < other_last and (one == last or two == 0)) or (
                two > 0 and one < last and (two == other_last or one == 0)
            )
            if goes_on and call.stop_id == other_call.stop_id:
                yield one, two


def calls_of(chain: Chain, family: Family, doubts: Doubts) -> list[Point]:
    """Returns a trip's own copies of its calls: those that have a time, and one only where two parts meet."""
    calls: list[Point] = []
    for part in chain:
        own = [call.copy() for call in part.calls]
        for other in family.parts:
            if other not in chain and other.days.meets(part.days):
                for index, _ in _junctions(part, other):
                    _nearest_timed(own, index).is_held = True
        if calls:
            _join(calls[-1], own.pop(0))
        calls += own
    return _timed(calls, doubts)


def _nearest_timed(calls: Sequence[Point], index: int) -> Point:
    return min(enumerate(calls), key=lambda pair: (not pair[1].is_timed, abs(pair[0] - index)))[1]


def _join(end: Point, begin: Point) -> None:
    """Makes one call of the end of a part and the start of the next."""
    if end.is_timed and begin.is_timed and end.reached_s != begin.left_s:
        # Some programs repeat a part's last arrival as its departure, and its first departure as its arrival.
        if end.arrival_s is None or end.arrival_s == end.departure_s:
            end.arrival_s, end.arrivals, end.departures = end.reached_s, end.arrivals + end.departures, []
        if begin.departure_s is None or begin.arrival_s == begin.departure_s:
            begin.departure_s, begin.departures, begin.arrivals = begin.left_s, begin.arrivals + begin.departures, []
    end.arrival_s = begin.arrival_s if end.arrival_s is None else end.arrival_s
    end.departure_s = end.departure_s if begin.departure_s is None else begin.departure_s
    _absorb(end, begin)
    # "begin" and "end" do not say whether the train stops, so it does if it stands there.
    kinds = {element.get("ocpType") for element in end.elements}
    rolls_on = end.reached_s == end.left_s and not end.min_dwell_s and bool(kinds & {"begin", "end"})
    end.passes = "stop" not in kinds and (end.passes or begin.passes or rolls_on)


def _timed(calls: Sequence[Point], doubts: Doubts) -> list[Point]:
    """Returns the calls that have a time, which only goes on. The lengths of the others go to the next that has one."""
    kept: list[Point] = []
    skipped: list[Point] = []
    for call in calls:
        element = call.elements[0]
        if not call.is_timed:
            if not call.passes:
                doubts.add("this stop has no usable time, so the train is studied as if it did not call there", element)
            skipped.append(call)
            continue
        lengths, least = ([getattr(one, name) for one in (*skipped, call)] for name in ("length_m", "min_run_s"))
        call.length_m, call.min_run_s = (
            None if None in values or not kept else sum(values) for values in (lengths, least)
        )
        ways = zip(*(one.run_times for one in (*skipped, call)), strict=False)
        call.run_times = [[times for section in way for times in section] for way in ways] if kept else []
        skipped = []
        if kept and call.reached_s < kept[-1].left_s - DAY_S // 2:
            doubts.add("the time goes back without a day being given, and is taken to be after midnight", element)
            call.delay(round((kept[-1].left_s - call.reached_s) / DAY_S) * DAY_S)
        if call.departure_s is not None and call.departure_s < call.reached_s - DAY_S // 2:
            call.departure_s += DAY_S
        kept.append(call)
    if kept and kept[0].reached_s < 0 <= kept[0].left_s:
        # It came in the day before, from outside the timetable.
        kept[0].arrival_s = None
    return kept
