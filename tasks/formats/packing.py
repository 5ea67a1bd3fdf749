"""Zip and gzip, unpacked in memory and within the limits."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from schemas import limits
from schemas.findings import fault
from tasks.formats.memory import check_limit, check_memory, size

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
UNREADABLE_ZIP = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError, ValueError)


def check_size(archive: zipfile.ZipFile, name: str, most_files: int | None = None) -> None:
    """Raises `InputError` if a zip declares sizes beyond the limits. zipfile reads no further than those."""
    check_totals([member.file_size for member in archive.infolist()], name, most_files)


def check_totals(sizes: list[int], name: str, most_files: int | None = None) -> None:
    if len(sizes) > (most_files := most_files or limits.ARCHIVE_MEMBERS):
        raise fault(f"there are {len(sizes):,} files in it; the limit is {most_files:,}.", name)
    check_limit(sum(sizes), limits.UNPACKED_BYTES, "it unpacks to", name)
    check_limit(max(sizes, default=0), limits.FILE_BYTES, "a file in it unpacks to", name)
    check_memory(sum(sizes) + max(sizes, default=0), f"it unpacks to {size(sum(sizes))}", name)


def is_whole_zip(file: Path) -> bool:
    """Tells whether a zip's directory, which stands at its end, can be read."""
    try:
        with zipfile.ZipFile(file):
            return True
    except UNREADABLE_ZIP:
        return False


def members(archive: zipfile.ZipFile, name: str, most_files: int | None = None) -> dict[str, zipfile.ZipInfo]:
    """Its files by their paths, without those that macOS adds."""
    check_size(archive, name, most_files)
    found: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        path = member.filename.replace("\\", "/")
        if re.search(r"^/|^[A-Za-z]:|(^|/)\.\.(/|$)", path):
            raise fault(f"the path {member.filename!r} leads out of the archive.", name)
        if not path.endswith("/") and found.setdefault(path, member) is not member:
            raise fault(f"the archive holds {path} twice.", name)
    return {path: member for path, member in found.items() if "__MACOSX/" not in path}


def unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def gunzipped(data: bytes, name: str) -> bytes:
    """Returns the unpacked content of a gzip file, and anything else as it is."""
    if not data.startswith(GZIP):
        return data
    content = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while content.write(file.read(1 << 24)):
                if content.tell() > limits.FILE_BYTES:
                    raise fault(f"it unpacks to more than the limit of {size(limits.FILE_BYTES)}.", name)
                check_memory(content.tell(), f"it unpacks to over {size(content.tell())}", name)
    except UNREADABLE_ZIP as error:
        raise fault(f"this is no gzip file that can be read ({error}).", name) from None
    return content.getvalue()
