"""Writes one of the bundled example studies."""

from pathlib import Path

from schemas.findings import InputError
from tasks.examples.batong import write_batong
from tasks.examples.yizhuang import write_yizhuang


def write_demo(folder: Path, example: str = "yizhuang", supply: str | None = None) -> Path:
    """Returns the study file. A file that is there with other content is never replaced."""
    if example == "yizhuang":
        return write_yizhuang(folder, supply=supply or "dc750")
    if supply:
        raise InputError(f"The example {example} has a supply of its own; leave out --supply.")
    if example == "metered":
        # Its readings come from the power flow, which is slow to load.
        from tasks.examples.metered import write_metered

        return write_metered(folder)
    return write_batong(folder)
