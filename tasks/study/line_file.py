"""Reads a line file."""

from os import PathLike
from pathlib import Path

from schemas import limits
from schemas.study.cycle import Line
from tasks.formats.text import decode, read_bytes
from tasks.study.file import parse_settings


def read_line(path: str | PathLike[str]) -> Line:
    """Returns the line in a TOML file. Raises `InputError` with every fault."""
    path = Path(path)
    text, _ = decode(read_bytes(path, limits.STUDY_BYTES), path.name, legacy=False)
    return parse_line(text, path)


def parse_line(text: str, path: Path) -> Line:
    return parse_settings(Line, text, path, {"name": path.stem})
