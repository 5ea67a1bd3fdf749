"""Builds the problem of a periodic instance."""

from dataclasses import replace

from railregen.builders.assembly import Tables, assembled, finished
from railregen.builders.behaviour import with_behaviour
from railregen.periodic import lengths
from railregen.periodic.instance import InstanceTables, check_instance
from railregen.periodic.rules import instance_network
from railregen.periodic.trains import instance_service
from railregen.problem.record import Problem
from railregen.profiles.runs import build_runs
from railregen.rules.activities import Day, stack
from railregen.timetable.earlier import with_earlier_times
from railregen.timetable.scope import check_scopes
from railregen.timetable.sections import given_sections
from schemas.findings import Findings, InputError
from schemas.study import Study


def build_periodic_problem(study: Study, given: InstanceTables, tables: Tables, findings: Findings) -> Problem:
    """Returns the problem of a TimPassLib instance. Raises `InputError`."""
    instance = check_instance(given, study, findings)
    service = instance_service(instance, study, findings)
    feed, as_feed = service.feed, lengths.with_likely_train(study, service.calls, findings)
    calls = lengths.with_lengths(with_earlier_times(service.day(), tables.exports, findings), as_feed, feed)
    check_scopes(study, feed, calls, findings)
    if tables.sections:
        section = given_sections(calls, tables.sections, feed, findings)
    else:
        section = {stop: stop for stop in calls["stop_id"]}
    # The instance states its dwells, even those of no time, and the lengths are ours.
    keys = {"assumed_dwell_s": study.timetable.assumed_dwell_s or 0, "distance_unit": "m"}
    as_feed = as_feed.model_copy(update={"timetable": study.timetable.model_copy(update=keys)})
    no_turns = stack([]).select("from_event", "to_event")
    built = build_runs(calls, no_turns, tables.power, tables.track, feed, as_feed, findings, tables.lines)
    if built is None or findings.errors:
        raise InputError(findings.items)
    if built[0]["is_simulated"].any() or study.supply.models != {"sections"}:
        findings.assume(lengths.ASSUMED, remedy="Any length_m in simulator.track is used instead.")
    day = Day(calls, study.rules, feed)
    network = instance_network(instance, day, *built, study)
    problem = assembled(study, service, day, network, built, section, tables, findings)
    problem = replace(problem, period_s=instance.period_s, source=instance)
    return finished(with_behaviour(problem, findings), tables, findings)
