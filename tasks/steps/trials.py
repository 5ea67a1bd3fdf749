"""Does one optimisation of a comparison or a sweep. That needs no file and no warehouse, so any worker can do it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from railregen.common.saving import saving_pct
from railregen.job import Result, optimize, original_stage
from railregen.problem.prepare import start_of
from schemas.findings import Finding, RailregenError
from schemas.results.core import EXPECTED_SAVING
from tasks.ingest.inputs import Inputs, validate_inputs
from tasks.records.analysis import all_findings, prediction_error_pct


@dataclass(frozen=True, eq=False)
class Trial:
    """One optimisation to be done. `changed` has the keys that set it apart, such as {"rules.shift_s": 20}."""

    inputs: Inputs = field(repr=False)
    changed: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Tried:
    """The outcome of one trial. `row` has the columns of the warehouse's `trials`."""

    row: dict[str, Any]
    findings: list[Finding]
    exit_status: int = 0


def try_out(trial: Trial) -> Tried:
    """Returns the outcome of one trial.

    Settings that cannot be met are an answer too, so they fail this trial alone.
    """
    named = {"method": ",".join(trial.inputs.study.optimize.methods), "changed": dict(trial.changed)}
    try:
        result = optimize(validate_inputs(trial.inputs))
    except RailregenError as error:
        return Tried(named | {"status": "failed", "error": str(error)}, error.findings, error.exit_status)
    return Tried(named | _figures(result), all_findings(result))


def status_of(result: Result) -> str:
    """Returns `time_limit` if any stage was cut short by it, and else the status of the last."""
    statuses = [stage.status for stage in result.stages]
    if "interrupted" in statuses:
        # A table with one row cut short would not be on equal terms, and the other trials would carry on.
        raise KeyboardInterrupt
    return "time_limit" if "time_limit" in statuses else statuses[-1]


def as_given(inputs: Inputs) -> Tried:
    """Returns the original timetable's figures, as a row beside the methods'.

    Raises if the inputs have faults or the rules cannot be met.
    """
    problem = validate_inputs(inputs)
    start_of(problem)
    result = Result(problem, [original_stage(problem)])
    return Tried({"method": "original", "changed": {}} | _figures(result), all_findings(result))


def _figures(result: Result) -> dict[str, Any]:
    before, after, last = result.before, result.after, result.stages[-1]
    return {
        "status": status_of(result),
        "service_date": result.problem.service_date,
        "trips": result.problem.calls.filter("studied")["trip"].n_unique(),
        "seconds": round(sum(stage.seconds for stage in result.stages), 3),
        "net_before_kwh": before.net_kwh,
        "saving_pct": result.saving_pct,
        "traction_saving_kwh": before.traction_kwh - after.traction_kwh,
        "regen_saving_kwh": after.regen_used_kwh - before.regen_used_kwh,
        "jittered_saving_pct": saving_pct(before.jittered_net_kwh, after.jittered_net_kwh),
        "predicted_net_kwh": last.predicted.get("net_kwh"),
        "predicted": dict(last.predicted),
        "prediction_error_pct": prediction_error_pct(last),
        **{column.name: pct for column, pct in zip(EXPECTED_SAVING, result.expected_saving or (), strict=False)},
        **({"expected_added_delay_s": result.expected_added_delay_s} if result.problem.behaviour else {}),
        **after.as_dict(),
    }


def as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)
