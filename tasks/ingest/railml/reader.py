"""Reads the trains and stations of a railML document."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from railregen.timetable.calendar import busiest_date
from railregen.timetable.stated import Stated
from schemas.clock import DAY_S
from schemas.findings import Findings, InputError, Place, fault, some
from schemas.study import Study
from tasks.ingest.left_out import left_out
from tasks.ingest.railml import rosters
from tasks.ingest.railml.bounds import Trips, as_stated, bounds_within_trips, connection_bounds, points_of
from tasks.ingest.railml.document import VERSIONS, Document, Doubts, Element
from tasks.ingest.railml.network import measure_parts, read_stations
from tasks.ingest.railml.parts import SCOPES, Attribute, Part, is_true, read_part
from tasks.ingest.railml.periods import Periods
from tasks.ingest.railml.single_track import single_tracks, two_way_tracks
from tasks.ingest.railml.trips import Family, calls_of, chains, families
from tasks.ingest.railml.unread import category_name, report_unread
from tasks.ingest.trains import BUS, RAIL, STAND_IN_MONDAY, WEEK, Station, Train, calendar_span, name_apart

ROAD = {"bus", "sev", "ersatzverkehr", "coach"}


class Read(NamedTuple):
    """What a railML file holds. `single_tracks` has the stops of each single track."""

    trains: list[Train[Attribute]]
    stations: dict[str, Station]
    single_tracks: list[list[str]]
    stated: Stated


def read_trains(document: Document, study: Study, findings: Findings) -> Read:
    """Returns what the file holds. Raises `InputError` with the first fault of every part."""
    periods, doubts = Periods(document, findings), Doubts(document.file)
    parts = _parts(document, periods, findings)
    measure_parts(document, list(parts.values()), study.timetable.distance_unit, findings)
    _report_scopes(document, list(parts.values()), findings)
    report_unread(document, list(parts.values()), doubts, findings)
    shared = two_way_tracks(list(parts.values()), document)
    _report_cancelled(document, findings)
    rosters.follow_times(document, parts)
    categories = {one.get("id"): one for one in document.root.all("timetable", "categories", "category")}
    found = families(document, parts, doubts)
    span = sorted(frozenset[dt.date]().union(*(days.dates for days in {part.days for part in parts.values()})))
    related = [list(_trains(family, span, categories, doubts, findings)) for family in found]
    if not (trains := [train for own in related for train in own]):
        raise fault(
            "no train has scheduled times at two points.", document.file, None, f"Export a timetable as {VERSIONS}."
        )
    date, trips = study.timetable.one_date or _busiest(trains), Trips(trains)
    if not study.timetable.one_date and not span:
        findings.assume(f"the file has no dates, so the week of {STAND_IN_MONDAY} stands for any.", document.file)
    name_apart(trains, date)
    links = [link for own in related for link in _handovers(own)]
    bounds = [
        *bounds_within_trips(document, trips, study.rules),
        *connection_bounds(document, trips, study.rules, doubts),
    ]
    for roster in rosters.read_rosters(document, parts, trips):
        links += rosters.roster_links(roster, periods, trips, date)
        bounds += rosters.roster_bounds(roster, trips)
    rosters.join_blocks(links)
    _report_ends(document, [train for train in trains if date in train.days], doubts, findings)
    doubts.report(findings)
    # Where a file has lengths, coordinates could only cast doubt on them: programs differ in which comes first.
    is_measured = any(call.length_m for train in trains for call in train.calls)
    known = read_stations(document, with_coordinates=not is_measured)
    if any(station.lat is not None for station in known.values()):
        findings.assume("coordinates are taken to be latitude, then longitude.", document.file)
    served = {call.stop_id: call.place for train in reversed(trains) for call in train.calls}
    running = [train for train in trains if date in train.days]
    stations = {stop: known.get(stop) or Station(stop, served[stop]) for stop in known or served if stop in served}
    return Read(trains, stations, single_tracks(shared, running, study, findings), as_stated(trips, bounds))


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
    calls = [call for part in parts for call in part.timed]
    if others := [call.scope or "unscoped" for call in calls if call.scope != SCOPES[0]]:
        message = (
            f"{len(others):,} points have no scheduled time, and are retimed by their {some(sorted({*others}))} one."
        )
        findings.assume(message, document.file)
    scopes = {
        times.get("scope") or "unscoped"
        for part in parts
        for call in part.calls
        for times in call.elements[0].all("times")
        if times.get("scope") != call.scope
    }
    if scopes:
        findings.assume(
            f"{some(sorted(scopes))} times are left as they are.",
            document.file,
            "rules.never_earlier keeps every departure from becoming earlier.",
        )


def _report_cancelled(document: Document, findings: Findings) -> None:
    for tag in ("train", "trainPart"):
        for one in document.root.all("timetable", f"{tag}s", tag):
            if is_true(one.get("cancellation")):
                what = f"{tag} {one.get('trainNumber') or one.get('id')}"
                findings.items.append(left_out("assumption", document.place(one), what, "it is cancelled"))


def _trains(
    family: Family, span: Sequence[dt.date], categories: dict[str, Element], doubts: Doubts, findings: Findings
) -> Iterator[Train[Attribute]]:
    for chain, days in chains(family, span).items():
        element, first = family.train_of[chain[0]], chain[0].element
        kind = category_name(categories.get(first.get("categoryRef")), first)
        name = element.get("trainNumber") or first.get("trainNumber") or element.get("name") or element.get("id")
        route, route_type = first.get("line") or kind or "trains", BUS if kind.lower() in ROAD else RAIL
        train = Train(name, list(calls_of(chain, family, doubts)), days, route, route_type)
        if len(train.calls) < 2:
            place, why = Place(doubts.file, element.line), "it has times at fewer than two points"
            findings.items.append(left_out("warning", place, f"train {name}", why))
        else:
            _start_on_its_day(train)
            yield train


def _handovers(trains: Sequence[Train[Attribute]]) -> Iterator[rosters.Link]:
    """Yields the trips of one train of which the second goes on from where the first ends, as where it divides."""
    for one in trains:
        for other in trains:
            if one.calls[-1].stop_id == other.calls[0].stop_id and one.days.meets(other.days):
                yield one, other


def _report_ends(document: Document, trains: Sequence[Train[Attribute]], doubts: Doubts, findings: Findings) -> None:
    calls = [points_of(train) for train in trains]
    for end in (end for own in calls for end in (own[0], own[-1]) if end.passes):
        message = "the train enters or leaves the timetable at speed, and is taken to start or stop here"
        doubts.add(message, end.elements[0])
    if held := [call.stop_id for own in calls for call in own if call.is_held]:
        findings.assume(
            f"{len(held):,} calls keep their times, at {some(list(dict.fromkeys(held)))}: there the train meets a part "
            "that runs with it only on other days, or divides.",
            document.file,
        )


def _start_on_its_day(train: Train[Attribute]) -> None:
    """Makes a train that sets out before its operating day a late one of the day before."""
    if (days := train.calls[0].reached_s // DAY_S) < 0:
        train.days = train.days.later(days)
        for call in train.calls:
            call.delay(-days * DAY_S)


def _busiest(trains: Sequence[Train[Attribute]]) -> dt.date:
    counts, (first, last) = Counter(train.days for train in trains), calendar_span(trains, None)
    dates = (first + dt.timedelta(days) for days in range(min((last - first).days + 1, 200 * WEEK)))
    trips = {date: sum(count for days, count in counts.items() if date in days) for date in dates}
    return busiest_date(trips, is_undated=not any(days.dates for days in counts))
