"""Prints what `init` and `check` have read of sheets or a railML file."""

import textwrap
from collections.abc import Sequence
from typing import Any

from flows.commands.printing import one_line, print_table, print_warnings_and_assumptions
from schemas.clock import clock
from schemas.findings import Finding, warnings_and_assumptions
from tasks.export.as_read import AsRead
from tasks.ingest.left_out import is_left_out
from tasks.ingest.trains import Train


def print_findings_and_reading(findings: Sequence[Finding], read: AsRead | None) -> None:
    """Prints the findings, and then any working timetable's stations and trains, and all that was left out of it."""
    others = [one for one in findings if not (read and is_left_out(one) and one.severity == "assumption")]
    print_warnings_and_assumptions(**warnings_and_assumptions(others))
    if not read:
        return
    print(f"\n{read.headline}")
    for route in read.routes:
        stations = one_line(f"Route {route.name}: {', '.join(route.names[stop] for stop in route.stops)}")
        print("", textwrap.fill(stations, 110, subsequent_indent="  ", break_on_hyphens=False), sep="\n")
        rows = (
            [days, towards, f"{len(trains):,}", _departure(trains[0]), _departure(trains[-1])]
            for days, towards, trains in route.directions
        )
        print_table(["days", "towards", "trains", "first", "last"], rows, [False, False, True, False, False])
    print("\nLeft out:" if read.left_out else "\nNothing is left out.")
    print(*(f"  {finding}" for finding in read.left_out), "", sep="\n")


def _departure(train: Train[Any]) -> str:
    return f"{clock(train.calls[0].left_s)} ({train.trip_id})"
