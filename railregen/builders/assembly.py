"""Holds the steps that all builders share, from rules, runs and sections to a checked problem."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.builders.bands import with_bands
from railregen.builders.levels import with_levels
from railregen.builders.operation import with_punctuality
from railregen.builders.platform_pairs import partner_segments
from railregen.builders.supply import check_meters, with_supply
from railregen.common.checked import Checked
from railregen.energy.sections import SectionSupply
from railregen.periodic.rules import REACH
from railregen.problem.record import Problem, verify
from railregen.profiles.library import Library
from railregen.profiles.lines import NamedLine
from railregen.profiles.records import with_records
from railregen.profiles.runs import run_times_within
from railregen.rules.activities import Day
from railregen.rules.network import Network
from railregen.timetable.day import Service
from schemas.findings import Findings
from schemas.study import Study

# Our own simulator is sampled this far to either side of each scheduled run time, whatever the rules allow.
FIT_AROUND_S = 5


@dataclass(frozen=True)
class Tables:
    """Holds the study's own tables, with None where it names none. `exports` is for `with_earlier_times`."""

    power: Checked | None = None
    sections: Checked | None = None
    track: Checked | None = None
    connections: Checked | None = None
    substations: Checked | None = None
    windows: Checked | None = None
    platform_pairs: Checked | None = None
    energy_records: Checked | None = None
    stop_visits: Checked | None = None
    trips_performed: Checked | None = None
    lines: tuple[NamedLine, ...] = ()
    exports: pl.DataFrame | None = None


def assembled(
    study: Study,
    service: Service,
    day: Day,
    network: Network,
    built: tuple[pl.DataFrame, Library],
    section: dict[str, str],
    tables: Tables,
    findings: Findings,
) -> Problem:
    """Returns the problem of these calls, rules, runs and sections, before it has its real supply."""
    runs, library = built
    if tables.energy_records:
        library = with_records(library, runs, tables.energy_records, findings)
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
        with_needed_profiles(library, runs),
        section_ids,
        findings.items,
        SectionSupply(),
        tables.substations,
    )


def finished(problem: Problem, tables: Tables, findings: Findings) -> Problem:
    """Returns the problem with its punctuality, supply, bands and levels. Raises `InputError`."""
    if problem.period_s % problem.network.grid_s:
        message = f"rules.grid_s is {problem.network.grid_s}, which does not divide the period of {problem.period_s} s."
        findings.error(message, *problem.study.place("rules", "grid_s"))
        findings.raise_errors()
    check_meters(problem, findings)
    problem = with_bands(with_supply(with_punctuality(problem, findings), findings, tables.sections), findings)
    problem = with_levels(problem, findings)
    if tables.platform_pairs:
        problem = replace(problem, partner_segments=partner_segments(problem, tables.platform_pairs, findings))
    if broken := verify(problem, problem.original):
        kinds = ", ".join(dict.fromkeys(finding.kind for finding in broken))
        findings.warn(
            f"The original timetable breaks {len(broken):,} of the study's bounds ({kinds}), "
            "so obeying them may cost energy."
        )
    return problem


def _with_reach(runs: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Returns the runs with the least and most time under way that each one's own rule allows, or that it had."""
    rules = network.activities.filter(pl.col("kind").is_in(["run", "crossing", REACH]))
    rules = rules.group_by("from_event", "to_event").agg(pl.col("least_s").max(), pl.col("most_s").min())
    within_s = pl.col("lead_s") - pl.col("stand_s")
    return runs.join(rules, on=["from_event", "to_event"], how="left", maintain_order="left").with_columns(
        least_s=pl.min_horizontal(pl.col("least_s") + within_s, "was_s"),
        most_s=pl.max_horizontal(pl.col("most_s") + within_s, "was_s"),
    )


def with_needed_profiles(library: Library, runs: pl.DataFrame) -> Library:
    """Returns the library with every profile that a method may choose, and every one that the fits rest on."""
    around = runs.filter("is_simulated").with_columns(
        least_s=pl.max_horizontal("shortest_s", pl.col("was_s") - FIT_AROUND_S),
        most_s=pl.max_horizontal("shortest_s", "was_s") + FIT_AROUND_S,
    )
    wanted = run_times_within(pl.concat([runs, around]))
    listed = [(segment, time_s) for segment, source in enumerate(library.sources) for time_s in source.listed_s]
    both = np.concatenate([wanted, np.array(listed, np.int64).reshape(-1, 2)])
    return library.covering(both[:, 0], both[:, 1])
