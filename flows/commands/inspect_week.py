"""Carries out `railregen check` and `railregen evaluate` for a study of every day type."""

import json
from collections.abc import Sequence
from pathlib import Path

import railregen
from flows.commands.printing import print_table, print_warnings_and_assumptions
from flows.figures import LABELS, change, number
from railregen.energy.evaluator import Evaluation
from railregen.energy.tariff import bill_table
from railregen.methods import check_solver
from railregen.problem.prepare import start_of
from schemas.findings import Finding, RulesError, warnings_and_assumptions
from schemas.results.week import mean_day
from tasks.library import Judged, judge


def check_week(study: Path, timetable: Path | None) -> int:
    """Returns 0, or raises `InputError` or `RulesError` with every fault."""
    days = judge(study, timetable)
    _print_findings(days)
    if timetable is None:
        check_solver(days[0].problem.study)
        for day in days:
            start_of(day.problem)
    elif broken := [finding for day in days for finding in day.broken]:
        raise RulesError(list(dict.fromkeys(broken)))
    parts = [day.part for day in days if day.part]
    trips = f"{sum(part.retimed_trips for part in parts):,} trips on {', '.join(part.day_type for part in parts)}"
    print(f"{timetable} keeps every rule: {trips}." if timetable else f"The inputs have no faults: {trips}.")
    return 0


def evaluate_week(study: Path, timetable: Path | None, as_json: bool) -> None:
    """Prints the KPIs of each day type and of the year's mean day; as JSON, those of the mean day."""
    days = judge(study, timetable)
    parts, evaluations = [day.part for day in days if day.part], [railregen.evaluate(d.problem, d.times) for d in days]
    found = [finding for evaluation in evaluations for finding in evaluation.findings]
    if broken := sum(len(day.broken) for day in days):
        found.append(
            Finding("warning", f"This timetable breaks {broken:,} of the study's bounds; `railregen check` lists them.")
        )
    _print_findings(days, found)
    kpis, counts = [evaluation.kpis.as_dict() for evaluation in evaluations], [part.days_per_year for part in parts]
    mean = _mean_day(days, evaluations, counts)
    if as_json:
        print(json.dumps(mean, indent=2))
        return
    rows = ([label, *(number(one[name]) for one in (*kpis, mean))] for name, label in LABELS.items() if name in mean)
    print_table(["", *(part.day_type for part in parts), "mean day"], rows)
    if timetable:
        before = _mean_day(days, [railregen.evaluate(day.problem) for day in days], counts)
        name = "expected_net_kwh" if "expected_net_kwh" in mean else "net_kwh"
        kind = "planned" if name == "net_kwh" else "expected"
        print(f"\nAgainst the original, a year's {kind} net energy changes by {change(before[name], mean[name])}.")


def _mean_day(days: Sequence[Judged], evaluations: Sequence[Evaluation], counts: Sequence[float]) -> dict[str, float]:
    bills = [bill_table(day.problem, one.load).to_dicts() for day, one in zip(days, evaluations, strict=True)]
    return mean_day([one.kpis.as_dict() for one in evaluations], counts, bills)


def _print_findings(days: Sequence[Judged], more: Sequence[Finding] = ()) -> None:
    found = dict.fromkeys([*(finding for day in days for finding in day.problem.findings), *more])
    print_warnings_and_assumptions(**warnings_and_assumptions(list(found)))
