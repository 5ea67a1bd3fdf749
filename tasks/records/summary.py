"""A result as summary.json has it.

A reused run needs this module and must not load Numba, so the computation is imported where it is called.
"""

from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from schemas.findings import Finding, warnings_and_assumptions
from schemas.results import core
from tasks.records.pipeline_run import PipelineRun

if TYPE_CHECKING:
    from railregen.job import Result, Stage


def all_findings(result: "Result", more: Iterable[Finding] = ()) -> list[Finding]:
    staged = (finding for stage in result.stages for finding in stage.findings)
    found = [*result.problem.findings, *staged, *more]
    if result.after.expected_needed_kwh > result.before.expected_needed_kwh * (1 + 1e-9):
        remedy = "" if result.stages[-1].method == "refine" else "End the methods with refine."
        found.append(Finding("warning", "The new timetable uses more energy than the original.", remedy=remedy))
    return list(dict.fromkeys(found))


def summarise(pipeline_run: PipelineRun, result: "Result", findings: Sequence[Finding]) -> dict[str, Any]:
    """The content of summary.json."""
    return summary_of(pipeline_run, figures_of(result), findings)


def summary_of(pipeline_run: PipelineRun, figures: Mapping[str, Any], findings: Sequence[Finding]) -> dict[str, Any]:
    return {
        "run_id": pipeline_run.run_id,
        "study": pipeline_run.study.name,
        "seed": pipeline_run.study.optimize.seed,
        "product_version": version("railregen"),
        "version_id": pipeline_run.version and pipeline_run.version.version_id,
        "reused": False,
        "warm_start": pipeline_run.warm_start,
        **figures,
        "seconds": {step: round(seconds, 3) for step, seconds in pipeline_run.seconds.items()},
        **warnings_and_assumptions(findings),
    }


def figures_of(result: "Result") -> dict[str, Any]:
    """The keys of summary.json that follow from the result alone."""
    from railregen.details.expected_savings import expected_savings
    from railregen.details.other_supplies import other_supplies
    from railregen.details.saving_by_spread import saving_by_spread
    from railregen.details.saving_split import saving_split
    from railregen.details.timings import pattern_counts

    calls, evaluations = (
        result.problem.calls.filter("studied"),
        (result.stages[0].evaluation, result.stages[-1].evaluation),
    )
    punctuality = result.problem.punctuality
    return {
        "service_date": result.problem.service_date and str(result.problem.service_date),
        "period_s": result.problem.period_s or None,
        "trips": calls["trip"].n_unique(),
        "methods": [stage.method for stage in result.stages[1:]],
        "saving_pct": result.saving_pct,
        **expected_figures(result),
        "operation": punctuality and {"spread_s": punctuality.spread_s, "persistence": punctuality.persistence},
        "expected_savings": expected_savings(*evaluations).to_dicts(),
        "saving_split": saving_split(result.problem, result.times, result.before, result.after).to_dicts(),
        "saving_by_spread": saving_by_spread(result.problem, result.times, *evaluations).to_dicts(),
        **({"observed": observed.summary()} if (observed := result.problem.observed) else {}),
        "other_supplies": other_supplies(result.problem, result.times, evaluations).to_dicts(),
        "timing_patterns": pattern_counts(result.problem, result.times),
        "bound_net_kwh": result.bound_net_kwh,
        "before": result.before.as_dict(),
        "after": result.after.as_dict(),
        **({"whole_day": {k: v.as_dict() for k, v in result.whole_day.items()}} if result.whole_day else {}),
        "stages": [
            {
                "method": stage.method,
                "status": stage.status,
                "seconds": round(stage.seconds, 3),
                "kpis": stage.kpis.as_dict(),
                "predicted": dict(stage.predicted),
                "prediction_error_pct": prediction_error_pct(stage),
            }
            for stage in result.stages[1:]
        ],
    }


def expected_figures(result: "Result") -> dict[str, float]:
    """The expected saving and its interval; nothing without `[operation]`."""
    names = (column.name for column in core.EXPECTED_SAVING)
    return dict(zip(names, saving, strict=True)) if (saving := result.expected_saving) else {}


def prediction_error_pct(stage: "Stage") -> float | None:
    predicted, evaluated = stage.predicted.get("net_kwh"), stage.kpis.net_kwh
    return 100 * (predicted / evaluated - 1) if predicted is not None and evaluated else None
