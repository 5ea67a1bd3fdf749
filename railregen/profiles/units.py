"""Handles coupled units. A train of two draws twice the power of one, and keeps the same times."""

from dataclasses import replace

import polars as pl

from railregen.profiles.library import Library
from railregen.profiles.sources import multiplied
from railregen.timetable.day import Service
from railregen.timetable.feed import Feed
from railregen.timetable.scope import in_scope
from schemas.findings import Findings
from schemas.study import Study


def units_of_calls(calls: pl.DataFrame, study: Study, feed: Feed) -> pl.Series:
    """Returns the units that leave each call: an override's, else its `observed_units`, else those of `[train]`."""
    units = pl.lit(study.train.units, pl.Int64)
    if "observed_units" in calls.columns:
        units = pl.coalesce("observed_units", units)
    for override in study.train.override:
        if "units" in override.model_fields_set:
            units = pl.when(in_scope(override, feed)).then(override.units).otherwise(units)
    return calls.with_columns(units=units)["units"].cast(pl.Int64)


def with_observed_units(service: Service, observed: pl.DataFrame, study: Study, findings: Findings) -> Service:
    """Returns the service with the `observed_units` of each `trip_id` on its calls.

    They are left off where an override gives coupled trips another train and no key says of how many units any train
    is, since that train may be the coupled one already.
    """
    calls = service.calls.join(observed, on="trip_id", how="left", maintain_order="left")
    coupled = calls.filter(pl.col("observed_units") > 1)
    is_stated = any("units" in entry.model_fields_set for entry in (study.train, *study.train.override))
    for number, override in enumerate(() if is_stated else study.train.override):
        is_other_train = study.simulator.power or override.model_fields_set & {"mass_t", "preset", "file"}
        if is_other_train and coupled.filter(in_scope(override, service.feed)).height:
            findings.warn(
                f"the observed units are not used, since the train {override.name} may be the coupled train itself.",
                *study.place("train", "override", number),
                "If each train of the study is one unit, write units = 1 in [train].",
            )
            return service
    if trips := coupled["trip_id"].n_unique():
        findings.assume(f"Each trip has the units that it had on most observed days: {trips:,} have more than one.")
    return replace(service, calls=calls)


def in_units(runs: pl.DataFrame, library: Library, units: pl.Series) -> tuple[pl.DataFrame, Library]:
    """Returns the runs with their `units`, and a library with a segment of its own for each number of units.

    `units` has a number for each call. Such a segment's train is named as in `peak x2`. The library has no profile yet.
    """
    runs = runs.with_columns(units=units.gather(runs["from_event"] // 2 - runs["stops_passed"]))
    used = runs.select("segment", "units").unique().sort("segment", "units").with_columns(own=pl.int_range(pl.len()))
    name = pl.format("{} x{}", "train", "units").str.strip_chars_start()
    segments = library.segments[used["segment"]].with_columns(used["units"])
    segments = segments.with_columns(train=pl.when(pl.col("units") > 1).then(name).otherwise("train")).drop("units")
    sources = [multiplied(library.sources[segment], count) for segment, count, _ in used.rows()]
    runs = runs.join(used, on=["segment", "units"], maintain_order="left").with_columns(segment="own").drop("own")
    return runs, Library(segments, sources, {})
