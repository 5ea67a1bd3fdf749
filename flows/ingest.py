"""The flow of `railregen ingest` stores a study's inputs as a version, and optimises nothing."""

from pathlib import Path
from typing import Any

from prefect import flow

from tasks.steps import progress, refresh
from tasks.steps.task import as_task
from warehouse import queries
from warehouse.place import warehouse_path


@flow(name="ingest", persist_result=False)
def ingest_study(study: str, warehouse: str | None = None) -> dict[str, Any]:
    """Validates a study's inputs and stores them as a version. Returns its `version_id`, among other things."""
    store = warehouse_path(warehouse)
    queries.check_usable(store)
    with progress.step("ingest"):
        return as_task("ingest", refresh.ingest_study, Path(study), store)
