"""`railregen init`."""

import datetime as dt
import shlex
from pathlib import Path

from flows.commands.printing import print_doubts
from schemas.findings import doubts
from tasks.init_study import init_study


def init(gtfs: Path, folder: Path, date: dt.date | None, routes: list[str] | None, force: bool) -> None:
    started = init_study(gtfs, folder, date, routes or [], force)
    print_doubts(**doubts(started.findings))
    print(started.study, started.sections, f"\nNext: railregen run {shlex.quote(str(started.study))}", sep="\n")
