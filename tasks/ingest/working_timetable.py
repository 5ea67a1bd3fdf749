"""Converts sheets and railML to a feed. Only bytes come in, so a stored run is read as its first run was."""

from dataclasses import dataclass, field, replace
from typing import Any

from railregen.timetable.feed import Feed
from railregen.timetable.stated import Stated
from schemas.findings import Findings, Origin, fault, some
from schemas.study import Study
from tasks.formats.foreign import refuse_foreign
from tasks.ingest.railml import reader as railml
from tasks.ingest.railml.document import Document, parse
from tasks.ingest.sheets import reader as sheets
from tasks.ingest.sheets.code_pages import code_page_of
from tasks.ingest.sheets.grid import read_grids
from tasks.ingest.sheets.positions import measure
from tasks.ingest.sheets.routes import mark_main_lines
from tasks.ingest.trains import Station, Train, as_feed, calendar_span, name_apart
from tasks.ingest.working_files import POSITIONS, RAILML, Contents


@dataclass(frozen=True, eq=False)
class Railway:
    """The trains and stations of a working timetable.

    Only a railML file has a `document`, and `single_tracks`: the `stops` of entries for `[[rules.single_track]]`.
    """

    trains: list[Train[Any]] = field(repr=False)
    stations: dict[str, Station] = field(repr=False)
    document: Document | None = field(repr=False)
    single_tracks: list[list[str]]
    stated: Stated = field(repr=False)


@dataclass(frozen=True, eq=False)
class Converted(Railway):
    """A working timetable with its feed. Line n of the feed's stop_times is the nth call of `trains`."""

    feed: Feed


def convert(study: Study, contents: Contents, findings: Findings) -> Converted:
    """Returns the trains of the study's sheets or railML file, with the feed that they make.

    Raises `InputError` if no trains can be made out. Faults in their times are left to the checks of any feed.
    """
    own = Findings()
    read = read_railway(study, contents, own)
    files = Origin(some([name for role, name in contents if role != POSITIONS], 2))
    span = calendar_span(read.trains, study.timetable.one_date)
    feed = as_feed(read.trains, read.stations, files, span, study.rules.min_turnaround_s, own)
    own.raise_errors()
    findings.items += own.items
    return Converted(
        read.trains, read.stations, read.document, read.single_tracks, read.stated, replace(feed, stated=read.stated)
    )


def read_railway(study: Study, contents: Contents, findings: Findings) -> Railway:
    """Returns the trains and stations of the study's sheets or railML file.

    `findings` must have no error yet. Raises `InputError`.
    """
    keys, document, single_tracks, stated = study.timetable, None, list[list[str]](), Stated()
    for (_, name), content in contents.items():
        refuse_foreign(content, name)
    tabular = {name: content for (role, name), content in contents.items() if role != RAILML}
    code_page = study.encoding or code_page_of(tabular, findings)
    files = {name: content for (role, name), content in contents.items() if role != POSITIONS}
    trains: list[Train[Any]]
    stations: dict[str, Station]
    if any(role == RAILML for role, _ in contents):
        ((name, content),) = files.items()
        grids, document = [], parse(content, name, study.encoding)
        trains, stations, single_tracks, stated = railml.read_trains(document, study, findings)
    else:
        grids = sheets.open_sheets(files, study, code_page, findings)
        trains, stations = sheets.read_trains(grids, study, findings)
        name_apart(trains, keys.one_date)
    if table := next((name for role, name in contents if role == POSITIONS), None):
        if not measure(
            trains, stations, read_grids(table, contents[POSITIONS, table], code_page), keys, findings, True
        ):
            column = f"the column {keys.position_column!r} does not give" if keys.position_column else "no column gives"
            names = some([one.name for one in stations.values()], 3)
            remedy = f"It needs stations as the timetable names them ({names}), and their km."
            raise fault(f"{column} positions that fit the timetable's stations and run times.", table, None, remedy)
    elif not measure(trains, stations, grids, keys, findings, False) and keys.position_column:
        raise fault(
            "no such column has positions that fit the run times.", *study.place("timetable", "position_column")
        )
    if not document:
        mark_main_lines(trains, findings)
    return Railway(trains, stations, document, single_tracks, stated)
