"""Reads the table of observed delays, which only `railregen stress` needs."""

from railregen.problem.record import Problem
from railregen.stress import Disturbances, disturbances
from schemas.findings import Findings
from schemas.inputs.own import DELAYS
from tasks.formats.cells import read_cells
from tasks.formats.text import read_bytes
from tasks.ingest.inputs import InputFile
from tasks.ingest.validation import validate_table


def read_disturbances(problem: Problem, findings: Findings) -> tuple[Disturbances, list[InputFile]]:
    """Returns the disturbances that the study's `[stress]` table asks for, and the files that were read for them.

    Raises `InputError` with every fault.
    """
    study = problem.study
    if (path := study.stress.delays) is None:
        return disturbances(problem, None, findings), []
    content, calls = read_bytes(path), problem.calls
    known = {name for column in ("route_id", "trip_id", "stop_id") for name in calls[column].unique()}
    cells = read_cells(content, path.name, DELAYS, findings, study.encoding, known)
    observed = validate_table(cells, findings)
    return disturbances(problem, observed, findings), [InputFile(DELAYS.name, path.name, content, cells)]
