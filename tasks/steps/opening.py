"""Opens a run of `railregen run`: finds the study and its inputs, and whether a stored result will do.

None of it needs Prefect, Numba or Pyomo, which is what makes a reused run quick.
"""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from schemas.findings import InputError, RailregenError, warnings_and_assumptions
from schemas.results.week import week_summary
from tasks.export.folder import REPORT, SUMMARY, as_json, check_out, default_out, write_results
from tasks.export.past_run import outputs_of_run
from tasks.export.week_folder import write_week
from tasks.ingest.collect import Inputs, collect_files
from tasks.ingest.stored import stored_for_run, stored_version
from tasks.records.frames import shaped
from tasks.records.pipeline_run import BasePipelineRun, PipelineRun, input_hash, resolved, utc_now
from tasks.records.rows import killed, unfinished
from tasks.report import stored_records, write_report
from tasks.report.week import write_week_reports
from tasks.steps import progress
from tasks.study.file import read_study
from tasks.study.overrides import overridden
from warehouse import history, pending, queries
from warehouse.extract import extracting
from warehouse.file import WarehouseLockedError, work_folder
from warehouse.place import warehouse_path

FLAGS = ("methods", "seed", "time_limit_s")


@dataclass(frozen=True, eq=False)
class Job:
    """What `railregen run` is asked to do.

    With `afresh`, no earlier result is used. `stored` has the inputs if they come from the warehouse. `repeats` is the
    run whose timetable is wanted again.
    """

    pipeline_run: PipelineRun
    out: Path
    warehouse: Path
    afresh: bool
    stored: Inputs | None = None
    repeats: Mapping[str, Any] | None = None


def job_of(
    study: str | None,
    out: str | None,
    warehouse: str | None,
    force: bool,
    version: str | None = None,
    from_run: str | None = None,
    **flags: Any,
) -> Job:
    """Returns the job that the flow's arguments ask for, with its study read and its output folder checked.

    A `version` stands in for the files of the `study`, and `from_run` for the study too.
    """
    store, stored, repeats = warehouse_path(warehouse), None, None
    if bool(study or version) == bool(from_run):
        raise InputError("Give a study file or --from-run, and not both.")
    if from_run:
        stored, flags, repeats = _of_past_run(store, from_run, out, flags)
    elif version:
        with extracting(store) as extract:
            folder = Path(study).absolute().parent if study else work_folder(store) / "inputs"
            stored = stored_version(extract, version).inputs(folder)
    checked = overridden(stored.study if stored else read_study(str(study)), {"optimize": flags})
    folder = Path(out) if out else default_out(checked)
    check_out(folder, checked)
    # A stored result has no models to write, and a warm start only parts of them.
    afresh = force or bool(checked.optimize.write_models)
    return Job(PipelineRun(checked), folder, store, afresh, stored, None if afresh else repeats)


def _of_past_run(
    store: Path, wanted: str, out: str | None, given: Mapping[str, Any]
) -> tuple[Inputs, dict[str, Any], Mapping[str, Any] | None]:
    """Returns a stored run's inputs, its flags with those `given` now on top, and its row of `core.runs`.

    The row is None unless the run can be repeated: it has a timetable, and no flag differs.
    """
    with extracting(store) as extract:
        run = extract.run(wanted)
        stored = stored_for_run(extract, run)
    # The results must not replace the inputs of the study, should it lie in their folder.
    is_in_out = out and Path(out, stored.study_file.name).exists()
    inputs = stored.inputs(Path(out).absolute() if out and is_in_out else work_folder(store) / "inputs")
    written, applied = inputs.study.optimize.model_dump(mode="json"), json.loads(run["settings"])["optimize"]
    flags = {key: applied[key] for key in FLAGS if applied[key] != written[key] and run["command"] != "front"}
    if applied["anneals"] and not written["anneals"]:
        # A time limit that is given is used up, even if it is the default one.
        flags["time_limit_s"] = applied["time_limit_s"]
    wanted_flags = flags | {key: value for key, value in given.items() if value is not None}
    was, now = (resolved(overridden(inputs.study, {"optimize": keys})) for keys in (flags, wanted_flags))
    has_timetable = (run["command"], run["status"], run["pruned_at"]) == ("run", "finished", None)
    return inputs, wanted_flags, run if has_timetable and was == now else None


