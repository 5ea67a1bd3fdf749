"""Tells whether a download is the kind of file that its key asks for. Portals send error pages with status 200."""

import re
from pathlib import Path

from schemas.inputs import own, visits
from tasks.formats.cells import has_header
from tasks.formats.packing import GZIP, ZIP, is_whole_zip

TABLE_OF_KEY = {table.name: table for table in (*own.OWN, own.DELAYS)} | {"observed": visits.STOP_VISITS}
WEB_PAGE = re.compile(r"<(!doctype\s+html|html|head|body|title|h1)\b", re.IGNORECASE)
ROWS_OF_TIMES = re.compile(r"(\n[^\n<{]*[;,\t|][^\n<{;,\t|]*\d:\d\d[^\n<{]*){3}")
OPENING_BYTES = 1 << 20


def objection(key: str, file: Path) -> str | None:
    """Returns None if the file is of the kind that `key` asks for, and otherwise what it is instead.

    The words quote none of the file, since an error page may repeat the request's secrets. Faults within a file of the
    right kind are left to its reader, which names their lines.
    """
    with file.open("rb") as opened:
        opening = opened.read(OPENING_BYTES)
    if opening.startswith(ZIP):
        return None if is_whole_zip(file) else "a zip that is cut short or damaged"
    text = opening.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    if not text and key != "periodic":
        return "an empty file"
    if text.startswith("<") and WEB_PAGE.search(text[:2000]):
        return "a web page"
    if key == "gtfs":
        return None if is_whole_zip(file) else "something that is no zip"
    if key == "railml":
        return None if "railml" in text.lower() or opening.startswith(GZIP) else "something that is no railML"
    if key == "file" or (key == "track" and text.startswith("{")):
        return None if text.startswith("{") and '"unit' in text.lower() else "something that is no TTOBench file"
    if opening.startswith((GZIP, b"PAR1", b"\xd0\xcf\x11\xe0")):
        return None
    if table := TABLE_OF_KEY.get(key):
        # A study may give observed days headings of its own.
        is_table = has_header(text, table) or (key == "observed" and ROWS_OF_TIMES.search(text[:10_000]))
        return None if is_table else f"something that has no column of a {table.name} table"
    if key == "readings":
        has_rows = re.search(r"[;,\t|].*\n.*\d.*[;,\t|]", text) and not text.startswith(("{", "<"))
        return None if has_rows else "something that is no table"
    # A sheet has times, and a file of an instance has fields.
    has_fields = re.search(
        r"\d[:.]?\d\d\W.*\d[:.]?\d\d" if key == "sheets" else r"\A\Z|\A#|[;,\t|]\W*\d", text, re.DOTALL
    )
    return None if has_fields and not text.startswith(("{", "<")) else "something that is no table"
