"""Detects a package of the user's that hides one of ours.

Ours have common names, and Python takes the first of a name that it finds.
"""

import os
from importlib.util import find_spec

# The folder that holds all our packages, with its last separator.
ROOT = __file__.removesuffix(os.sep.join(["railregen", "common", "shadowing.py"]))  # noqa: PTH118


def shadowed(*packages: str) -> str:
    """Returns a message that says which of these packages of ours are hidden by others and what to do, or else ""."""
    found = {name: spec.origin for name in packages if (spec := find_spec(name)) and spec.origin}
    hiding = [
        f"{origin.removesuffix('__init__.py')} hides railregen's own package `{name}`."
        for name, origin in found.items()
        if origin != f"{ROOT}{name}{os.sep}__init__.py"
    ]
    remedy = "Rename yours, or keep its folder off Python's path: start in another folder, and check PYTHONPATH."
    return " ".join([*hiding, remedy]) if hiding else ""


def refuse_shadowed(*packages: str) -> None:
    """Raises `ImportError` if any of these packages of ours is hidden by another."""
    if message := shadowed(*packages):
        raise ImportError(message)
