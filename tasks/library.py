"""The job's two ends for a notebook: from a study's files to a problem, and from a result to files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from railregen.common.arrays import Ints
from railregen.periodic.instance import Instance
from railregen.problem.record import Pattern, Problem, verify
from railregen.rules.verifier import Words
from schemas.findings import Finding
from schemas.results.week import PartOfWeek
from tasks.formats.archive import open_archive
from tasks.ingest.inputs import Inputs, read_inputs, validate_inputs, validate_tables
from tasks.ingest.new_times.feed import problem_as_read
from tasks.ingest.new_times.working import is_working, problem_at
from tasks.ingest.timpasslib import instance_as_read, timetable_file
from tasks.ingest.week import week_of
from tasks.study.file import read_study
from tasks.study.overrides import overridden

if TYPE_CHECKING:
    from railregen.job import Result


@dataclass(frozen=True, eq=False)
class Loaded:
    """Holds a study's files as they were read, and the problem that they pose."""

    inputs: Inputs = field(repr=False)
    problem: Problem

    def times_in(self, timetable: str | PathLike[str]) -> Ints:
        """Returns the times that another timetable, in any form, gives the same trips, for `evaluate` and `verify`."""
        return self.judged(timetable)[0]

    def judged(self, timetable: str | PathLike[str]) -> tuple[Ints, list[Finding]]:
        """Returns another timetable's times, and every rule that it breaks, each at its line in that timetable."""
        as_read, times = _as_read(self.inputs, self.problem, Path(timetable))
        source = self.problem.source
        broken = verify(as_read, times)
        if isinstance(source, Pattern):
            file = as_read.service.feed.stop_times.file
            return times[source.own], broken + source.out_of_step(times, Words(as_read.calls), file)
        return times, broken


def _as_read(inputs: Inputs, problem: Problem, path: Path, day_type: str = "") -> tuple[Problem, Ints]:
    """Returns the problem, or a pattern's whole day, with its places in another timetable, and its times there."""
    source = problem.source
    if is_working(problem, path):
        return problem_at(source.day if isinstance(source, Pattern) else problem, inputs.working_files, path, day_type)
    if isinstance(source, Instance):
        return instance_as_read(problem, source, *timetable_file(path))
    return problem_as_read(source.day if source else problem, open_archive(path))


class Judged(NamedTuple):
    """One studied day under some timetable, and the rules that this breaks. Only a whole week's days have a `part`."""

    problem: Problem
    times: Ints
    broken: list[Finding]
    part: PartOfWeek | None = None


def judge(study_file: str | PathLike[str], timetable: str | PathLike[str] | None = None) -> list[Judged]:
    """Returns the studied day, or each day type of a whole week, under the original or under another timetable."""
    inputs = read_inputs(read_study(study_file))
    if not inputs.study.timetable.is_week:
        loaded = Loaded(inputs, validate_inputs(inputs))
        return [Judged(loaded.problem, *(loaded.judged(timetable) if timetable else (loaded.problem.original, [])))]
    week = week_of(validate_tables(inputs))
    shifts, broken = week.unmoved(), [list[Finding]() for _ in week.days]
    if timetable:
        shifts, broken = week.judged([_as_read(inputs, d.problem, Path(timetable), d.kind.name) for d in week.days])
    days = zip(week.days, broken, week.parts(), strict=True)
    return [Judged(day.problem, day.times(shifts), found, part) for day, found, part in days]


def load(study_file: str | PathLike[str], **changes: Mapping[str, Any]) -> Loaded:
    """Reads and validates a study, and returns it with the problem that it poses.

    Args:
        study_file: The study's TOML file.
        **changes: New values for keys of the study, with one mapping for each table. They are checked as the file's
            are, and the file stays as it is.

    Returns:
        The loaded study, whose `problem` is what `railregen.optimize`, `evaluate` and `verify` take.

    Raises:
        InputError: The study or one of its files has faults. The error's `findings` list them.

    Example:
        >>> import tasks
        >>> study = tasks.load("my-line/study.toml", rules={"shift_s": 20})
        >>> study.problem.study.rules.shift_s
        20
        >>> len(study.problem.original) == 2 * study.problem.calls.height
        True
    """
    inputs = read_inputs(overridden(read_study(study_file), changes))
    return Loaded(inputs, validate_inputs(inputs))


def save(loaded: Loaded, result: "Result", out: str | PathLike[str]) -> dict[str, Any]:
    """Verifies the timetable as exported, writes what `railregen run` leaves in `--out`, and returns the summary.

    Args:
        loaded: The study, as `load` returned it.
        result: What `railregen.optimize` returned for that study's problem.
        out: The folder to write to. It is made if need be, and an earlier result in it is replaced.

    Returns:
        The content of the folder's `summary.json`.

    Raises:
        InputError: The folder cannot be written to, or a result would replace one of the study's inputs.
        RulesError: The timetable, as exported and read again, breaks a rule.

    Example:
        >>> import railregen, tasks
        >>> study = tasks.load("my-line/study.toml", optimize={"methods": ["lp"]})
        >>> result = railregen.optimize(study.problem)
        >>> summary = tasks.save(study, result, "notebook-result")
        >>> summary["after"]["net_kwh"] == result.after.net_kwh
        True
        >>> railregen.verify(study.problem, study.times_in("notebook-result/gtfs.zip"))
        []
    """
    # Slow to load, and `check` and `evaluate` need none of it.
    from tasks.export.folder import REPORT, check_out
    from tasks.export.outputs import verified_export, write_outputs
    from tasks.records.analysis import all_findings, analyse
    from tasks.records.pipeline_run import PipelineRun
    from tasks.records.rows import finished, summary_of
    from tasks.report import write_report

    check_out(Path(out), loaded.problem.study)
    export = verified_export(loaded.inputs, result.problem, result.times)
    pipeline_run = PipelineRun(
        result.problem.study, seconds={stage.method: stage.seconds for stage in result.stages[1:]}
    )
    pipeline_run.service_date, findings = (
        result.problem.service_date,
        all_findings(result, [*export.findings, *result.bound.findings]),
    )
    analysis = analyse(result)
    summary = summary_of(pipeline_run, findings, analysis.figures)
    write_outputs(Path(out), export, result.changes(), summary)
    write_report(Path(out, REPORT), finished(pipeline_run, findings, analysis))
    return summary
