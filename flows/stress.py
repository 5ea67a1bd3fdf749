"""The flow of `railregen stress` tries the original and the optimised timetable on days of late trains."""

from pathlib import Path
from typing import Any

from prefect import flow

from flows.optimize import optimize_study
from flows.runtime.workers import Workers, spread
from schemas.findings import RailregenError
from tasks.steps import stress
from tasks.steps.opening import recorded
from tasks.steps.optimize import ingest, validate
from tasks.steps.repeat import stored_times
from tasks.study.file import read_study
from tasks.study.overrides import overridden
from warehouse import queries
from warehouse.place import warehouse_path


@flow(name="stress", persist_result=False)
def stress_study(
    study: str,
    days: int | None = None,
    timetable: str | None = None,
    methods: list[str] | None = None,
    out: str | None = None,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
    force: bool = False,
    workers: int | None = None,
    dask: str | None = None,
) -> dict[str, Any]:
    """Publishes the simulated days and their means, and returns the summary.

    Without a `timetable`, it takes the study's stored run, and optimises first if there is none.
    """
    flags: dict[str, Any] = {"methods": methods, "seed": seed, "time_limit_s": time_limit_s}
    checked = overridden(read_study(study), {"optimize": flags, "stress": {"days": days}})
    pipeline_run, store = (
        stress.StressRun(checked, timetable=timetable and Path(timetable).name),
        warehouse_path(warehouse),
    )
    with recorded(pipeline_run, store):
        inputs = ingest(pipeline_run, store)
        problem = validate(pipeline_run, inputs)
        drawn, inputs = stress.delays(pipeline_run, inputs, problem)
        if timetable:
            times = stress.timetable(pipeline_run, inputs, problem, timetable)
        else:
            if force or not (stored := queries.stored_run(store, pipeline_run.input_hash)):
                made = optimize_study(study, out=out, warehouse=warehouse, force=force, **flags)
                stored = _run_just_stored(store, pipeline_run.input_hash, made["run_id"])
            pipeline_run.optimize_run_id, times = stored.summary["run_id"], stored_times(problem, stored)
        pieces = stress.pieces(pipeline_run, problem, {"before": problem.original, "after": times}, drawn)
        parts = spread("simulate", stress.some_days, pieces, Workers(workers, dask), pipeline_run.seconds)
        rows = stress.joined(pipeline_run, problem, parts)
        summary, locked = stress.publish(pipeline_run, inputs, times, rows, store)
    if locked:
        raise locked
    return summary


def _run_just_stored(store: Path, input_hash: str | None, run_id: str) -> queries.StoredRun:
    stored = queries.stored_run(store, input_hash)
    if stored is None or stored.summary["run_id"] != run_id:
        raise RailregenError(
            f"Run {run_id} was interrupted, or its inputs or the warehouse changed meanwhile, so nothing was "
            "simulated. To try the timetable that it exported, give that as --timetable."
        )
    return stored
