"""The job's two ends for a notebook: from a study's files to a problem, and from a result to files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from railregen.arrays import Ints
from railregen.job import Result
from railregen.problem import Problem
from tasks.archive import open_archive
from tasks.inputs import Inputs, read_inputs, validate_inputs
from tasks.outputs import check_out, verified_export, write_outputs
from tasks.overrides import overridden
from tasks.read_timetable import read_times
from tasks.run import Run, all_findings, summarise
from tasks.study_file import read_study


@dataclass(frozen=True, eq=False)
class Loaded:
    """A study's files as they were read, and the problem that they pose."""

    inputs: Inputs = field(repr=False)
    problem: Problem

    def times_in(self, gtfs: str | PathLike[str]) -> Ints:
        """The times that another feed gives the same trips, for `evaluate` and `verify`."""
        return read_times(self.problem, open_archive(Path(gtfs)))


def load(study_file: str | PathLike[str], **changes: Mapping[str, Any]) -> Loaded:
    """Reads and validates a study; `rules={"shift_s": 20}` changes keys of a table. Raises `InputError`."""
    inputs = read_inputs(overridden(read_study(study_file), changes))
    return Loaded(inputs, validate_inputs(inputs))


def save(loaded: Loaded, result: Result, out: str | PathLike[str]) -> dict[str, Any]:
    """Verifies the timetable as exported, writes what `railregen run` leaves in `--out`, and returns the summary."""
    check_out(Path(out), loaded.problem.study)
    export = verified_export(loaded.inputs, result.problem, result.times)
    run = Run(result.problem.study, seconds={stage.method: stage.seconds for stage in result.stages[1:]})
    summary = summarise(run, result, all_findings(result, export.findings))
    write_outputs(Path(out), export.zipped, result.changes(), summary)
    return summary
