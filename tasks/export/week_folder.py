"""Writes the output folder of a whole week. A reused run needs this, and must not load Numba."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tasks.export.folder import CHANGES, DAY_TYPES, FEED, SUMMARY, WORKBOOK, as_json, write_results
from tasks.ingest.working_files import FOLDER

Files = Mapping[str, bytes]


def day_folder(summary: Mapping[str, Any]) -> str:
    """Returns where the files of one day type go, from the week's folder."""
    return f"{DAY_TYPES}/{re.sub(r'[^0-9A-Za-z+]+', '-', summary['week']['day_type'])}"


def write_week(out: Path, week: Mapping[str, Any], days: Sequence[Files]) -> None:
    """Writes the timetable once, and the other files of each day type into its folder.

    `days` has the files that a run of each of the summary's `day_types` leaves, but for its summary and report.
    """
    files, changes = {}, io.StringIO()
    for summary, own in zip(week["day_types"], days, strict=True):
        for name, content in {**own, SUMMARY: as_json(summary)}.items():
            is_shared = name in (FEED, WORKBOOK) or name.startswith(f"{FOLDER}/")
            files[name if is_shared else f"{day_folder(summary)}/{name}"] = content
        header, *rows = csv.reader(io.StringIO(own[CHANGES].decode()))
        rows = [[*header, "day_type"]] * (not changes.tell()) + [[*row, summary["week"]["day_type"]] for row in rows]
        csv.writer(changes, lineterminator="\n").writerows(rows)
    write_results(out, files | {CHANGES: changes.getvalue().encode(), SUMMARY: as_json(week)})
