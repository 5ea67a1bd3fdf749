"""Refuses what would not fit in memory: Polars aborts the whole process when an allocation fails."""

import mmap
import os
import sys
from contextlib import suppress
from pathlib import Path

from schemas.findings import fault

# A container's limit, under either version of control groups.
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# What reading and validating a table takes at its peak; `python bench/memory.py` measures it.
BYTES_PER_BYTE, BYTES_PER_ROW, BYTES_PER_CELL = 4, 150, 36
# Below this, the estimate is not worth a look at the system.
TRIFLE_BYTES = 1 << 24


def size(count: int, decimals: int = 1) -> str:
    return f"{count / 2**30:,.{decimals}f} GiB" if count >= 2**30 else f"{count / 2**20:,.{decimals}f} MiB"


def sizes_apart(larger: int, smaller: int) -> tuple[str, str]:
    """Returns two sizes in words, as exactly as it takes to tell them apart."""
    for decimals in (1, 2, 3):
        if size(larger, decimals) != size(smaller, decimals) and larger - smaller >= 2**20:
            return size(larger, decimals), size(smaller, decimals)
    return f"{larger:,} bytes", f"{smaller:,} bytes"


def check_limit(count: int, most: int, opening: str, file: str) -> None:
    """Raises `InputError` if there are too many bytes. The message goes on from `opening`, such as 'the file has'."""
    if count > most:
        raise fault("{} {}; the limit is {}.".format(opening, *sizes_apart(count, most)), file)


def table_bytes(text_bytes: int, rows: int, columns: int) -> int:
    return BYTES_PER_BYTE * text_bytes + rows * (BYTES_PER_ROW + BYTES_PER_CELL * columns)


def check_memory(needed: int, cause: str, file: str) -> None:
    if needed > TRIFLE_BYTES and (room := _room()) is not None and needed > room:
        taken, left = sizes_apart(needed, max(room, 0))
        message = f"{cause}, which would take about {taken} of memory; {left} is left."
        raise fault(message, file, None, "Cut it down to what is studied, or allow more memory.")


def _room() -> int | None:
    """Returns the bytes that the machine, its container and `ulimit -v` leave this process, if the system tells."""
    if sys.platform == "win32":
        return None
    import resource

    mapped = resident = 0
    with suppress(OSError, ValueError):
        mapped, resident = (int(pages) * mmap.PAGESIZE for pages in Path("/proc/self/statm").read_text().split()[:2])
    rooms = [os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE - resident]
    for file in CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            rooms.append(int(Path(file).read_text()) - resident)
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, resident)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - used)
    return min(rooms)
