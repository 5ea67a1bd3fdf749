"""From a railML document to its trains and stations.

A train is a sequence of sections, and each section has one train part, or several that run coupled. Each written time
belongs to one trip only. So a train whose sections run on different days becomes several trips of one block.
"""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from railregen.timetable.calendar import busiest_date
from schemas.clock import DAY_S
from schemas.findings import Findings, InputError, Place, fault, some
from schemas.study import Study
from tasks.ingest.railml.document import VERSIONS, Document, Element
from tasks.ingest.railml.network import measure_parts, read_stations
from tasks.ingest.railml.parts import SCOPES, Attribute, Part, in_order, is_true, read_part
from tasks.ingest.railml.periods import Periods
from tasks.ingest.railml.rosters import Link, Stretch, join_blocks, roster_links
from tasks.ingest.railml.single_track import single_tracks, two_way_tracks
from tasks.ingest.trains import BUS, RAIL, STAND_IN_MONDAY, WEEK, Call, Station, Train, calendar_span, name_apart

ROAD = {"bus", "sev", "ersatzverkehr", "coach"}
# In place of the scope of a part whose times move with those of another.
COUPLED = "coupled"


@dataclass
class Doubts:
    """Each kind is reported once, at its first place and with its count."""

    places: dict[str, list[Place]] = field(default_factory=dict)

    def add(self, message: str, place: Place) -> None:
        self.places.setdefault(message, []).append(place)

    def report(self, findings: Findings) -> None:
        for message, places in self.places.items():
            findings.warn(f"{message} ({len(places):,} like it).", *places[0][:2])


def read_trains(
    document: Document, study: Study, findings: Findings
) -> tuple[list[Train[Attribute]], dict[str, Station], list[list[str]]]:
    """Trains, stations, and the stops of each single track. Raises `InputError` with the first fault of every part."""
    periods, doubts = Periods(document, findings), Doubts()
    parts = _parts(document, periods, findings)
    measure_parts(document, list(parts.values()), study.timetable.distance_unit, findings)
    _report_scopes(document, list(parts.values()), findings)
    shared = two_way_tracks(list(parts.values()), document)
    categories = {one.get("id"): one for one in document.root.all("timetable", "categories", "category")}
    trains, links, stretches = [], list[Link](), dict[str, Stretch]()
    for element, sections in _sections(document, parts, doubts):
        before: list[Train[Attribute]] = []
        for joined in _joined(sections):
            train = _train(element, joined, categories)
            ends = {part.element.get("id"): (part.calls[0].stop_id, part.calls[-1].stop_id) for part in joined}
            train.calls = _timed(_calls(joined), doubts)
            if len(train.calls) < 2:
                doubts.add("this train has times at fewer than two points, and is left out", document.place(element))
                continue
            _start_on_its_day(train)
            for name, (start, end) in ends.items():
                first = next((call for call in train.calls if call.stop_id == start), train.calls[0])
                stretches[name] = (
                    train,
                    first,
                    next((c for c in train.calls[::-1] if c.stop_id == end), train.calls[-1]),
                )
            links += [
                (one, train)
                for one in before
                if one.calls[-1].stop_id == train.calls[0].stop_id and one.days.meets(train.days)
            ]
            before.append(train)
        trains += before
    if not trains:
        raise fault(
            "no train has scheduled times at two points.", document.file, None, f"Export a timetable as {VERSIONS}."
        )
    date = study.timetable.date or _busiest(trains)
    if not study.timetable.date and not any(train.days.dates for train in trains):
        findings.assume(f"the file has no dates, so the week of {STAND_IN_MONDAY} stands for any.", document.file)
    name_apart(trains, date)
    join_blocks([*links, *roster_links(document, periods, stretches, date)])
    doubts.report(findings)
    # Where a file has lengths, coordinates could only cast doubt on them: programs differ in which comes first.
    is_measured = any(call.length_m for train in trains for call in train.calls)
    known = read_stations(document, with_coordinates=not is_measured)
    if any(station.lat is not None for station in known.values()):
        findings.assume("coordinates are taken to be latitude, then longitude.", document.file)
    served = {call.stop_id: call.place for train in reversed(trains) for call in train.calls}
    running = [train for train in trains if date in train.days]
    stations = {stop: known.get(stop) or Station(stop, served[stop]) for stop in known or served if stop in served}
    return trains, stations, single_tracks(shared, running, study, findings)


def _parts(document: Document, periods: Periods, findings: Findings) -> dict[str, Part]:
    ocps, parts = set(read_stations(document, with_coordinates=False)), dict[str, Part]()
    for element in document.root.all("timetable", "trainParts", "trainPart"):
        try:
            if element.get("id") in parts:
                raise document.fault(element, f"trainPart {element.get('id')!r} is there twice.")
            parts[element.get("id")] = read_part(document, element, periods, ocps)
        except InputError as error:
            findings.items += [finding for finding in error.findings if finding not in findings.items[-1:]]
    findings.raise_errors()
    return parts


def _report_scopes(document: Document, parts: Sequence[Part], findings: Findings) -> None:
    file = document.file
    if others := sorted({part.scope or "unscoped" for part in parts} - {SCOPES[0]}):
        findings.assume(f"train parts without scheduled times are retimed by their {some(others)} times.", file)
    scopes = {
        times.get("scope")
        for part in parts
        for times in part.element.all("ocpsTT", "ocpTT", "times")
        if times.get("scope") != part.scope
    }
    if scopes:
        findings.assume(
            f"{some(sorted(scopes))} times are left as they are.",
            file,
            "rules.never_earlier keeps every departure from becoming earlier.",
        )


