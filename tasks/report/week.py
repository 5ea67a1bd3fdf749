"""Writes the report of a whole week: one page with the year, and a row for each day type that links to its report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tasks.export.folder import BRIEF, REPORT, write_together
from tasks.export.week_folder import day_folder
from tasks.records.rows import Records
from tasks.report import write_report
from tasks.report.page import week_page
from tasks.report.published import Published


def write_week_reports(
    out: Path, week: Mapping[str, Any], days: Sequence[Records], warehouse: Path | None = None, name: str = REPORT
) -> None:
    """Writes the page `name` into `out`, and the report of each day type into its folder there."""
    links = [f"{day_folder(day)}/{name}" for day in week["day_types"]]
    for link, records in zip(links, days, strict=True):
        write_report(out / link, records, warehouse)
    if name == REPORT:
        # Each day type has a brief of its own, so one at the top is an earlier run's.
        (out / BRIEF).unlink(missing_ok=True)
    run = next(run for run in map(Published, days) if run.run_id == week["run_id"])
    write_together(out, {name: week_page(run, week, list(map(quote, links))).encode()})
