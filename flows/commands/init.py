"""`railregen init` writes a first study for a timetable."""

import datetime as dt
import shlex
from pathlib import Path

from flows.commands.as_read import print_findings_and_reading
from tasks.examples.init_study import init_study


def init(
    gtfs: Path,
    folder: Path,
    date: dt.date | None,
    routes: list[str] | None,
    force: bool,
    supply: str | None = None,
    observed: Path | None = None,
    settings: list[str] | None = None,
) -> None:
    started = init_study(gtfs, folder, date, routes or [], force, supply, observed, settings or [])
    print_findings_and_reading(started.findings, started.as_read)
    print(*filter(None, [started.study, *started.tables, started.picture]), sep="\n")
    print(f"\nNext: railregen run {shlex.quote(str(started.study))}")
