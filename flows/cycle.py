"""The flow of `railregen cycle` plans a line that has no timetable yet."""

from pathlib import Path
from typing import Any

from prefect import flow

from tasks.examples.cycle_study import check_replaceable
from tasks.export.folder import check_out, default_out
from tasks.steps import cycle
from tasks.steps.opening import recorded
from tasks.study.line_file import read_line
from tasks.study.overrides import overridden
from warehouse.place import warehouse_path


@flow(name="cycle", persist_result=False)
def plan_line(
    line: str,
    method: str | None = None,
    out: str | None = None,
    warehouse: str | None = None,
    seed: int | None = None,
    time_limit_s: float | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Chooses a line's fleet size and cycle, publishes and exports them. Returns the content of summary.json."""
    flags = {"method": method, "seed": seed, "time_limit_s": time_limit_s}
    pipeline_run = cycle.CycleRun(overridden(read_line(line), {"optimize": flags}))
    folder, store = Path(out) if out else default_out(pipeline_run.line), warehouse_path(warehouse)
    check_out(folder, pipeline_run.line)
    check_replaceable(folder, Path(line), force)
    with recorded(pipeline_run, store):
        plan = cycle.search(pipeline_run, cycle.validate(pipeline_run))
        files = cycle.verify(pipeline_run, plan)
        locked = cycle.publish(pipeline_run, plan, files, store)
        summary = cycle.summarise(pipeline_run, plan, files)
        cycle.export(pipeline_run, folder, files, summary)
    if locked:
        raise locked
    return summary
