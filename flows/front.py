"""The trade-off between overlap and robustness."""

from typing import Any

from prefect import flow

from railregen.methods.periodic.front import LEVELS
from tasks import front_steps, steps
from tasks.overrides import overridden
from tasks.run import Run
from tasks.study_file import read_study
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
    run = Run(overridden(read_study(study), {"optimize": flags}), "front")
    store = warehouse_path(warehouse)
    with steps.recorded(run, store):
        inputs = steps.ingest(run)
        problem = steps.validate(run, inputs)
        summary = front_steps.publish(run, inputs, problem, front_steps.trace(run, problem, levels), store)
    # Outside the record: if the warehouse is held, the run has still finished, and enters it later.
    if held := pending.land_or_keep(store):
        raise held
    return summary
