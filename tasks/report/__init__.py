"""report.html: one page, made from a run's rows alone, whether they are in the warehouse or on their way there."""

from pathlib import Path

from schemas.results import core
from tasks.export.folder import write_together
from tasks.records.rows import Records
from tasks.report.page import page
from tasks.report.published import Published, as_records
from warehouse.run_rows import companion_rows, run_rows

# The study file may differ by a comment or a key; the report names the keys.
NO_INPUTS = ("study", core.EXPORTED_FEED, core.EXPORTED_FILE)


def stored_records(warehouse: Path, run_id: str | None) -> Records:
    return as_records(run_rows(warehouse, run_id))


def write_report(file: Path, records: Records, warehouse: Path | None = None) -> None:
    """The `warehouse` adds what other commands have found out about the same study."""
    run = Published(records)
    others = []
    if warehouse and run.command == "run":
        files = run.table("run_files")
        hashes = files.filter(~files["role"].is_in(NO_INPUTS))["content_hash"].to_list()
        others = [Published(as_records(rows)) for rows in companion_rows(warehouse, run.run_id, run.study, hashes)]
    write_together(file.parent, {file.name: page(run, others).encode()})
