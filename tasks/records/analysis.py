"""Works out the summary's figures, and the tables behind them, from a result once the methods are done."""

import datetime as dt
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from railregen.details import details, driving, legs, passengers, timings
from railregen.details.change_counts import change_counts
from railregen.details.expected_savings import expected_savings
from railregen.details.metered_share import meters_summary, saving_of_metered_pct
from railregen.details.other_supplies import other_supplies
from railregen.details.ranked_changes import ranked_changes
from railregen.details.saving_by_spread import saving_by_spread
from railregen.details.saving_split import saving_split
from railregen.details.scopes import applied_scopes
from railregen.details.sensitivity import saving_range, sensitivity
from railregen.details.substation_load import substation_quarter_hours
from railregen.energy.tariff import bill_table
from railregen.job import Result, Stage
from railregen.problem.behaviour import KEYS
from railregen.problem.prepare import fits_of
from railregen.problem.record import Problem
from railregen.rules.band_cuts import WAY
from railregen.timetable.earlier import adopted_calls
from schemas.findings import Finding
from schemas.results import core
from schemas.results.summary import Figures, StageSummary
from tasks.records.rows import Analysis


def analyse(result: Result) -> Analysis:
    """Returns all that is published of a result, but for what identifies the run."""
    figures = figures_of(result)
    return Analysis(figures, figures.tables() | tables_of(result))


def figures_of(result: Result) -> Figures:
    """Returns the keys of summary.json that follow from the result alone."""
    problem, times = result.problem, result.times
    evaluations = (result.stages[0].evaluation, result.stages[-1].evaluation)
    saving, supplies = result.expected_saving, other_supplies(problem, times, evaluations)
    variants = sensitivity(problem, times, result.comparison, supplies)
    low_pct, high_pct = saving_range(variants)
    of_metered_pct = saving_of_metered_pct(problem, result.comparison)
    return Figures(
        service_date=str(problem.service_date) if problem.service_date else None,
        period_s=problem.period_s or None,
        trips=problem.calls.filter("studied")["trip"].n_unique(),
        methods=[stage.method for stage in result.stages[1:]],
        saving_pct=result.saving_pct,
        expected_saving_pct=saving.pct if saving else None,
        expected_saving_low_pct=saving.low_pct if saving else None,
        expected_saving_high_pct=saving.high_pct if saving else None,
        expected_added_delay_s=result.expected_added_delay_s,
        sensitivity_low_pct=low_pct,
        sensitivity_high_pct=high_pct,
        expected_saving_of_metered_pct=of_metered_pct,
        meters=meters_summary(problem, of_metered_pct),
        sensitivity=variants,
        operation=operation_keys(problem),
        usual_from=problem.behaviour.usual_from if problem.behaviour else None,
        adopted_trips=adopted_calls(problem.as_exported(times)[0].calls)["trip_id"].n_unique() or None,
        expected_savings=expected_savings(*evaluations),
        saving_split=saving_split(problem, times, result.before, result.after),
        saving_by_spread=saving_by_spread(problem, times, *evaluations),
        observed=problem.observed.summary() if problem.observed else None,
        other_supplies=supplies,
        bill=_by_stage({name: bill_table(problem, one.evaluation.load) for name, one in _named(result.stages).items()}),
        timing_patterns=timings.pattern_counts(problem, times),
        **change_counts(problem, times)._asdict(),
        bound_net_kwh=result.bound_net_kwh,
        before=result.before,
        after=result.after,
        whole_day=result.whole_day or None,
        stages=[_stage_summary(stage) for stage in result.stages[1:]],
    )


def operation_keys(problem: Problem) -> dict[str, Any] | None:
    """Returns the keys of `[operation]` that applied, whether written, fitted or assumed."""
    if (punctuality := problem.punctuality) is None:
        return None
    keys = {"days": "simulated"} | {key: getattr(problem.behaviour, key) for key in KEYS} if problem.behaviour else {}
    return keys | {"spread_s": punctuality.spread_s, "persistence": punctuality.persistence}


