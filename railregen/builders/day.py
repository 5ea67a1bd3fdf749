"""Builds the problem of one service day of a feed."""

from dataclasses import replace

import polars as pl

from railregen.builders.assembly import Tables, assembled, finished
from railregen.builders.behaviour import with_behaviour
from railregen.builders.pattern import folded
from railregen.common.checked import Checked
from railregen.observed import observe, with_dwells
from railregen.problem.record import Problem
from railregen.profiles.runs import build_runs
from railregen.profiles.units import with_observed_units
from railregen.rules import connections
from railregen.rules.activities import Day, stack
from railregen.rules.coupled import counted_runs
from railregen.rules.network import build_network
from railregen.rules.turnarounds import turns as find_turns
from railregen.timetable.couplings import report_couplings
from railregen.timetable.day import select_service
from railregen.timetable.day_findings import report_day
from railregen.timetable.earlier import with_earlier_times
from railregen.timetable.feed import Feed, check_feed
from railregen.timetable.scope import check_scopes
from railregen.timetable.sections import given_sections, proposed_sections
from schemas.findings import Findings, InputError
from schemas.study import Study


def build_problem(study: Study, feed: Feed, tables: Tables, findings: Findings) -> Problem:
    """Returns the problem of the study's service day.

    It goes on past faults as far as it can, then raises `InputError` with all of them.
    """
    check_feed(feed, findings)
    linked = (
        tables.connections.rows.select("from_trip_id", "to_trip_id").to_numpy().ravel() if tables.connections else ()
    )
    service = select_service(feed, study, findings, set(linked))
    if service is None:
        raise InputError(findings.items)
    observed = observe(service, tables.stop_visits, tables.trips_performed, study, findings)
    service = with_dwells(service, observed)
    if observed and observed.units.height:
        service = with_observed_units(service, observed.units, study, findings)
    calls = with_earlier_times(service.day(), tables.exports, findings)
    report_day(calls, feed, findings)
    check_scopes(study, feed, calls, findings)
    section = _sections(calls.filter("studied"), tables.sections, feed, findings)
    day = Day(calls, study.rules, feed)
    counts_each = study.rules.coupled_trains == "count_each"
    report_couplings(day.couplings, calls, counts_each, feed.stop_times.file, findings)
    turns = find_turns(day, findings)
    listed = connections.table_rules(day, tables.connections, findings) if tables.connections else stack([])
    built = build_runs(calls, turns, tables.power, tables.track, feed, study, findings, tables.lines)
    if built is None or findings.errors:
        raise InputError(findings.items)

    runs, library = built
    network = build_network(day, turns, runs, library, listed, study.simulator.interpolate, tables.windows)
    problem = assembled(study, service, day, network, built, section, tables, findings)
    problem = with_behaviour(replace(problem, runs=counted_runs(day, problem.runs), observed=observed), findings)
    period_s, start_s = study.timetable.period_s, study.timetable.start
    if period_s is not None and start_s is not None:
        problem = folded(problem, period_s, start_s, findings)
    return finished(problem, tables, findings)


def _sections(calls: pl.DataFrame, table: Checked | None, feed: Feed, findings: Findings) -> dict[str, str]:
    return given_sections(calls, table, feed, findings) if table else proposed_sections(calls)
