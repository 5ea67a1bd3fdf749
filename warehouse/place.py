"""Finds where the warehouse is."""

import os
from pathlib import Path


def warehouse_path(given: str | Path | None = None) -> Path:
    """Returns the path that is given, or else that in RAILREGEN_WAREHOUSE, or else railregen.duckdb.

    Links are followed, so that replacing the file replaces what they point to.
    """
    return Path(given or os.environ.get("RAILREGEN_WAREHOUSE") or "railregen.duckdb").expanduser().resolve()
