"""This package writes report.html and brief.html from a run's rows alone, whether they are stored yet or not.

`published` gives access to the rows, `page` fills the templates, and most other modules each prepare one part of a
page.
"""

from contextlib import suppress
from pathlib import Path

from schemas.results import core
from tasks.export.folder import BRIEF, REPORT, write_together
from tasks.records.rows import Records
from tasks.report.page import brief_page, page
from tasks.report.published import Published, as_records
from warehouse.run_rows import companion_rows, run_rows

# The study file may differ by a comment or a key; the report names the keys.
NO_INPUTS = ("study", core.EXPORTED_FEED, core.EXPORTED_FILE)


def stored_records(warehouse: Path, run_id: str | None) -> Records:
    return as_records(run_rows(warehouse, run_id))


def write_report(file: Path, records: Records, warehouse: Path | None = None) -> None:
    """Writes the report on a run to `file`.

    The `warehouse` adds what other commands have found out about the same study.

    A result's report.html has its brief.html beside it, and never that of an earlier result.
    """
    run = Published(records)
    has_brief = file.name == REPORT and run.command == "run"
    if has_brief:
        with suppress(OSError):
            file.with_name(BRIEF).unlink()
    others = []
    if warehouse and run.command == "run":
        files = run.table("run_files")
        hashes = files.filter(~files["role"].is_in(NO_INPUTS))["content_hash"].to_list()
        others = [Published(as_records(rows)) for rows in companion_rows(warehouse, run.run_id, run.study, hashes)]
    pages = {file.name: page(run, others)} | ({BRIEF: brief_page(run)} if has_brief else {})
    write_together(file.parent, {name: text.encode() for name, text in pages.items()})
