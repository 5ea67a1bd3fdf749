"""Builds the problem of each day type from the validated inputs of a study with `date = "all"`."""

from dataclasses import replace

from railregen.problem.record import Problem
from railregen.problem.week import Week, build_week
from railregen.timetable.dates import DayType, day_types
from railregen.timetable.day import select_service
from schemas.findings import Finding, Findings, InputError, RailregenError, fault
from schemas.inputs import gtfs
from tasks.ingest.inputs import Inputs, problem_of, timetable_feed

MOST_DAY_TYPES = 40


def week_of(read: Inputs) -> Week:
    """Returns the week. Raises `InputError` with the faults of the first day type that has any."""
    study, findings = read.study, Findings(list(read.findings))
    is_readable = gtfs.STOP_TIMES.name in (read.tables or {})
    if not is_readable or (service := select_service(timetable_feed(read), study, findings)) is None:
        raise InputError(findings.items)
    if len(kinds := day_types(service)) > MOST_DAY_TYPES:
        message = f"the calendar has {len(kinds):,} day types; the limit is {MOST_DAY_TYPES}."
        raise fault(message, *study.place("timetable", "date"), "Study fewer routes, or single dates.")
    year_days = min(round(sum(kind.days_per_year for kind in kinds), 1), 365)
    if study.tariff.service_days_per_year not in (year_days, 365):
        message = (
            f"The year is added up from the calendar, to {year_days:g} days: tariff.service_days_per_year is not used."
        )
        read = replace(read, findings=[*read.findings, Finding("assumption", message)])
    read = replace(read, study=study.changed("tariff", service_days_per_year=float(year_days)), working=None)
    busiest = next((kind for kind in kinds if service.date in kind.dates), kinds[0])
    return build_week({kind: _problem_on(kind, read) for kind in kinds}, busiest)


def _problem_on(kind: DayType, read: Inputs) -> Problem:
    try:
        return problem_of(replace(read, study=read.study.changed("timetable", date=kind.date)))
    except RailregenError as error:
        heading = Finding("error", f"The day type {kind.name}, as on {kind.date}, cannot be studied.")
        raise type(error)([heading, *error.findings]) from None
