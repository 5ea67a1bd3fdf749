"""Defines the types of keys, and of the tables and files that hold them, in the TOML that users write."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, Strict, ValidationInfo

from schemas.clock import DAY_S


def _window(window: tuple[int, int]) -> tuple[int, int]:
    if window[0] > window[1]:
        raise ValueError("the lower end comes first")
    if window[0] > 0:
        raise ValueError("a window is a change from the original timetable, so its lower end is 0 or less")
    return window


def rising(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError("the lower end comes first")
    return pair


def _clock_s(value: object, info: ValidationInfo) -> object:
    if info.field_name in (info.context or {}).get("parsed", ()) and isinstance(value, int):
        return value
    text = value.isoformat() if isinstance(value, dt.time) else value
    parts = re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?", text) if isinstance(text, str) else None
    if parts is None:
        raise ValueError('write a time of day as "07:30" or "07:30:00"')
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0)


def _date(value: object) -> object:
    """Returns eight digits as a date, since pydantic would take 20260302 for seconds since 1970."""
    return dt.date.fromisoformat(str(value)) if re.fullmatch(r"\d{8}", str(value)) else value


def listed(value: object) -> object:
    names = value if isinstance(value, list | tuple) else [value]
    return [str(name) if type(name) is int else name for name in names]


Seconds = Annotated[int, Strict(), Field(ge=0, le=DAY_S)]
Change = Annotated[int, Strict(), Field(ge=-DAY_S, le=DAY_S)]
Window = Annotated[tuple[Change, Change], AfterValidator(_window)]
Number = Annotated[float, Strict()]
Switch = Annotated[bool, Strict()]
Date = Annotated[dt.date, BeforeValidator(_date)]
TimeOfDay = Annotated[int, BeforeValidator(_clock_s)]
Names = Annotated[tuple[str, ...], BeforeValidator(listed)]
Margin = Annotated[tuple[Seconds, Seconds], BeforeValidator(lambda v: (v, v) if isinstance(v, int) else v)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class SettingsFile(Settings):
    """The whole of a TOML file."""

    name: str

    _file: str | None = PrivateAttr(None)
    _text: str = PrivateAttr("")
    _lines: dict[tuple[str | int, ...], int] = PrivateAttr(default_factory=dict)

    def written_in(self, file: str, lines: dict[tuple[str | int, ...], int], text: str) -> Self:
        """Notes the file's name and text and the line of each key, for messages, and returns the settings."""
        self._file, self._lines, self._text = file, lines, text
        return self

    def rewritten(self, text: str, line: int | None) -> Self:
        """Takes a text in which the keys that were set from outside are written. Messages place those at `line`."""
        return self.written_in(self._file or "", {key: at or line or 1 for key, at in self._lines.items()}, text)

    def as_written(self) -> tuple[str | None, str]:
        """Returns the file's name and text."""
        return self._file, self._text

    def place(self, *key: str | int) -> tuple[str | None, int | None]:
        """Returns the file and line of a key or, where it is not written, of the nearest table around it."""
        return self._file, nearest_line(self._lines, key)

    def changed(self, table: str, **keys: Any) -> Self:
        """Returns a copy with other values for some keys of one table, validated as the file's are."""
        old: BaseModel = getattr(self, table)
        kept = {key: getattr(old, key) for key in old.model_fields_set - keys.keys()}
        new = type(old).model_validate(kept | keys, context={"parsed": kept})
        return self.model_copy(update={table: new})


def nearest_line(lines: dict[tuple[str | int, ...], int], key: tuple[str | int, ...]) -> int | None:
    return next((lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in lines), None)


def paths_in(value: object, key: str = "") -> Iterator[tuple[str, Path]]:
    """Yields the key and path of every file that the settings name, in any table or entry."""
    if isinstance(value, Path):
        yield key, value
    elif isinstance(value, BaseModel | tuple):
        for name, item in value if isinstance(value, BaseModel) else enumerate(value):
            yield from paths_in(item, f"{key}.{name}".lstrip("."))


def with_paths(value: Any, change: Callable[[Path], Path]) -> Any:
    """Returns the same settings with every path changed. Keys that were not written stay so."""
    if isinstance(value, Path):
        return change(value)
    if isinstance(value, tuple):
        return tuple(with_paths(item, change) for item in value)
    if isinstance(value, BaseModel):
        return value.model_copy(update={key: with_paths(item, change) for key, item in value if any(paths_in(item))})
    return value
