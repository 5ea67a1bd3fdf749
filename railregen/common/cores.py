"""Tells how many things can run at once."""

import os


def cores() -> int:
    """Returns the number of cores that this process may use, or of all cores where the system does not tell."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
