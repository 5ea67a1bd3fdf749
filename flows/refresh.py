"""The scheduled flow looks at every study's sources, and has those studies optimised whose sources have changed."""

import logging
from dataclasses import replace
from pathlib import Path

from prefect import flow
from prefect.events import emit_event

from flows.runtime.reporting import say, say_failure
from schemas.findings import Finding, RailregenError
from tasks.steps.refresh import Refreshed, duplicate_names, refresh_study
from tasks.steps.task import as_task
from tasks.study.folder import study_files
from warehouse import queries
from warehouse.file import reading
from warehouse.pending import HOLDER_WAIT_S
from warehouse.place import warehouse_path

EVENT = "railregen.study.changed"
CHANNEL = "railregen.channel"


@flow(name="refresh", persist_result=False, on_failure=[say_failure])
def refresh_studies(
    folder: str, out: str = "results", warehouse: str | None = None, channel: str = "railregen"
) -> list[str]:
    """Ingests the changed sources of the studies in a folder, and emits an event for each that is out of date.

    `channel` is what the trigger of one `optimize` deployment listens to. Returns the names of those studies.
    """
    studies, results, store = Path(folder).absolute(), Path(out).absolute(), warehouse_path(warehouse)
    files = study_files(studies)
    _check_readable(store)
    clashing, stale, errors = duplicate_names(files), [], []
    for file in files:
        shown = file.relative_to(studies).as_posix()
        try:
            refreshed = as_task("refresh_study", refresh_study, file, results, store, file in clashing)
        except Exception as error:
            errors += _findings(error, shown)
            continue
        say(f"{refreshed.name}: {f'to be optimised, since {refreshed.stale}' if refreshed.stale else 'up to date'}.")
        if refreshed.drift:
            say(f"{refreshed.name}: {refreshed.drift} {refreshed.drift.remedy}", logging.WARNING)
        if refreshed.stale:
            _announce(refreshed, file, store, channel)
            stale.append(refreshed.name)
    if errors:
        raise RailregenError(errors)
    return stale


def _check_readable(warehouse: Path) -> None:
    """Raises unless the warehouse can be read.

    While it is held for writing, every study would seem to have no result.
    """
    queries.check_usable(warehouse)
    if warehouse.exists():
        with reading(warehouse, HOLDER_WAIT_S):
            pass


def _findings(error: Exception, file: str) -> list[Finding]:
    heading = Finding("error", "the study could not be refreshed; its last results stay in place.", file)
    if isinstance(error, RailregenError):
        return [heading, *(replace(found, kind=f"{file} {found.kind or found}") for found in error.findings)]
    return [heading, Finding("error", f"{type(error).__name__}: {error}", file)]


def _announce(refreshed: Refreshed, file: Path, warehouse: Path, channel: str) -> None:
    resource = {
        "prefect.resource.id": f"railregen.study.{refreshed.out.name}",
        "prefect.resource.name": refreshed.name,
        CHANNEL: channel,
    }
    payload = {
        "study": str(file),
        "version": refreshed.version_id,
        "out": str(refreshed.out),
        "warehouse": str(warehouse),
        "reason": refreshed.stale,
    }
    if not emit_event(EVENT, resource, payload=payload):
        say(f"{refreshed.name}: the event could not be sent; the next refresh tries again.", logging.WARNING)