def tables_of(result: Result) -> dict[str, pl.DataFrame]:
    """Returns the rows of the result's other `core` tables, by name and without the run's identifier."""
    problem, times, stages = result.problem, result.times, _named(result.stages)
    patterns = timings.timing_patterns(timings.timed_calls(problem, times))
    midnight = dt.datetime.combine(problem.date, dt.time())
    quarters = _by_stage({name: stage.evaluation.quarter_hours for name, stage in stages.items()})
    first, last = next(iter(stages)), next(reversed(stages))
    loads = {name: stage.evaluation.load for name, stage in stages.items()}
    each = _by_stage({name: substation_quarter_hours(load) for name in (first, last) if (load := loads[name])})
    starts_at = midnight + pl.duration(seconds="starts_s")
    return {
        "stages": _stage_rows(stages),
        "sections": _by_stage({name: stage.evaluation.sections for name, stage in stages.items()}),
        "substations": _by_stage({name: stage.evaluation.substations for name, stage in stages.items()}),
        "hardware": _by_stage({name: load.hardware for name, load in loads.items() if load}),
        "store_charge": _by_stage({name: load.store_charge for name in (first, last) if (load := loads[name])}),
        "peak_iterations": _by_stage({name: stage.iterations for name, stage in stages.items()}),
        "quarter_hours": quarters.with_columns(starts_at=starts_at),
        "substation_quarter_hours": each.with_columns(starts_at=starts_at) if each.height else each,
        "changes": result.changes(),
        "ranked_changes": _ranked_rows(result),
        "ride_times": passengers.ride_times(problem, times),
        "early_departures": passengers.early_departures(problem, times),
        "fits": _fit_rows(problem),
        "dates": legs.dates(problem),
        "timing_patterns": patterns.with_columns(call=pl.int_range(1, pl.len() + 1).over(*WAY, "pattern")),
        **legs.legs(problem, times),
        "applied_scopes": applied_scopes(problem),
        "earlier_times": adopted_calls(problem.as_exported(times)[0].calls),
        **(problem.observed.tables() if problem.observed else {}),
        **(problem.calibration.tables() if problem.calibration else {}),
        **details(problem, first, last, times, loads),
        **driving.tables(problem, first, last, times),
    }


def all_findings(result: Result, more: Iterable[Finding] = ()) -> list[Finding]:
    """Returns what was found in the problem and in each stage, followed by `more`, each once."""
    staged = (finding for stage in result.stages for finding in stage.findings)
    found = [*result.problem.findings, *staged, *more]
    if result.after.expected_needed_kwh > result.before.expected_needed_kwh * (1 + 1e-9):
        remedy = "" if result.stages[-1].method == "refine" else "End the methods with refine."
        found.append(Finding("warning", "The new timetable uses more energy than the original.", remedy=remedy))
    return list(dict.fromkeys(found))


def prediction_error_pct(stage: Stage) -> float | None:
    """Returns how far the method's own estimate of net energy lies above the evaluated one, if it made any."""
    predicted, evaluated = stage.predicted.get("net_kwh"), stage.kpis.net_kwh
    return 100 * (predicted / evaluated - 1) if predicted is not None and evaluated else None


def _stage_summary(stage: Stage) -> StageSummary:
    return StageSummary(
        method=stage.method,
        status=stage.status,
        seconds=round(stage.seconds, 3),
        kpis=stage.kpis,
        predicted=stage.predicted,
        prediction_error_pct=prediction_error_pct(stage),
    )


def _named(stages: Iterable[Stage]) -> dict[str, Stage]:
    seen: Counter[str] = Counter()
    names = {}
    for stage in stages:
        seen[stage.method] += 1
        names[stage.method if seen[stage.method] == 1 else f"{stage.method}_{seen[stage.method]}"] = stage
    return names


def _stage_rows(stages: Mapping[str, Stage]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "stage": name,
            "stage_number": number,
            "status": stage.status,
            "seconds": stage.seconds,
            **stage.kpis.as_dict(),
            "predicted_net_kwh": stage.predicted.get("net_kwh"),
            "predicted": json.dumps(dict(stage.predicted)),
            "prediction_error_pct": prediction_error_pct(stage),
        }
        for number, (name, stage) in enumerate(stages.items())
    )


def _by_stage(frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    staged = (rows.with_columns(stage=pl.repeat(name, rows.height, eager=True)) for name, rows in frames.items())
    return pl.concat(staged, how="diagonal")


def _ranked_rows(result: Result) -> pl.DataFrame:
    was, now = (
        kpis.net_kwh if kpis.expected_net_kwh is None else kpis.expected_net_kwh
        for kpis in (result.before, result.after)
    )
    rows = ranked_changes(result.problem, result.times).drop("band", "calls")
    return rows.with_columns(saving_kwh=pl.col("share_pct") / 100 * (was - now)).filter(was > now)


def _fit_rows(problem: Problem) -> pl.DataFrame:
    segments = problem.library.segments.with_columns(pl.col("train").replace("", None), segment=pl.int_range(pl.len()))
    partners = segments.select(pl.exclude("segment").name.prefix("partner_"), partner="segment")
    transfers = fits_of(problem).transfers.join(partners, on="partner").with_columns(quantity=pl.lit("transfer_kwh"))
    rows = pl.concat([fits_of(problem).segments, transfers], how="diagonal").join(segments, on="segment")
    return rows.sort("segment", "quantity", "partner").select(core.FITS.names[1:])
