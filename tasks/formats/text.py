"""From a user's file to text: the one place that opens and decodes."""

import codecs
from collections.abc import Collection
from pathlib import Path

from schemas import limits
from schemas.findings import fault
from tasks.formats.memory import check_limit, check_memory, size

# Longest first: the mark of UTF-32 starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1257", "cp1256", "cp1255", "cp874", "iso8859-2"]
CODE_PAGES += ["cp850", "cp852", "cp866", "mac-roman", "gbk", "cp932", "cp949", "cp950"]


def read_bytes(path: Path, most: int | None = None) -> bytes:
    most = most or limits.FILE_BYTES
    try:
        if path.is_dir():
            raise fault("this is a folder, where a file is expected.", str(path))
        check_limit(found := path.stat().st_size, most, "the file has", path.name)
        check_memory(found, f"the file has {size(found)}", path.name)
        with path.open("rb") as file:
            # A pipe has no size, and asking for the limit outright would reserve that much.
            return file.read(found or most)
    except (FileNotFoundError, ValueError):
        raise fault("there is no such file.", str(path)) from None
    except OSError as error:
        raise fault(f"the file cannot be read: {error.strerror}.", str(path)) from None


def mark(data: bytes) -> bytes:
    """Returns the byte-order mark that the data starts with, if any."""
    return next((found for found, _ in MARKS if data.startswith(found)), b"")


def decode(
    data: bytes, file: str, *, legacy: bool = True, code_page: str | None = None, known: Collection[str] = ()
) -> tuple[str, str]:
    """Returns the text without its byte-order mark, and its encoding.

    Text that is not Unicode is read in `code_page` or, failing that, in the code page under which it holds most of
    the `known` names; among equals, Western European. The caller must say so.
    """
    body = data[len(mark(data)) :]
    marked = dict(MARKS).get(mark(data)) or _unmarked_utf16(body)
    try:
        return body.decode(marked or "utf-8"), marked or "utf-8"
    except UnicodeDecodeError as error:
        if marked or not legacy:
            raise _undecodable(error, file, "Save the file as UTF-8.") from None
        if _partly_utf8(body) and not code_page:
            raise _undecodable(error, file, "Other lines are UTF-8: save the whole file so.") from None
    try:
        code_page = code_page or _likeliest_code_page(body, known)
        return body.decode(code_page), code_page
    except UnicodeDecodeError as error:
        raise _undecodable(error, file, "Correct the study's encoding, or save the file as UTF-8.") from None


def _undecodable(error: UnicodeDecodeError, file: str, remedy: str) -> Exception:
    line = error.object[: error.start].count(b"\n") + 1
    return fault(f"byte 0x{error.object[error.start]:02X} is not valid {error.encoding}.", file, line, remedy)


def _unmarked_utf16(data: bytes) -> str | None:
    """Headers are ASCII, so in UTF-16 every other byte near the start is zero."""
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 >= even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 >= odd.count(0) else None


def _partly_utf8(data: bytes) -> bool:
    """Tells whether most bytes beyond ASCII form UTF-8 characters, which in a legacy code page they hardly do."""
    beyond = len(data) - len(data.decode("ascii", "ignore"))
    stray = len(data) - len(data.decode("utf-8", "ignore").encode())
    return stray < beyond / 4


def _likeliest_code_page(data: bytes, known: Collection[str]) -> str:
    telling = [name for name in known if not name.isascii()][:200]

    def matches(code_page: str) -> int:
        try:
            text = data.decode(code_page)
        except UnicodeDecodeError:
            return -1
        return sum(name in text for name in telling)

    return max(CODE_PAGES if telling else ("cp1252", "iso8859-1"), key=matches)
