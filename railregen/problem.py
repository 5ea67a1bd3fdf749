"""A study's inputs, checked against each other and turned into the one problem that every method solves."""

import copy
import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from railregen.arrays import Ints
from railregen.checked import Checked
from railregen.dc import Circuit, build_circuit
from railregen.fits import Fits, fit_all
from railregen.periodic import lengths
from railregen.periodic.changes import with_offsets_of
from railregen.periodic.instance import Instance, InstanceTables, check_instance
from railregen.periodic.pattern import Pattern, folded
from railregen.periodic.rules import REACH, instance_network
from railregen.periodic.trains import instance_service
from railregen.profiles.library import Library
from railregen.profiles.lines import NamedLine
from railregen.rules import connections
from railregen.rules.activities import Day, stack
from railregen.rules.bounds import Bounds, compile_bounds
from railregen.rules.feasibility import Conflict, nearest_timetable
from railregen.rules.network import Network, build_network
from railregen.rules.turnarounds import turns as find_turns
from railregen.runs import build_runs
from railregen.sections import given_sections, proposed_sections
from railregen.timetable.day import Service, report_day, select_service
from railregen.timetable.feed import Feed, check_feed
from railregen.timetable.scope import check_scopes
from railregen.verifier import conflict_findings, violations
from schemas.findings import Finding, Findings, InputError, RulesError
from schemas.study import Study

# Our own simulator is sampled this far to either side of each scheduled run time, whatever the rules allow.
FIT_AROUND_S = 5
REAL_SUPPLY = "Give supply.sections for the real one."


