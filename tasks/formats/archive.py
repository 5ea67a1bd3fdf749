"""The files of a feed, from a zip or a folder. Nothing is ever unpacked to disk."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import polars as pl

from railregen.timetable.feed import RAIL_TYPES, REPLACEMENT_BUS
from schemas.findings import Finding, Findings, fault, some
from schemas.inputs.gtfs import ROUTES
from tasks.formats.cells import read_cells
from tasks.formats.foreign import refuse_foreign, refuse_foreign_files, refuse_foreign_path
from tasks.formats.packing import UNREADABLE_ZIP, check_totals, members, unpacked
from tasks.formats.text import read_bytes

MARKER = "stop_times.txt"


class Member(NamedTuple):
    size: int
    read: Callable[[], bytes]


# Files by their paths, none of them read yet.
Listing = dict[str, Member]


@dataclass(frozen=True)
class Archive:
    """`files` holds every file of the feed by its path from the feed's own folder. `notes` say which of several."""

    name: str
    files: dict[str, bytes]
    notes: tuple[Finding, ...] = ()

    def find(self, table: str) -> str | None:
        """Returns the name of the file that holds a table. Windows keeps no case, and spreadsheets save as .csv."""
        spellings = {name.lower(): name for name in self.files}
        return spellings.get(f"{table}.txt") or spellings.get(f"{table}.csv")

    def zipped(self) -> bytes:
        """Returns a zip of the files. The same files always give the same bytes."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, data in self.files.items():
                member = zipfile.ZipInfo(name)
                member.external_attr = 0o644 << 16
                archive.writestr(member, data, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()


def open_archive(path: Path) -> Archive:
    try:
        return _folder(path.resolve()) if path.is_dir() else unzip(read_bytes(path), path.name)
    except OSError as error:
        raise fault(f"the feed cannot be read: {error.strerror}.", str(path)) from None


def unzip(data: bytes, name: str) -> Archive:
    """Returns the feed in a zip or, if it holds none itself, in one of the zips within it."""
    try:
        listing, notes = _listed(data, name), Findings()
        return _chosen(_feeds(listing) or _inner_feeds(listing, name, notes), listing, name, notes)
    except UNREADABLE_ZIP as error:
        refuse_foreign(data, name)
        raise fault(f"this is no zip that can be read ({error}).", name, None, "Give a GTFS zip or folder.") from None


def _listed(data: bytes, name: str) -> Listing:
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {path: Member(m.file_size, partial(unpacked, archive, m)) for path, m in members(archive, name).items()}


def _inner_feeds(listing: Listing, name: str, notes: Findings) -> dict[str, Listing]:
    """Returns the feeds in the zips that a zip holds, looking one level deep."""
    feeds: dict[str, Listing] = {}
    for path in _zips(listing):
        try:
            inner = _listed(listing[path].read(), f"{name}/{path}")
        except UNREADABLE_ZIP as error:
            notes.warn(f"{path} in it is no zip that can be read ({error}), and is left out.", name)
            continue
        feeds |= {f"{path}/{folder}".removesuffix("/."): files for folder, files in _feeds(inner).items()}
    return feeds


def _zips(listing: Listing) -> list[str]:
    return [path for path in listing if path.lower().endswith(".zip")]


def _folder(path: Path) -> Archive:
    """Files directly in the feed's folder only: results may well be kept below it."""
    found = [file for file in sorted(path.iterdir()) if file.is_file()]
    if not any(_is_table(file.name, MARKER) for file in found):
        found = [file for file in sorted(path.glob("*/*")) if file.is_file() and file.parent.name != "__MACOSX"]
        if not any(_is_table(file.name, MARKER) for file in found):
            refuse_foreign_path(path)
    found = [file for file in found if not file.name.endswith((".duckdb", ".duckdb.wal", ".duckdb.lock", ".toml"))]
    listing = {f.relative_to(path).as_posix(): Member(f.stat().st_size, partial(read_bytes, f)) for f in found}
    return _chosen(_feeds(listing), listing, path.name, Findings())


def _is_table(name: str, table: str) -> bool:
    return name.lower() in (table, table.replace(".txt", ".csv"))


def _feeds(listing: Listing) -> dict[str, Listing]:
    """Returns the files at or below each folder that has a stop_times.txt. A feed at the top is the only one."""
    paths = {PurePosixPath(name): member for name, member in listing.items()}
    folders = sorted({path.parent for path in paths if _is_table(path.name, MARKER)})
    return {
        str(folder): {str(path.relative_to(folder)): m for path, m in paths.items() if path.is_relative_to(folder)}
        for folder in ([PurePosixPath()] if PurePosixPath() in folders else folders)
    }


def _chosen(feeds: dict[str, Listing], listing: Listing, name: str, notes: Findings) -> Archive:
    """Returns the only feed, or the only one with rail routes."""
    if not feeds:
        refuse_foreign_files({path: member.read for path, member in listing.items()}, name)
        remedy = f"If the feed is {some(_zips(listing))}, give that zip itself." if _zips(listing) else ""
        raise fault(f"there is no {MARKER} in it, so it is no GTFS feed.", name, None, remedy)
    chosen = next(iter(feeds))
    if len(feeds) > 1:
        routes = {path: m for path, files in feeds.items() for n, m in files.items() if _is_table(n, "routes.txt")}
        check_totals([member.size for member in routes.values()], name)
        rail = [path for path, member in routes.items() if _has_rail(member.read(), f"{name}/{path}/routes.txt")]
        if len(rail) != 1:
            several = f"feeds with rail routes: {', '.join(rail)}" if rail else f"feeds: {', '.join(feeds)}"
            raise fault(f"it holds several {several}.", name, None, "Give one of them.")
        chosen = rail[0]
        notes.assume(
            f"of its {len(feeds)} feeds only {chosen} has rail routes; that one is studied and exported.", name
        )
    # The zips around a feed stay in memory while it is unpacked, and so count toward its limits.
    around = [listing[path].size for path in _zips(listing) if not _feeds(listing)]
    check_totals([*around, *(member.size for member in feeds[chosen].values())], name)
    return Archive(name, {path: member.read() for path, member in feeds[chosen].items()}, tuple(notes.items))


def _has_rail(routes: bytes, file: str) -> bool:
    types = read_cells(routes, file, ROUTES, Findings()).rows["route_type"].cast(pl.Float64, strict=False)
    return bool(set(types) & set(RAIL_TYPES) - {REPLACEMENT_BUS})
