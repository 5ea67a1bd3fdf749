"""These are the steps of `railregen cycle`, as Prefect tasks."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from railregen.cycle.loop import Loop, build_loop
from railregen.cycle.plan import Plan, plan_cycle
from schemas.findings import Finding, warnings_and_assumptions
from schemas.study.cycle import Line
from tasks.examples import cycle_study
from tasks.records.pipeline_run import BasePipelineRun, hash_with_product
from tasks.records.rows import finished_with
from tasks.steps import progress
from tasks.steps.task import as_task, step
from warehouse import pending
from warehouse.file import WarehouseLockedError


@dataclass
class CycleRun(BasePipelineRun):
    line: Line

    def __post_init__(self) -> None:
        self.input_hash = hash_with_product(self.line.model_dump_json())

    def described(self) -> dict[str, object]:
        return {
            "study": self.line.name,
            "service_date": self.line.service.date,
            "methods": self.line.optimize.method,
            "command": "cycle",
            "settings": self.line.model_dump_json(),
        }


@step
def validate(pipeline_run: CycleRun) -> Loop:
    return build_loop(pipeline_run.line)


def search(pipeline_run: CycleRun, loop: Loop) -> Plan:
    method = pipeline_run.line.optimize.method
    with progress.step(method, pipeline_run.seconds) as show:
        return as_task(method, plan_cycle, loop, show)


@step
def verify(pipeline_run: CycleRun, plan: Plan) -> dict[str, bytes]:
    files = cycle_study.export_files(plan)
    cycle_study.check_export(plan, files)
    return files


@step
def publish(
    pipeline_run: CycleRun, plan: Plan, files: Mapping[str, bytes], warehouse: Path
) -> WarehouseLockedError | None:
    """Stores the run in the warehouse. Returns the reason if it is only staged, and waits for the next commit."""
    fleets = pl.DataFrame(plan.rows(), infer_schema_length=None).with_columns(study=pl.lit(pipeline_run.line.name))
    rows = finished_with(pipeline_run, _findings(plan), summarise(pipeline_run, plan, files), fleets=fleets)
    pending.stage(warehouse, pipeline_run.run_id, rows)
    return pending.commit_or_keep(warehouse)


@step
def export(pipeline_run: CycleRun, out: Path, files: Mapping[str, bytes], summary: Mapping[str, Any]) -> None:
    cycle_study.write_export(out, files, summary)


def summarise(pipeline_run: CycleRun, plan: Plan, files: Mapping[str, bytes]) -> dict[str, Any]:
    """Returns the content of summary.json."""
    findings = _findings(plan)
    return {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.line.name,
        "methods": [pipeline_run.line.optimize.method],
        "seed": pipeline_run.line.optimize.seed,
        "product_version": version("railregen"),
        "trains": plan.chosen.fleet,
        "fleets": plan.rows(),
        "seconds": {name: round(seconds, 3) for name, seconds in pipeline_run.seconds.items()},
        **warnings_and_assumptions(findings),
        "files": cycle_study.digests(files),
    }


def _findings(plan: Plan) -> list[Finding]:
    service = plan.loop.line.service
    assumed = [
        "Power is simulated: trains accelerate, coast and brake at constant rates, on level track.",
        "The feed's coordinates, time zone and agency are placeholders.",
    ]
    if (turning := service.turnaround_s[1] // plan.loop.headway_s + 1) > 1:
        assumed.append(f"Each terminal has room for up to {turning} trains that turn at the same time.")
    if not service.headway_s:
        assumed.append(f"The headway is {plan.loop.headway_s} s, the longest at which full trains carry the demand.")
    return [*(Finding("assumption", message) for message in assumed), *plan.warnings()]
