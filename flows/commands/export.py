"""`railregen export` writes a stored run, the KPI views or the result of a query to files."""

import sys
import tempfile
from pathlib import Path

from schemas.findings import InputError, fault
from schemas.results.catalog import VIEWS
from schemas.writing import writing_to
from tasks.export.past_run import files_of_run
from tasks.export.tables import write_tables
from warehouse.extract import Extract, extracting
from warehouse.place import warehouse_path

# These repeat the same inputs for each run or version, by the hundred thousand rows.
COPIES = ("kpi.power_curves", "kpi.timetables", "kpi.trips")


def export(run_id: str | None, query: str | None, form: str, out: Path, force: bool, warehouse: str | None) -> None:
    """Writes a run, the views or a query's result to `out`, and prints the path of each file.

    Everything is written to a draft first, so that a failure leaves no half of it.
    """
    if run_id and query:
        raise InputError("Give a run or --query, not both.")
    store = warehouse_path(warehouse)
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    with writing_to(out), tempfile.TemporaryDirectory(prefix=".railregen-", dir=nearest) as name:
        draft = Path(name)
        with extracting(store, draft) as extract:
            if query:
                write_tables(draft, "query", {"query": extract.rows(query)}, form)
            else:
                _write_views(extract, draft, run_id and _write_run(extract, draft, run_id), form)
        names = sorted(path.relative_to(draft) for path in draft.rglob("*") if path.is_file())
        if not force and (taken := next((out / path for path in names if (out / path).exists()), None)):
            raise fault("this file is there already.", str(taken), None, "Give another --out, or --force.")
        for path in names:
            (out / path).parent.mkdir(parents=True, exist_ok=True)
            print((draft / path).replace(out / path))


def _write_run(extract: Extract, folder: Path, wanted: str) -> str:
    run = extract.run(wanted)
    if run["pruned_at"]:
        print(f"warning: run {run['run_id']} was pruned, so its timetable and inputs are gone.", file=sys.stderr)
    for name, content in files_of_run(extract, run).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return str(run["run_id"])


def _write_views(extract: Extract, folder: Path, run_id: str | None, form: str) -> None:
    """Writes the views that have rows, for one run if `run_id` is given."""
    views = {name: view for name, view in VIEWS.items() if ("run_id" in view.names if run_id else name not in COPIES)}
    filled = [name for name in views if extract.has_rows(name, run_id)]
    write_tables(folder, "kpi", {views[name].name: extract.view(name, run_id) for name in filled}, form)
