"""This package has the steps of the flows, and all else that reads or writes a file.

A study passes through `study` (the TOML file), `ingest` (its tables, parsed with `formats`) and `railregen` (the
optimisation), and then through `records` (its rows), `export` and `report`. `steps` wraps these as Prefect tasks.
`__all__` is public (see docs/library.md).
"""

from importlib import import_module
from typing import TYPE_CHECKING

from railregen.common.shadowing import refuse_shadowed

if TYPE_CHECKING:
    from tasks.library import Loaded, load, save

__all__ = ["Loaded", "load", "save"]


def __getattr__(name: str) -> object:
    if name in __all__:
        refuse_shadowed("schemas", "warehouse")
        return getattr(import_module("tasks.library"), name)
    raise AttributeError(f"module 'tasks' has no attribute {name!r}")
