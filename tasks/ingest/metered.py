"""Calibrates the problem of a study that has `[meters]`."""

from dataclasses import replace

from railregen.metering.calibration import calibrate, with_calibration
from railregen.metering.observations import Observations, observations
from railregen.problem.record import Problem
from schemas.findings import Findings, InputError, fault
from schemas.inputs.readings import READINGS
from schemas.inputs.visits import STOP_VISITS, TRIPS_PERFORMED
from schemas.study import Study
from tasks.ingest.collect import Inputs


def check_metered(study: Study) -> None:
    """Raises `InputError` unless the study names both readings and observed days."""
    if study.meters is None:
        remedy = 'Add [meters] with readings = "meter.csv", and [operation] with observed = "stop_visits.csv".'
        raise fault("the study names no meter readings.", study.as_written()[0], None, remedy)
    if not (study.operation and study.operation.observed):
        message = "readings can only be compared with days whose trains are known."
        raise fault(message, *study.place("meters"), "Name the stop visits of those days in operation.observed.")


def replayed(problem: Problem, read: Inputs, findings: Findings) -> Observations:
    """Returns the readings beside the replay of the observed days. Raises `InputError` with all that was found."""
    check_metered(problem.study)
    tables, (day, _) = read.tables or {}, problem.as_exported(problem.original)
    try:
        return observations(
            day, tables[READINGS.name], tables[STOP_VISITS.name], tables.get(TRIPS_PERFORMED.name), findings
        )
    except InputError as error:
        raise InputError([*findings.items, *error.findings]) from None


def calibrated(problem: Problem, read: Inputs) -> Problem:
    """Returns the problem with the factors that its meters give, or with those that the inputs already carry."""
    if problem.study.meters is None:
        return problem
    if (calibration := read.calibration) is None:
        findings = Findings()
        calibration = calibrate(replayed(problem, read, findings), findings)
    return replace(with_calibration(problem, calibration), findings=[*problem.findings, *calibration.findings])
