"""Where the warehouse is."""

import os
from pathlib import Path


def warehouse_path(given: str | Path | None = None) -> Path:
    """Links are followed, so that replacing the file replaces what they point to."""
    return Path(given or os.environ.get("RAILREGEN_WAREHOUSE") or "railregen.duckdb").expanduser().resolve()