def _sections(document: Document, parts: dict[str, Part], doubts: Doubts) -> Iterator[tuple[Element, list[list[Part]]]]:
    """Each train with its parts; operational ones first, since they are what runs. A part in no train is one."""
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
                    doubts.add(
                        "this train part is also in an earlier train, and is retimed with that",
                        document.place(reference),
                    )
            sections.append([parts[name] for name in names if parts[name].calls])
        if not is_true(train.get("cancellation")):
            yield train, sections
    yield from ((part.element, [[part]]) for name, part in parts.items() if name in free and part.calls)


def _joined(sections: list[list[Part]]) -> list[list[Part]]:
    """The parts of each trip. A coupled part is folded into the first, and stays in the list only for its name."""
    trips: list[list[Part]] = []
    for section in sections:
        leading: list[list[Part]] = []
        for part in section:
            if coupled := next((group for group in leading if _couple(group[0], part)), None):
                coupled.append(replace(part, scope=COUPLED))
            else:
                leading.append([part])
        for group in leading:
            for trip in trips:
                last = next(part for part in reversed(trip) if part.scope != COUPLED)
                if (
                    last not in section
                    and last.days == group[0].days
                    and last.calls[-1].stop_id == group[0].calls[0].stop_id
                ):
                    trip += group
                    break
            else:
                trips.append(group)
    return trips


def _couple(leader: Part, part: Part) -> bool:
    """If the two run together, the part's times move with the leader's from now on."""
    is_same_way = [call.stop_id for call in leader.calls] == [call.stop_id for call in part.calls]
    inner = zip(leader.calls[:-1], part.calls[:-1], strict=False)
    if not is_same_way or any(
        one.departures and other.departures and one.left_s != other.left_s for one, other in inner
    ):
        return False
    for one, other in zip(leader.calls, part.calls, strict=True):
        one.arrival_s = other.arrival_s if one.arrival_s is None else one.arrival_s
        one.departure_s = other.departure_s if one.departure_s is None else one.departure_s
        one.arrivals += other.arrivals
        one.departures += other.departures
        one.passes &= other.passes
        one.min_dwell_s = max(one.min_dwell_s or 0, other.min_dwell_s or 0)
    leader.days |= part.days
    return True


def _train(element: Element, parts: Sequence[Part], categories: dict[str, Element]) -> Train[Attribute]:
    first = parts[0].element
    category = categories.get(first.get("categoryRef"))
    kind = (category.get("code") or category.get("name")) if category else first.get("categoryRef")
    name = element.get("trainNumber") or first.get("trainNumber") or element.get("name") or element.get("id")
    return Train(name, [], parts[0].days, first.get("line") or kind or "trains", BUS if kind.lower() in ROAD else RAIL)


def _calls(parts: Sequence[Part]) -> list[Call[Attribute]]:
    """Where one part ends and the next begins there is one call. It is a stop only if the train stands there."""
    calls: list[Call[Attribute]] = []
    for part in (part for part in parts if part.scope != COUPLED):
        if calls:
            end, begin = calls[-1], part.calls[0]
            end.arrival_s = begin.arrival_s if end.arrival_s is None else end.arrival_s
            end.departure_s = end.departure_s if begin.departure_s is None else begin.departure_s
            end.arrivals += begin.arrivals
            end.departures += begin.departures
            end.passes = (end.passes or begin.passes) or (end.reached_s == end.left_s and not begin.min_dwell_s)
            end.min_dwell_s = max(end.min_dwell_s or 0, begin.min_dwell_s or 0)
        calls += part.calls[bool(calls) :]
    return calls


def _timed(calls: Sequence[Call[Attribute]], doubts: Doubts) -> list[Call[Attribute]]:
    """Without the points that have no time, whose lengths go to the next that has; and with times that only go on."""
    kept: list[Call[Attribute]] = []
    skipped: list[Call[Attribute]] = []
    for call in calls:
        if call.arrival_s is None and call.departure_s is None:
            if not call.passes:
                doubts.add("this stop has no time, so the train is studied as if it did not call there", call.place)
            skipped.append(call)
            continue
        lengths, least = ([getattr(one, name) for one in (*skipped, call)] for name in ("length_m", "min_run_s"))
        call.length_m, call.min_run_s = (
            None if None in values or not kept else sum(values) for values in (lengths, least)
        )
        skipped = []
        if kept and call.reached_s < kept[-1].left_s - DAY_S // 2:
            doubts.add("the time goes back without a day being given, and is taken to be after midnight", call.place)
            call.delay(round((kept[-1].left_s - call.reached_s) / DAY_S) * DAY_S)
        if call.departure_s is not None and call.departure_s < call.reached_s - DAY_S // 2:
            call.departure_s += DAY_S
        kept.append(call)
    if kept and kept[0].reached_s < 0 <= kept[0].left_s:
        # It came in the day before, from outside the timetable.
        kept[0].arrival_s = None
    for call in kept[:1] + kept[-1:]:
        if call.passes:
            doubts.add(
                "the train enters or leaves the timetable at speed, and is taken to start or stop here", call.place
            )
    return kept


def _start_on_its_day(train: Train[Attribute]) -> None:
    """A train that sets out before its operating day is a late one of the day before."""
    if (days := train.calls[0].reached_s // DAY_S) < 0:
        train.days = train.days.later(days)
        for call in train.calls:
            call.delay(-days * DAY_S)


def _busiest(trains: Sequence[Train[Attribute]]) -> dt.date:
    counts, (first, last) = Counter(train.days for train in trains), calendar_span(trains, None)
    dates = (first + dt.timedelta(days) for days in range(min((last - first).days + 1, 200 * WEEK)))
    trips = {date: sum(count for days, count in counts.items() if date in days) for date in dates}
    return busiest_date(trips, is_undated=not any(days.dates for days in counts))
