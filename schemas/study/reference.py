"""Prints the reference of all study keys, from their descriptions. `make docs` keeps it in docs/study.md."""

import inspect
import json
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from schemas.study import Study
from schemas.study.scope import Scope

INTRODUCTION = """\
# The study file

A study is a TOML file; `railregen init` writes a commented one. It needs only a timetable. Paths are relative to the
file, and most may be [URLs](operating.md). An unknown key is an error. Times of day are text, such as `"25:10"`. A name
ends in its unit, and other choices follow a default in brackets. `make docs` generates this page from `schemas/`.
"""
SCOPE = "## Scope\n\nAn entry applies to the calls that match every one of these keys that it gives.\n"
PAGES = {
    "timetable": ("inputs", "timetables", "railml", "whole-week", "periodic"),
    "simulator": ("inputs", "simulator"),
    "train": ("simulator",),
    "supply": ("supply",),
    "supply.dc": ("power-flow",),
    "rules": ("rules",),
    "operation": ("real-days", "observed-days"),
    "meters": ("meters", "readings"),
    "optimize": ("methods",),
    "option": ("options",),
    "supply.hardware": ("hardware",),
    "tariff": ("tariffs",),
    "stress": ("real-days",),
}

Keys = Mapping[str, FieldInfo]


def reference() -> str:
    """Returns the whole page as Markdown. A table that shares keys with an earlier one refers to that."""
    shown: dict[type, str] = {Scope: "[scope](#scope)"}
    return "\n".join([INTRODUCTION, *_tables(Study, "", shown), SCOPE, _rows(Scope.model_fields)])


def _tables(model: type[BaseModel], path: str, shown: dict[type, str]) -> Iterator[str]:
    """Yields the Markdown for a table and those within it.

    `shown` has the table under which each class's keys stand, and gains those that are printed.
    """
    fields = model.model_fields
    inner = {key: found for key, field in fields.items() if (found := _model(field.annotation))}
    homes = {key: _declaring_class(model, key) for key in fields if key not in inner}
    if own := {key: fields[key] for key, home in homes.items() if home not in shown}:
        yield _rows(own)
    for key, home in homes.items():
        if key in own:
            shown.setdefault(home, f"`[{path}]`")
    for key, table in inner.items():
        name = f"{path}.{key}".lstrip(".")
        title = f"`[[{name}]]`" if get_origin(fields[key].annotation) is tuple else f"`[{name}]`"
        shared = [
            shown[home] for inherited in table.model_fields if (home := _declaring_class(table, inherited)) in shown
        ]
        notes = [_sentence(fields[key])]
        notes += [f"Takes keys of {' and '.join(dict.fromkeys(shared))}."] if shared else []
        notes += [f"See {', '.join(f'[{page}]({page}.md)' for page in PAGES[name])}."] if name in PAGES else []
        yield f"{'###' if path else '##'} {title}\n\n{' '.join(notes)}\n"
        yield from _tables(table, name, shown)


def _rows(keys: Keys) -> str:
    """Returns the keys as a Markdown table, in which those of one default and meaning share a row."""
    alike: dict[tuple[str, str], list[str]] = {}
    for key, field in keys.items():
        alike.setdefault((_values(field), _sentence(field).replace("|", "/")), []).append(f"`{key}`")
    rows = (f"|{', '.join(names)}|{values}|{meaning}|\n" for (values, meaning), names in alike.items())
    return f"|key|default|meaning|\n|---|---|---|\n{''.join(rows)}"


def _values(field: FieldInfo) -> str:
    """Returns a key's default and then its other choices.

    The study's name is not required, since it is filled in as its file is read.
    """
    if field.is_required() and field is not Study.model_fields["name"]:
        return "required"
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    others = ", ".join(_toml(choice) for choice in _choices(field.annotation) if choice != default)
    given = "" if default in (None, (), {}, "") else _toml(default)
    return f"{given} ({others})".strip() if others else given


def _toml(value: object) -> str:
    rounded = json.loads(json.dumps(value), parse_float=lambda text: json.loads(f"{float(text):.4g}"))
    return f"`{json.dumps(rounded, separators=(',', ':'))}`"


def _sentence(field: FieldInfo) -> str:
    """Returns a key's description as a sentence, without the unit, which the key's name has."""
    return re.sub(r", (s|%)(?=;|$)", "", field.description or "").removesuffix(".") + "."


def _choices(annotation: Any) -> Iterator[object]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for inner in _inner(annotation):
            yield from _choices(inner)


def _model(annotation: Any) -> type[BaseModel] | None:
    """Returns the model of a key that is a table or a list of entries, or None for any other key."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model, _inner(annotation))), None)


def _inner(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)


def _declaring_class(model: type[BaseModel], key: str) -> type:
    """Returns the class that declares a key."""
    return next(base for base in model.__mro__ if key in inspect.get_annotations(base))


if __name__ == "__main__":
    print(reference(), end="")
