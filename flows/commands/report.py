"""`railregen report` writes the HTML report of a stored run or of an edited timetable."""

from pathlib import Path

from flows.commands.printing import print_warnings_and_assumptions
from schemas.findings import InputError
from tasks.export.folder import REPORT
from tasks.report import stored_records, write_report
from warehouse.place import warehouse_path


def report(
    run_id: str | None, out: Path, warehouse: str | None, study: Path | None = None, timetable: Path | None = None
) -> None:
    is_file = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    file = out if is_file else out / REPORT
    if bool(study) != bool(timetable) or (study and run_id):
        raise InputError("Give a run, or --study with --timetable.")
    if study and timetable:
        # Slow to load, and a stored run needs none of it.
        from tasks.steps.edited import report_on

        summary = report_on(study, timetable, file)
        print_warnings_and_assumptions(summary["assumptions"], summary["warnings"])
    else:
        store = warehouse_path(warehouse)
        write_report(file, stored_records(store, run_id), store)
    print(file)
