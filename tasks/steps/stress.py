"""These are the steps of `railregen stress`, as Prefect tasks."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from railregen.common.arrays import Ints
from railregen.common.saving import saving_pct
from railregen.days.horizon import followed_periods
from railregen.problem.record import Problem
from railregen.stress import Disturbances, stress_days, summarise_days
from schemas.findings import Findings, warnings_and_assumptions
from schemas.study.resolved import written_keys
from tasks.ingest.delays import read_disturbances
from tasks.ingest.inputs import Inputs
from tasks.library import Loaded
from tasks.records.pipeline_run import PipelineRun, hash_with_product
from tasks.records.rows import finished_with, input_files_for
from tasks.steps.task import step
from warehouse import pending
from warehouse.file import WarehouseLockedError

# Enough to outweigh what a task costs, and few enough that the default 100 days can be shared out.
DAYS_PER_TASK = 25
# Each task is sent the whole problem.
MOST_TASKS = 64

Piece = tuple[Problem, Mapping[str, Ints], Disturbances, int, range]


@dataclass
class StressRun(PipelineRun):
    """A run of `stress`.

    `optimize_run_id` is the run that made the timetable under test; `timetable` names one that was given.
    """

    command: str = "stress"
    optimize_run_id: str | None = None
    timetable: str | None = None
    findings: Findings = field(default_factory=Findings)

    @property
    def seed(self) -> int:
        return self.study.optimize.seed if self.study.stress.seed is None else self.study.stress.seed

    def stress_settings(self) -> dict[str, Any]:
        options = self.study.stress
        return options.model_dump() | {
            "seed": self.seed,
            "delays": options.delays and options.delays.name,
            "entrance": [entry.model_dump(exclude_unset=True) for entry in options.entrance],
        }

    def described(self) -> dict[str, object]:
        row = super().described()
        settings = json.loads(str(row["settings"])) | {"stress": self.stress_settings()}
        return row | {"settings": json.dumps(settings), "methods": None if self.timetable else row["methods"]}


@step
def delays(pipeline_run: StressRun, inputs: Inputs, problem: Problem) -> tuple[Disturbances, Inputs]:
    """Returns the disturbances to draw from, and the inputs with the table of observed delays among their files."""
    pipeline_run.findings.items += problem.findings
    drawn, files = read_disturbances(problem, pipeline_run.findings)
    return drawn, replace(inputs, files=[*inputs.files, *files])


@step
def timetable(pipeline_run: StressRun, inputs: Inputs, problem: Problem, path: str) -> Ints:
    times, broken = Loaded(inputs, problem).judged(path)
    if broken:
        pipeline_run.findings.warn(
            f"{pipeline_run.timetable} breaks {len(broken):,} of the study's bounds; `railregen check` lists them.",
            remedy="Where it plans less than a minimum, its trains are late even on an undisturbed day.",
        )
    return times


def pieces(
    pipeline_run: StressRun, problem: Problem, timetables: Mapping[str, Ints], drawn: Disturbances
) -> list[Piece]:
    given, days = (
        (problem, timetables, drawn, pipeline_run.seed),
        range(pipeline_run.study.stress.days),
    )
    size = max(DAYS_PER_TASK, -(-len(days) // MOST_TASKS))
    return [(*given, days[first : first + size]) for first in days[::size]]


def some_days(piece: Piece) -> pl.DataFrame:
    """Returns the rows of some of the simulated days. It touches nothing but its piece, so any worker can do it."""
    return stress_days(*piece)


def joined(pipeline_run: StressRun, problem: Problem, parts: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(parts)
    _report_lasting(rows, problem, pipeline_run.findings)
    return rows


def _report_lasting(days: pl.DataFrame, problem: Problem, findings: Findings) -> None:
    periods = followed_periods(problem)
    for name, count in days.filter(periods_to_recover=periods).group_by("timetable", maintain_order=True).len().rows():
        findings.warn(
            f"On {count:,} days the timetable {name} is still late after {periods:,} periods, where the simulation "
            "ends; its delays and its time to recover are at least those given."
        )


@step
def publish(
    pipeline_run: StressRun, inputs: Inputs, times: Ints, days: pl.DataFrame, warehouse: Path
) -> tuple[dict[str, Any], WarehouseLockedError | None]:
    """Returns the summary and, if the results have to wait for the next publish, the reason."""
    hashes, figures = [file.content_hash for file in inputs.files], summarise_days(days)
    keys = pipeline_run.stress_settings(), list(written_keys(pipeline_run.study.stress))
    pipeline_run.input_hash = hash_with_product(pipeline_run.input_hash, sorted(hashes), keys, times.tolist())
    summary = _summary(pipeline_run, figures)
    figures = figures.with_columns(
        study=pl.lit(pipeline_run.study.name), optimize_run_id=pl.lit(pipeline_run.optimize_run_id)
    )
    rows = finished_with(pipeline_run, pipeline_run.findings.items, summary, stress=figures, stress_days=days)
    rows |= input_files_for(warehouse, pipeline_run, inputs)
    pending.stage(warehouse, pipeline_run.run_id, rows)
    return summary, pending.commit_or_keep(warehouse)


def _summary(pipeline_run: StressRun, figures: pl.DataFrame) -> dict[str, Any]:
    rows = {row["figure"]: row for row in figures.iter_rows(named=True)}
    means = ("before", "after", "difference")
    found = pipeline_run.findings.items
    return {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.study.name,
        "optimize_run_id": pipeline_run.optimize_run_id,
        "timetable": pipeline_run.timetable,
        "days": pipeline_run.study.stress.days,
        "seed": pipeline_run.seed,
        "product_version": version("railregen"),
        "saving_pct": saving_pct(rows["net_kwh"]["before"], rows["net_kwh"]["after"]),
        **{mean: {name: row[mean] for name, row in rows.items()} for mean in means},
        "intervals": {
            mean: {name: [row[f"{mean}_low"], row[f"{mean}_high"]] for name, row in rows.items()} for mean in means
        },
        "seconds": {name: round(seconds, 3) for name, seconds in pipeline_run.seconds.items()},
        **warnings_and_assumptions(found),
    }