@contextmanager
def recorded(pipeline_run: BasePipelineRun, warehouse: Path) -> Iterator[None]:
    """Records a pipeline run that fails or is killed. One that ends well and has staged nothing leaves no trace."""
    queries.check_usable(warehouse)
    with pending.under_way(warehouse, pipeline_run.run_id, killed(pipeline_run)):
        try:
            yield
        except BaseException as error:
            # Trouble with the warehouse must not hide why the run failed.
            with suppress(RailregenError, OSError):
                pending.stage(warehouse, pipeline_run.run_id, unfinished(warehouse, pipeline_run, error))
                pending.commit(warehouse, 0)
            raise
        pending.withdraw(warehouse, pipeline_run.run_id)


def read(pipeline_run: PipelineRun, stored: Inputs | None = None) -> Inputs:
    """Returns the bytes of the study's files, and notes their hash in `pipeline_run`.

    The time counts toward ingestion.
    """
    began = time.monotonic()
    inputs = replace(stored, study=pipeline_run.study) if stored else collect_files(pipeline_run.study)
    pipeline_run.input_hash = input_hash(inputs)
    pipeline_run.seconds["ingest"] = time.monotonic() - began
    return inputs


def reuse(job: Job, inputs: Inputs, as_latest: bool = False) -> dict[str, Any] | None:
    """Writes the stored result of the same inputs, which was verified as it was stored, and returns its summary.

    `kpi.latest` shows it from then on. With `as_latest`, it is only taken if that is so already.
    """
    store, pipeline_run = job.warehouse, job.pipeline_run
    if job.afresh or job.repeats or any(found.severity == "error" for found in inputs.findings):
        return None
    if not (summary := queries.reusable_run(store, pipeline_run.input_hash)):
        return None
    run_id, days = summary["run_id"], [summary]
    if is_week := pipeline_run.study.timetable.is_week:
        days = history.runs_of_week(store, summary["week"]["week_id"]) if "week" in summary else []
        if not days or len(days) != summary["week"]["day_types"]:
            return None
    # Such as that a source was out of reach this time.
    new = warnings_and_assumptions(inputs.findings)["warnings"]
    days = [day | {"reused": True, "warnings": list(dict.fromkeys([*day["warnings"], *new]))} for day in days]
    is_latest = history.is_last(store, pipeline_run.study.name, run_id)
    if as_latest and not is_latest:
        return None
    with progress.step("reuse"):
        try:
            rows = [stored_records(store, day["run_id"]) for day in days]
            with extracting(store) as extract:
                files = [outputs_of_run(extract, day["run_id"]) for day in days]
        except WarehouseLockedError:
            return None
        (job.out / REPORT).unlink(missing_ok=True)
        if is_week:
            write_week(job.out, summary := week_summary(days, run_id), files)
            write_week_reports(job.out, summary, rows, store)
        else:
            write_results(job.out, files[0] | {SUMMARY: as_json(summary := days[0])})
            write_report(job.out / REPORT, rows[0], store)
        if not is_latest:
            again = pl.DataFrame({"run_id": [day["run_id"] for day in days], "reused_at": utc_now()})
            pending.stage(store, pipeline_run.run_id, {"core.reuses": shaped("core.reuses", again)})
            pending.commit_or_raise(store)
    return summary


def reuse_at_once(job: Job) -> dict[str, Any] | None:
    """Tries `reuse` before any flow is started, and returns the stored summary or None.

    Sources behind a URL are left to the flow, so that they are fetched only once.
    """
    if job.afresh or job.repeats or job.pipeline_run.study.urls or not job.warehouse.is_file():
        return None
    with recorded(job.pipeline_run, job.warehouse):
        return reuse(job, read(job.pipeline_run, job.stored))
