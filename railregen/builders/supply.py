"""Gives a problem the supply that its study chooses for each route, and says what it assumes of it."""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.checked import Checked
from railregen.energy.dc import DcSupply, build_circuit
from railregen.energy.dc.siting import as_rows
from railregen.energy.feeders import assumed_feeders
from railregen.energy.sections import Export, SectionSupply
from railregen.energy.supplies import MixedSupply
from railregen.energy.track.courses import route_of_runs
from railregen.periodic.instance import Instance
from railregen.problem.record import Pattern, Problem
from railregen.timetable.sections import is_as_proposed, proposed_sections
from schemas.findings import Findings, some, suggest
from schemas.study.dc import is_assumed_name
from schemas.study.supply import SupplyKeys, System

REAL_SECTIONS = "Give supply.sections for the real one."


def with_supply(problem: Problem, findings: Findings, sections: Checked | None = None) -> Problem:
    """Returns the problem with its supply.

    `sections` is the user's table, which the problem's runs already follow. Raises `InputError`.

    A pattern has the supply of its whole day.
    """
    if isinstance(pattern := problem.source, Pattern):
        day = with_supply(pattern.day, findings, sections)
        own = np.flatnonzero(np.isin(day.runs["from_event"].to_numpy(), pattern.own))
        runs = problem.runs.with_columns(day.runs[own].select("from_section", "to_section"))
        supply, source = day.supply.of_runs(own), replace(pattern, day=day)
        return replace(problem, runs=runs, section_ids=day.section_ids, supply=supply, source=source)
    by_route = _systems(problem, findings)
    _warn_of_unused_keys(problem, set(by_route.values()), findings)
    problem, of_section = _with_sections(problem, by_route, problem.study.supply.sections is None, findings)
    is_assumed = _report_sections(problem, of_section, sections, findings)
    returns = np.array([system.model == "ac" for system in of_section])
    export = Export(returns, np.array([float(system.export_credit) for system in of_section]))
    summed = SectionSupply(export if returns.any() else None, is_assumed)
    keys = {route: system.dc for route, system in by_route.items() if system.dc}
    if not keys:
        return replace(problem, supply=summed)
    dc = DcSupply(build_circuit(problem, keys, problem.substations, findings))
    on_dc = np.array([system.model == "dc" for system in of_section])
    return replace(problem, supply=dc if on_dc.all() else MixedSupply(dc, summed, on_dc))


def check_meters(problem: Problem, findings: Findings) -> None:
    """Raises `InputError` if the tariff names a meter that no substation has. Warns of substations without one."""
    study, table, errors = problem.study, problem.substations, findings.errors
    cells = table.rows.get_column("meter_id", default=None) if table and "dc" in study.supply.models else None
    known = [] if cells is None else cells.drop_nulls().unique(maintain_order=True).to_list()
    for key in ("demand", "export"):
        for index, entry in enumerate(getattr(study.tariff, key)):
            for meter_id in (meter_id for meter_id in entry.meter_ids if meter_id not in known):
                findings.error(
                    f"tariff.{key} names meter {meter_id}, which no DC substation has.{suggest(meter_id, known)}",
                    *study.place("tariff", key, index, "meter_ids"),
                    "Give it as meter_id in the table supply.substations.",
                )
    if table and known and study.tariff.has_prices:
        findings.each(
            "warning",
            table.file,
            table.rows.filter(pl.col("meter_id").is_null()),
            "substation {substation_id} has no meter_id. All that have none are billed as one further supply point.",
        )
    if findings.errors > errors:
        findings.raise_errors()


def under_supply(problem: Problem, keys: SupplyKeys) -> Problem:
    """Returns the same timetable and rules under another supply, all of it assumed. Raises `InputError`."""

    def changed(one: Problem) -> Problem:
        source = replace(one.source, day=changed(one.source.day)) if isinstance(one.source, Pattern) else one.source
        return replace(one, study=one.study.model_copy(update={"supply": keys}), substations=None, source=source)

    return with_supply(changed(problem), Findings())


