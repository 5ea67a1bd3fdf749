"""`railregen ingest` stores a study's inputs as a version, without optimising."""

from pathlib import Path

from flows.commands.launch import checked_study, run_flow
from warehouse.place import warehouse_path


def ingest(study: Path, warehouse: str | None) -> None:
    headline = f"Ingesting {checked_study(study).name}"
    done = run_flow("flows.ingest.ingest_study", headline, str(study), warehouse=warehouse)
    day = f" on {done['service_date']}" if done["service_date"] else ""
    state = "is now stored" if done["is_new"] else "was stored already"
    print(f"{done['study']}: version {done['version_id']} {state}, with {done['files']:,} files")
    print(f"{done['trips']:,} trips to study{day}\n\n{warehouse_path(warehouse)}")
