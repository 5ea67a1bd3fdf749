"""`railregen check` and `railregen evaluate` judge a study or a timetable without optimising.

They start no server, and write nothing but a picture on request.
"""

import json
from pathlib import Path

import railregen
from flows.commands.as_read import print_findings_and_reading
from flows.commands.inspect_week import check_week, evaluate_week
from flows.commands.printing import print_table, print_warnings_and_assumptions
from flows.commands.result import TO_THE_SECOND, saving_lines
from flows.figures import LABELS, number
from railregen.common.saving import saving_pct
from railregen.energy.comparison import Comparison
from railregen.energy.evaluator import Evaluation
from railregen.methods import check_solver
from railregen.problem.prepare import start_of
from railregen.problem.record import Problem
from schemas.findings import Finding, Findings, InputError, RulesError, describe, fault, warnings_and_assumptions
from schemas.results.core import EXPECTED_SAVING
from tasks.export.as_read import AsRead, as_read
from tasks.export.as_read_picture import PICTURE, picture_of
from tasks.export.folder import write_together
from tasks.ingest.delays import read_disturbances
from tasks.library import load
from tasks.study.file import read_study


def check(study: Path, timetable: Path | None, picture: Path | None = None) -> int:
    """Checks a study's inputs, or a `timetable` against the study's rules, and returns the exit status.

    The faults are this command's result, so all of them go to standard output.
    """
    try:
        if read_study(study).timetable.is_week and not picture:
            return check_week(study, timetable)
        loaded = load(study)
        problem = loaded.problem
        read = as_read(working, problem, problem.findings) if (working := loaded.inputs.working) else None
        print_findings_and_reading(problem.findings, None if timetable else read)
        if picture:
            _draw(read, picture)
        elif read and not timetable:
            print(f"To see this as a time-distance picture, add --picture {PICTURE}.")
        if timetable is None:
            check_solver(problem.study)
            read_disturbances(problem, Findings())
            start_of(problem)
        elif broken := loaded.judged(timetable)[1]:
            raise RulesError(broken)
    except (InputError, RulesError) as error:
        _print_errors(error.findings)
        return error.exit_status
    when = f"in a period of {problem.period_s:,} s" if problem.period_s else f"on {problem.date}"
    trips = f"{problem.calls.filter('studied')['trip'].n_unique():,} trips {when}"
    print(f"{timetable} keeps every rule: {trips}." if timetable else f"The inputs have no faults: {trips}.")
    return 0


def _draw(read: AsRead | None, picture: Path) -> None:
    if not read:
        raise InputError("--picture shows how sheets or a railML file were read, and this study has neither.")
    if picture.suffix.lower() != ".svg":
        raise fault("the picture is drawn as SVG.", str(picture), None, "Give it a name that ends in .svg.")
    write_together(picture.parent, {picture.name: picture_of(read)})
    print(f"The picture is in {picture}.")


def evaluate(study: Path, timetable: Path | None, as_json: bool) -> None:
    if read_study(study).timetable.is_week:
        evaluate_week(study, timetable, as_json)
        return
    loaded = load(study)
    times, broken = loaded.judged(timetable) if timetable else (loaded.problem.original, [])
    evaluation = railregen.evaluate(loaded.problem, times)
    findings = [*loaded.problem.findings, *evaluation.findings]
    if broken:
        message = f"This timetable breaks {len(broken):,} of the study's bounds; `railregen check` lists them."
        findings.append(Finding("warning", message))
    print_warnings_and_assumptions(**warnings_and_assumptions(findings))
    kpis = evaluation.kpis.as_dict()
    if as_json:
        print(json.dumps(kpis, indent=2))
    else:
        rows = ([label, name, number(kpis[name])] for name, label in LABELS.items() if name in kpis)
        print_table(["", "KPI", "value"], rows, [False, False, True])
        if timetable:
            print("\nAgainst the original timetable:", *_saving(loaded.problem, evaluation), sep="\n")
        elif not loaded.problem.punctuality:
            print(f"\n{TO_THE_SECOND}")


def _saving(problem: Problem, after: Evaluation) -> list[str]:
    before = railregen.evaluate(problem)
    figures: dict[str, object] = {"saving_pct": saving_pct(before.kpis.net_kwh, after.kpis.net_kwh)}
    if problem.punctuality:
        names = (column.name for column in EXPECTED_SAVING)
        both = Comparison(before.days, after.days)
        figures |= dict(zip(names, both.saving(), strict=True)) | {"expected_added_delay_s": both.added_delay_s}
        figures["operation"] = {"spread_s": problem.punctuality.spread_s}
    return saving_lines(figures)


def _print_errors(findings: list[Finding]) -> None:
    print_warnings_and_assumptions(**warnings_and_assumptions(findings))
    print(*describe((finding for finding in findings if finding.severity == "error"), shown=None), sep="\n")