def assumed_tables(problem: Problem) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """Returns the sections and, under DC, the substations of a study that names neither, as tables to edit."""
    problem, _ = problem.as_exported(problem.original)
    circuit, stops = problem.supply.dc_circuit, problem.service.feed.stops.rows.select("stop_id", "stop_name")

    def named(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(stops, "stop_id", "left", maintain_order="left")

    return named(_section_rows(problem)), named(as_rows(circuit)) if circuit else None


def _section_rows(problem: Problem) -> pl.DataFrame:
    """Returns the section of each stop.

    That is its feeder section if AC trains use it, even in passing, and otherwise its proposed one.
    """
    calls, is_ac = problem.calls.filter("studied"), problem.supply.returning_sections(problem)
    ends = [problem.runs.select(stop_id=f"{end}_stop_id", section=f"{end}_section") for end in ("from", "to")]
    pairs = pl.concat(ends).unique(maintain_order=True)
    pairs = pairs[np.argsort(~is_ac[pairs["section"].to_numpy()], kind="stable")].unique("stop_id", keep="first")
    names = pl.Series([name.partition("/")[0] for name in problem.section_ids])
    pairs = pairs.with_columns(section_id=names.gather(pairs["section"]), is_ac=is_ac[pairs["section"].to_numpy()])
    passed = calls.select("trip", "stop_id").join(pairs, "stop_id", "left", maintain_order="left")
    passed = passed.with_columns(pl.col("section_id", "is_ac").forward_fill().backward_fill().over("trip"))
    feeders = dict(passed.filter("is_ac").select("stop_id", "section_id").reverse().rows())
    rows = pl.DataFrame(list((proposed_sections(calls) | feeders).items()), ["stop_id", "section_id"], orient="row")
    return rows.sort("section_id", maintain_order=True)


def _systems(problem: Problem, findings: Findings) -> dict[str, System]:
    """Returns the supply system of each studied route. Raises `InputError` if an override names no route."""
    study, feed = problem.study, problem.service.feed
    by_route = dict.fromkeys(route_of_runs(problem).unique().sort(), study.supply.system())
    errors = findings.errors
    for index, override in enumerate(study.supply.override):
        place, system = study.place("supply", "override", index, "routes"), study.supply.system(override)
        routes = {name: feed.routes_named(name) for name in override.routes}
        for name in (name for name, found in routes.items() if not found):
            hint = suggest(name, feed.routes.rows["route_id"])
            findings.error(f"supply.override names route {name}, which is not in the feed.{hint}", *place)
        studied = [route for found in routes.values() for route in found if route in by_route]
        by_route |= dict.fromkeys(studied, system)
        if not studied and all(routes.values()):
            findings.warn("this supply.override applies to no route that is studied.", *place)
        for key, model in (("dc", "dc"), ("export_credit", "ac")):
            if key in override.model_fields_set and system.model != model:
                message = f"supply.override sets {key}, which has no effect under the model {system.model}."
                findings.warn(message, *study.place("supply", "override", index, key), f'Give it model = "{model}".')
    if findings.errors > errors:
        findings.raise_errors()
    _warn_of_shared_track(problem, by_route, findings)
    return by_route


def _warn_of_shared_track(problem: Problem, by_route: dict[str, System], findings: Findings) -> None:
    if len(set(by_route.values())) > 1:
        runs = problem.runs.select("from_stop_id", "to_stop_id", route=route_of_runs(problem)).unique(
            maintain_order=True
        )
        users = runs.group_by("from_stop_id", "to_stop_id", maintain_order=True).agg(pl.col("route").sort())
        for start, end, routes in users.unique("route", keep="first", maintain_order=True).rows():
            if len({by_route[route] for route in routes}) > 1:
                findings.warn(
                    f"routes {some(routes)} run from {start} to {end} under different supplies, so each is taken to "
                    "have track of its own.",
                    *problem.study.place("supply", "override"),
                )


def _warn_of_unused_keys(problem: Problem, systems: set[System], findings: Findings) -> None:
    study, models = problem.study, {system.model for system in systems}
    for keys, model, name in (
        (("dc", "substations", "hardware"), "dc", "the power flow"),
        (("export_credit", "feeder_km"), "ac", "AC"),
    ):
        if model not in models and (unused := sorted(study.supply.model_fields_set.intersection(keys))):
            how = "is fed by DC" if models == {"dc"} else "is summed by sections"
            message = f"supply.{unused[0]} does not count toward the KPIs, since energy {how}."
            findings.warn(message, *study.place("supply", unused[0]), f'Set supply.model = "{model}" for {name}.')


def _with_sections(
    problem: Problem, by_route: dict[str, System], assumes_feeders: bool, findings: Findings
) -> tuple[Problem, list[System]]:
    """Returns the problem with its final sections, and the supply system of each section.

    AC routes are put in assumed feeder sections, and any section that several systems share is split.
    """
    systems = list(dict.fromkeys(by_route.values()))
    system_of = {route: systems.index(system) for route, system in by_route.items()}
    on_ac = {route: number for route, number in system_of.items() if systems[number].model == "ac"}
    feeder = assumed_feeders(problem, on_ac, findings) if on_ac and assumes_feeders else {}
    if len(systems) == 1 and not feeder:
        return problem, systems * len(problem.section_ids)
    route, names = route_of_runs(problem), pl.Series(problem.section_ids)
    runs = problem.runs.with_columns(system=route.replace_strict(system_of), on_ac=route.is_in(list(on_ac)))
    runs = runs.with_columns(names.gather(runs[f"{end}_section"]).alias(f"{end}_name") for end in ("from", "to"))
    if feeder:
        start, end = (pl.col(stop).replace_strict(feeder, default=None) for stop in ("from_stop_id", "to_stop_id"))
        runs = runs.with_columns(
            from_name=pl.when("on_ac").then(pl.coalesce(start, end, "from_name")).otherwise("from_name"),
            to_name=pl.when("on_ac").then(pl.coalesce(end, start, "to_name")).otherwise("to_name"),
        )
    ends = pl.concat(runs.select(name=f"{end}_name", system="system") for end in ("from", "to"))
    sections = ends.unique().sort("name", "system").with_row_index("section")
    section = ends.join(sections, ["name", "system"], "left", maintain_order="left")["section"].cast(pl.Int64)
    labels = [system.name for system in systems]
    labels = [f"{label}-{n}" if labels.count(label) > 1 else label for n, label in enumerate(labels, start=1)]
    shared = sections.select("name", "system", pl.col("name").is_duplicated().alias("is_shared")).rows()
    section_ids = [f"{name}/{labels[system]}" if is_shared else name for name, system, is_shared in shared]
    numbered = problem.runs.with_columns(from_section=section[: runs.height], to_section=section[runs.height :])
    return replace(problem, runs=numbered, section_ids=section_ids), [systems[system] for system in sections["system"]]


def _report_sections(problem: Problem, of_section: list[System], table: Checked | None, findings: Findings) -> bool:
    """Returns whether any section by which energy is summed is assumed."""
    models = {system.model for system in of_section}
    summed = [name for name, system in zip(problem.section_ids, of_section, strict=True) if system.model != "dc"]
    size = "each station is a section" if isinstance(problem.source, Instance) else "one section per two stations"
    if table is None:
        is_assumed = problem.study.supply.sections is None
        if is_assumed and "sections" in models:
            findings.assume(f"The supply is assumed: {size}.", remedy=REAL_SECTIONS)
    elif named := sum(map(is_assumed_name, summed)):
        is_assumed, message = (
            True,
            f"the feeder sections are assumed: {named:,} of {len(summed):,}, going by their names.",
        )
        findings.assume(message, table.file, "Put in the real ones, under names of their own.")
    elif is_assumed := bool(summed) and is_as_proposed(problem.calls.filter("studied"), table):
        message = f"the supply is assumed: {len(summed):,} sections, one per two stations."
        findings.assume(message, table.file, "Put in the real ones.")
    if is_assumed and "sections" in models:
        findings.warn(
            "Energy is summed by assumed, isolated sections, which hardly any railway has. On a connected line far "
            "more braking energy is reused already, so the saving is likely to be overstated.",
            remedy='Set supply.model = "dc" for the power flow, or "ac".',
        )
    return is_assumed
