"""Names the timetable formats that are not read, and says how to get from each to one that is."""

import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from schemas.findings import fault
from tasks.formats.packing import GZIP

OPENING_BYTES = 1 << 16
# Of a folder or zip, so many files are looked into.
MOST_FILES = 40


class Format(NamedTuple):
    """A file is in this format if its start matches `opening`, or if its whole name matches `name`."""

    words: str
    opening: str
    name: str
    way_out: str


FORMATS = (
    Format(
        "a CIF timetable, as Network Rail and the Rail Delivery Group publish them",
        r"^HD.{20}\d{10}[ -~]{14}[FU]|^BS[NDR][A-Z0-9 ]\d{11}|\AATCO-CIF",
        r".*\.(cif|mca)(\.gz)?",
        "Convert it to GTFS, for example with UK2GTFS or dtd2mysql.",
    ),
    Format(
        "HAFAS raw data (HRDF)",
        r"^\*Z +\d{1,6} .*\n(?:\*.*\n)*?\*(G|A VE) ",
        r"fplan|eckdaten|bitfeld",
        "Take the publisher's GTFS feed, as for Switzerland, or convert it to GTFS, for example with hafas2gtfs.",
    ),
    Format(
        "a NeTEx timetable",
        r"<(\w+:)?PublicationDelivery\b|xmlns=.https?://www\.netex\.org\.uk/netex",
        "",
        "Take the publisher's GTFS feed, or convert it to GTFS, for example with Entur's netex-gtfs-converter-java.",
    ),
    Format("a TransXChange timetable", r"<(\w+:)?TransXChange\b", "", "Convert it to GTFS, for example with UK2GTFS."),
    Format("a VDV 452 export", r"\Amod;.*\n(.*\n)*?tbl;", "", "Have the planning system export GTFS or railML."),
)


def refuse_foreign(content: bytes, file: str, holder: str | None = None) -> None:
    """Raises `InputError` if a file, which may be gzipped or lie in a `holder`, is in one of `FORMATS`."""
    opening = content[:OPENING_BYTES]
    if opening.startswith(GZIP):
        with suppress(zlib.error):
            opening = zlib.decompressobj(wbits=31).decompress(opening, OPENING_BYTES)
    text, name = opening.replace(b"\0", b"").decode("latin-1"), PurePosixPath(file).name.lower()
    for one in FORMATS:
        if re.search(one.opening, text, re.MULTILINE) or (one.name and re.fullmatch(one.name, name)):
            subject = f"{file} in it" if holder else "this"
            message = f"{subject} is {one.words}. railregen reads GTFS, railML 2 and timetable sheets."
            raise fault(message, holder or file, None, one.way_out)


def refuse_foreign_files(files: Mapping[str, Callable[[], bytes]], holder: str) -> None:
    """Raises `InputError` if a folder or zip holds such a file. `files` has a function that reads each one."""
    for file in files:
        refuse_foreign(b"", file, holder)
    for file, read in list(files.items())[:MOST_FILES]:
        refuse_foreign(read(), file, holder)


def refuse_foreign_path(path: Path) -> None:
    """Raises `InputError` if this is such a file, or a folder that holds one."""
    if path.is_dir():
        refuse_foreign_files(
            {file.name: partial(_opening, file) for file in sorted(path.glob("*")) if file.is_file()}, path.name
        )
    else:
        refuse_foreign(_opening(path), path.name)


def _opening(file: Path) -> bytes:
    """Returns the start of a file, or nothing if it cannot be read: its reader will say why."""
    with suppress(OSError, ValueError), file.open("rb") as opened:
        return opened.read(OPENING_BYTES)
    return b""