@dataclass(frozen=True)
class Tables:
    """The study's own tables; None where it names none."""

    power: Checked | None = None
    sections: Checked | None = None
    track: Checked | None = None
    connections: Checked | None = None
    substations: Checked | None = None
    lines: tuple[NamedLine, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """A timetable is an array of whole seconds: call c of `calls` arrives at `[2 * c]` and departs at `[2 * c + 1]`.

    With a `period_s` it repeats without end, and `source` is the instance or the day that it was taken from.
    """

    study: Study = field(repr=False)
    date: dt.date
    service: Service = field(repr=False)
    calls: pl.DataFrame = field(repr=False)
    original: Ints = field(repr=False)
    network: Network = field(repr=False)
    runs: pl.DataFrame = field(repr=False)
    library: Library = field(repr=False)
    section_ids: list[str] = field(repr=False)
    findings: list[Finding] = field(repr=False)
    substations: Checked | None = field(repr=False, default=None)
    period_s: int = 0
    source: Instance | Pattern | None = field(repr=False, default=None)

    @property
    def service_date(self) -> dt.date | None:
        """None for a periodic instance, whose `date` only stands in for one."""
        return None if isinstance(self.source, Instance) else self.date

    def as_exported(self, times: Ints) -> tuple["Problem", Ints]:
        """For a pattern, its whole day with the timetable rolled out; otherwise this problem and this timetable."""
        return (self.source.day, self.source.rolled_out(times)) if isinstance(self.source, Pattern) else (self, times)

    def following(self, times: Ints) -> "Problem":
        """With the period offsets that an instance's changes have in this timetable, for a method to start from."""
        if not isinstance(self.source, Instance):
            return self
        network = with_offsets_of(self.network, times, self.original, self.period_s, self.study.rules.keep_changes)
        # A copy keeps the fits and the circuit.
        followed = copy.copy(self)
        vars(followed).update(network=network)
        vars(followed).pop("bounds", None)
        return followed

    @cached_property
    def circuit(self) -> Circuit:
        """The DC network, whichever supply model judges the result. Raises `InputError`."""
        return build_circuit(self, self.study.supply.dc, self.substations, Findings(self.findings))

    @cached_property
    def bounds(self) -> Bounds:
        return compile_bounds(self.network)

    @cached_property
    def fits(self) -> Fits:
        return fit_all(self.library, self.runs, self.study.supply.transfer_loss)

    @cached_property
    def start(self) -> Ints:
        """The original if it obeys the rules, or else the nearest timetable that does. Raises `RulesError`."""
        if not verify(self, self.original):
            return self.original
        try:
            return nearest_timetable(self.network, self.original)
        except Conflict as conflict:
            file = self.service.feed.stop_times.file
            raise RulesError(conflict_findings(conflict.rows, self.calls, self.network.grid_s, file)) from None


def verify(problem: Problem, times: Ints) -> list[Finding]:
    """Every rule that a timetable breaks; nothing if it obeys them all."""
    return violations(problem.following(times).network, times, problem.calls, problem.service.feed.stop_times.file)


def build_problem(study: Study, feed: Feed, tables: Tables, findings: Findings) -> Problem:
    """Goes on past faults as far as it can, then raises `InputError` with all of them."""
    check_feed(feed, findings)
    linked = (
        tables.connections.rows.select("from_trip_id", "to_trip_id").to_numpy().ravel() if tables.connections else ()
    )
    service = select_service(feed, study, findings, set(linked))
    if service is None:
        raise InputError(findings.items)
    calls = service.day()
    report_day(calls, feed, findings)
    check_scopes(study, feed, calls, findings)
    section = _sections(calls.filter("studied"), tables.sections, feed, findings)
    day = Day(calls, study.rules, feed)
    turns = find_turns(day, findings)
    listed = connections.table_rules(day, tables.connections, findings) if tables.connections else stack([])
    built = build_runs(calls, turns, tables.power, tables.track, feed, study, findings, tables.lines)
    if built is None or findings.errors:
        raise InputError(findings.items)

    runs, library = built
    network = build_network(day, turns, runs, library, listed, study.simulator.interpolate)
    problem = _assembled(study, service, day, network, built, section, tables, findings)
    period_s, start_s = study.timetable.period_s, study.timetable.start
    if period_s is not None and start_s is not None:
        problem = folded(problem, period_s, start_s, findings)
    return _checked(problem, findings)


def build_periodic_problem(study: Study, given: InstanceTables, tables: Tables, findings: Findings) -> Problem:
    """The problem of a TimPassLib instance. Raises `InputError`."""
    instance = check_instance(given, study, findings)
    service = instance_service(instance, study, findings)
    feed, as_feed = service.feed, lengths.with_likely_train(study, service.calls, findings)
    calls = lengths.with_lengths(service.day(), as_feed, feed)
    check_scopes(study, feed, calls, findings)
    if tables.sections:
        section = given_sections(calls, tables.sections, feed, findings)
    else:
        findings.assume("The supply is assumed: each station is a section.", remedy=REAL_SUPPLY)
        section = {stop: stop for stop in calls["stop_id"]}
    # The instance states its dwells, even those of no time, and the lengths are ours.
    keys = {"assumed_dwell_s": study.timetable.assumed_dwell_s or 0, "distance_unit": "m"}
    as_feed = as_feed.model_copy(update={"timetable": study.timetable.model_copy(update=keys)})
    no_turns = stack([]).select("from_event", "to_event")
    built = build_runs(calls, no_turns, tables.power, tables.track, feed, as_feed, findings, tables.lines)
    if built is None or findings.errors:
        raise InputError(findings.items)
    if built[0]["is_simulated"].any() or study.supply.model == "dc":
        findings.assume(lengths.ASSUMED, remedy="Any length_m in simulator.track is used instead.")
    day = Day(calls, study.rules, feed)
    network = instance_network(instance, day, *built, study)
    problem = _assembled(study, service, day, network, built, section, tables, findings)
    return _checked(replace(problem, period_s=instance.period_s, source=instance), findings)


def _assembled(
    study: Study,
    service: Service,
    day: Day,
    network: Network,
    built: tuple[pl.DataFrame, Library],
    section: dict[str, str],
    tables: Tables,
    findings: Findings,
) -> Problem:
    runs, library = built
    findings.items += network.findings
    section_ids = sorted(set(section.values()))
    number = {stop: section_ids.index(name) for stop, name in section.items()}
    # A crossing-over may lead to a stop that only other routes serve.
    from_section = pl.col("from_stop_id").replace_strict(number, return_dtype=pl.Int64)
    to_section = pl.col("to_stop_id").replace_strict(number, default=from_section, return_dtype=pl.Int64)
    runs = _with_reach(runs.with_columns(from_section=from_section, to_section=to_section), network)
    return Problem(
        study,
        service.date,
        service,
        day.calls,
        day.times,
        network,
        runs,
        _stocked(library, runs),
        section_ids,
        findings.items,
        tables.substations,
    )


def _checked(problem: Problem, findings: Findings) -> Problem:
    if problem.period_s % problem.network.grid_s:
        message = f"rules.grid_s is {problem.network.grid_s}, which does not divide the period of {problem.period_s} s."
        findings.error(message, *problem.study.place("rules", "grid_s"))
        findings.raise_errors()
    _check_supply(problem, findings)
    if broken := verify(problem, problem.original):
        kinds = ", ".join(dict.fromkeys(finding.kind for finding in broken))
        findings.warn(
            f"The original timetable breaks {len(broken):,} of the study's bounds ({kinds}), "
            "so obeying them may cost energy."
        )
    return problem


def _check_supply(problem: Problem, findings: Findings) -> None:
    """Builds the circuit if it is needed, so that its faults come with the others; and names keys without effect."""
    study = problem.study
    if study.supply.model == "dc":
        _ = problem.circuit
    elif unused := sorted({"dc", "substations"} & study.supply.model_fields_set):
        message = f"supply.{unused[0]} does not count toward the KPIs, since energy is summed by sections."
        findings.warn(message, *study.place("supply", unused[0]), 'Set supply.model = "dc" for the power flow.')


def _sections(calls: pl.DataFrame, table: Checked | None, feed: Feed, findings: Findings) -> dict[str, str]:
    if table:
        given = given_sections(calls, table, feed, findings)
        # Still as `init` wrote them.
        if "stop_name" in table.header and given == proposed_sections(calls):
            message = f"the supply is assumed: {len(set(given.values())):,} sections, one per two stations."
            findings.assume(message, table.file, "Put in the real ones.")
        return given
    findings.assume("The supply is assumed: one section per two stations.", remedy=REAL_SUPPLY)
    return proposed_sections(calls)


def _with_reach(runs: pl.DataFrame, network: Network) -> pl.DataFrame:
    """The least and most time under way that each run's own rule allows, or that it had."""
    rules = network.activities.filter(pl.col("kind").is_in(["run", "crossing", REACH]))
    rules = rules.group_by("from_event", "to_event").agg(pl.col("least_s").max(), pl.col("most_s").min())
    within_s = pl.col("lead_s") - pl.col("stand_s")
    return runs.join(rules, on=["from_event", "to_event"], how="left", maintain_order="left").with_columns(
        least_s=pl.min_horizontal(pl.col("least_s") + within_s, "was_s"),
        most_s=pl.max_horizontal(pl.col("most_s") + within_s, "was_s"),
    )


def _stocked(library: Library, runs: pl.DataFrame) -> Library:
    """With every profile that a method may choose, and every one that the fits rest on."""
    around = runs.filter("is_simulated").with_columns(
        least_s=pl.max_horizontal("shortest_s", pl.col("was_s") - FIT_AROUND_S),
        most_s=pl.max_horizontal("shortest_s", "was_s") + FIT_AROUND_S,
    )
    ranges = pl.concat([runs, around]).select("segment", "least_s", "most_s").unique()
    wanted = ranges.select("segment", time_s=pl.int_ranges("least_s", pl.col("most_s") + 1)).explode("time_s")
    listed = [(segment, time_s) for segment, source in enumerate(library.sources) for time_s in source.listed_s]
    both = np.concatenate([wanted.to_numpy(), np.array(listed, np.int64).reshape(-1, 2)])
    return library.covering(both[:, 0], both[:, 1])
