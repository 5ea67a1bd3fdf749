"""The flow of `railregen front` traces the trade-off between overlap and robustness."""

from typing import Any

from prefect import flow

from railregen.methods.periodic.front import LEVELS
from tasks.records.pipeline_run import PipelineRun
from tasks.steps import front
from tasks.steps.opening import recorded
from tasks.steps.optimize import ingest, validate
from tasks.study.file import read_study
from tasks.study.overrides import overridden
from warehouse import pending
from warehouse.place import warehouse_path


@flow(name="front", persist_result=False)
def front_of_study(
    study: str,
    levels: int = LEVELS,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
) -> dict[str, Any]:
    """Traces a periodic study's front and publishes it. Returns the summary, with the rows of `kpi.front`."""
    flags = {"methods": ["periodic"], "seed": seed, "time_limit_s": time_limit_s}
    pipeline_run = PipelineRun(overridden(read_study(study), {"optimize": flags}), "front")
    store = warehouse_path(warehouse)
    with recorded(pipeline_run, store):
        inputs = ingest(pipeline_run, store)
        problem = validate(pipeline_run, inputs)
        summary = front.publish(pipeline_run, inputs, problem, *front.trace(pipeline_run, problem, levels), store)
    # Outside the record: if the warehouse is held, the run has still finished, and enters it later.
    pending.commit_or_raise(store)
    return summary
