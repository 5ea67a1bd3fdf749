"""Derives the runs of a day, each tied to two events and to the source of its profiles.

A run's train starts `lead_s` before its `from_event` and stops `stand_s` before its `to_event`. Both are 0 but for
a run that passes stops (its `from_event` is the last of them), one whose dwell the feed hides in the run time, one
that is far too short for the train, and a crossing-over that ends before the next trip needs the train.
"""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.common.checked import Checked
from railregen.profiles.library import Library
from railregen.profiles.lines import NamedLine
from railregen.profiles.power_table import SegmentKey, listed_sources, warn_unknown_stops
from railregen.profiles.sources import Listed, Simulated, Source
from railregen.profiles.tracks import Tracks
from railregen.profiles.units import in_units, units_of_calls
from railregen.simulator import CannotRun
from railregen.timetable.day import event_times
from railregen.timetable.distances import stays_put
from railregen.timetable.earlier import as_they_were
from railregen.timetable.feed import Feed
from railregen.timetable.scope import in_scope
from schemas.findings import Findings, some
from schemas.study import Study

SEGMENT = ["from_stop_id", "to_stop_id", "train"]
# A dwell is not assumed at the cost of this share on top of the shortest run: a train that was taken to run flat out
# would save far more with each second than a real one does.
ALLOWANCE = 0.05
# The built-in simulator may not know the line's speed limits, so its flat-out run is trusted only this far.
SIMULATED_GAIN = 0.1
# A run a little shorter than the train can make has its quietest seconds taken out. One this much shorter, as 0 s from
# rounding to minutes, would lose its energy that way: it takes as long as the shortest run, past its arrival.
FAR_TOO_SHORT = (3 * pl.col("was_s") < 2 * pl.col("shortest_s")) & ~pl.col("is_crossing")


def moving_s(runs: pl.DataFrame, times: Ints) -> Ints:
    """Returns how long each train is under way: the run time of its profile."""
    gap_s = times[runs["to_event"].to_numpy()] - times[runs["from_event"].to_numpy()]
    return np.asarray(gap_s + (runs["lead_s"] - runs["stand_s"]).to_numpy())


def run_times_within(windows: pl.DataFrame) -> Ints:
    """Returns a row of segment and run time for every second from `least_s` to `most_s` of each distinct window."""
    distinct = windows.select("segment", "least_s", "most_s").unique()
    seconds = distinct.select("segment", time_s=pl.int_ranges("least_s", pl.col("most_s") + 1))
    return seconds.explode("time_s").to_numpy()


def starts_s(runs: pl.DataFrame, times: Ints) -> Ints:
    """Returns when each run's train starts to move."""
    return np.asarray(times[runs["from_event"].to_numpy()] - runs["lead_s"].to_numpy())


def with_trains(calls: pl.DataFrame, study: Study, feed: Feed, listed: Collection[str] = ()) -> pl.DataFrame:
    """Adds the name of the `train` that leaves each call; the last override that applies wins.

    One that only couples units leaves the train as it is, unless its name is among those `listed` in the power file.
    """
    train = pl.lit("")
    for override in study.train.override:
        if not override.only_couples or (override.name and override.name in listed):
            train = pl.when(in_scope(override, feed)).then(pl.lit(override.name)).otherwise(train)
    return calls.with_columns(train=train)


def service_runs(calls: pl.DataFrame, listed: set[SegmentKey]) -> pl.DataFrame:
    """Returns the runs from stop to stop.

    A train runs through a pass-through stop, and stands between two calls at one place.

    Neither holds for a segment that the power file lists.
    """
    ends = pl.DataFrame([key[:2] for key in listed], {"left": pl.String, "stop_id": pl.String}, orient="row").unique()
    legs = calls.filter("studied").with_columns(
        pl.col("train").shift(1),
        left=pl.col("stop_id").shift(1),
        left_s=pl.col("departure_s").shift(1),
        stands=stays_put(),
    )
    legs = legs.filter(~pl.col("is_first")).join(
        ends.with_columns(is_listed=True), on=["left", "stop_id"], how="left", maintain_order="left"
    )
    is_listed = pl.col("is_listed").fill_null(False)
    legs = legs.with_columns(stands=pl.col("stands") & ~is_listed)
    legs = legs.with_columns(then_stands=pl.col("stands").shift(-1, fill_value=False)).filter(~pl.col("stands"))
    is_end = ~pl.col("passes") | is_listed | pl.col("then_stands")
    return (
        legs.group_by(run=is_end.shift(1, fill_value=True).cum_sum(), maintain_order=True)
        .agg(
            pl.col("trip_id", "line").last(),
            pl.col("train").first(),
            from_stop_id=pl.col("left").first(),
            to_stop_id=pl.col("stop_id").last(),
            via=pl.col("stop_id"),
            stops_passed=pl.len().cast(pl.Int64) - 1,
            from_event=pl.col("arrival").last() - 1,
            to_event=pl.col("arrival").last(),
            lead_s=pl.col("left_s").last() - pl.col("left_s").first(),
            was_s=pl.col("arrival_s").last() - pl.col("left_s").first(),
            no_dwell=((pl.col("arrival_s") == pl.col("departure_s")) & ~pl.col("is_last") & ~pl.col("passes")).last(),
        )
        .drop("run")
        .with_columns(stand_s=pl.lit(0, pl.Int64), is_crossing=False)
    )


def crossing_runs(calls: pl.DataFrame, turns: pl.DataFrame, listed: dict[SegmentKey, Listed]) -> pl.DataFrame:
    """Returns the moves from a trip's last stop to the next trip's first, where the power file has them.

    A move starts with the trip's last departure. It takes until the next trip's first arrival or, if that is
    later, as long as its longest profile.
    """
    ends, begins = calls[turns["from_event"] // 2], calls[turns["to_event"] // 2]
    moves = ends.select("trip_id", "line", "train", from_stop_id="stop_id", from_event="departure").with_columns(
        to_stop_id=begins["stop_id"], next_event=begins["arrival"], gap_s=begins["arrival_s"] - ends["departure_s"]
    )
    longest_s = [listed[key].longest_s if key in listed else None for key in moves.select(SEGMENT).rows()]
    has_slack = pl.col("gap_s") >= pl.col("longest_s")
    return (
        moves.with_columns(longest_s=pl.Series(longest_s, dtype=pl.Int64))
        .filter(ends["studied"] & ends["is_last"] & begins["is_first"])
        .filter(pl.col("longest_s").is_not_null(), pl.col("gap_s") >= 0)
        .with_columns(
            to_event=pl.when(has_slack).then("from_event").otherwise("next_event"),
            lead_s=pl.lit(0, pl.Int64),
            stops_passed=pl.lit(0, pl.Int64),
            stand_s=pl.when(has_slack).then(-pl.col("longest_s")).otherwise(0),
            was_s=pl.min_horizontal("gap_s", "longest_s"),
            no_dwell=False,
            is_crossing=True,
        )
        .drop("gap_s", "longest_s")
    )


def build_runs(
    calls: pl.DataFrame,
    turns: pl.DataFrame,
    power: Checked | None,
    track: Checked | None,
    feed: Feed,
    study: Study,
    findings: Findings,
    lines: Sequence[NamedLine] = (),
) -> tuple[pl.DataFrame, Library] | None:
    """Returns the runs, and a library that has no profile yet. None if a segment has no source.

    Hidden dwells and estimated lengths are read from the times before any change of ours, which did not alter them.
    """
    errors, times, calls = findings.errors, event_times(calls), as_they_were(calls)
    listed = listed_sources(power, findings) if power else {}
    if power:
        warn_unknown_stops(power, feed.stops, findings)
    named = {(a, b, train or "") for a, b, train in power.mentioned(*SEGMENT).rows()} if power else set()
    calls = with_trains(calls, study, feed, {train for _, _, train in named})
    runs = service_runs(calls, named)
    _report_standing(calls, runs, feed, findings)
    served = set(runs.select("from_stop_id", "to_stop_id").rows())
    crossings = crossing_runs(calls, turns, {key: source for key, source in listed.items() if key[:2] not in served})
    runs = pl.concat([runs, crossings], how="diagonal_relaxed")
    segments = (
        runs.sort("line").unique(SEGMENT, keep="first").sort(SEGMENT).with_columns(segment=pl.int_range(pl.len()))
    )
    missing = segments.filter(pl.Series([key not in named for key in segments.select(SEGMENT).rows()]))
    if power and not study.simulator.fill_missing:
        findings.each(
            "error",
            feed.stop_times.file,
            missing.with_columns(
                power=pl.lit(power.file), which=pl.format(" for train {}", "train").replace(" for train ", "")
            ),
            "{power} has no run from {from_stop_id} to {to_stop_id}{which}, which trip {trip_id} needs.",
            "Add them, or set simulator.fill_missing = true to have the built-in simulator make them.",
        )
        missing = missing.clear()
    simulated = _simulated(missing, calls, power, track, lines, feed, study, findings)
    _report_driving(segments.height - missing.height, power, study, findings)
    sources: dict[SegmentKey, Source] = {**listed, **simulated}
    if findings.errors > errors or any(key not in sources for key in segments.select(SEGMENT).rows()):
        return None
    library = Library(segments.select(SEGMENT), [sources[key] for key in segments.select(SEGMENT).rows()], {})
    reach = segments.select(*SEGMENT, "segment").with_columns(
        shortest_s=pl.Series([source.shortest_s for source in library.sources]),
        longest_s=pl.Series([source.longest_s for source in library.sources]),
        is_simulated=pl.Series([not source.listed_s for source in library.sources]),
    )
    runs = _with_hidden_dwells(runs.join(reach, on=SEGMENT, maintain_order="left"), calls, feed, study, findings)
    _report_kept(runs, feed, findings)
    runs = runs.with_columns(is_kept=~pl.col("was_s").is_between("shortest_s", "longest_s"), resumes=False)
    overrun_s = FAR_TOO_SHORT * (pl.col("shortest_s") - pl.col("was_s"))
    runs = runs.with_columns(pl.col("stand_s") - overrun_s).drop("via")
    runs = runs.with_columns(was_s=moving_s(runs, times))
    return in_units(runs, library, units_of_calls(calls, study, feed))


def _simulated(
    segments: pl.DataFrame,
    calls: pl.DataFrame,
    power: Checked | None,
    track: Checked | None,
    lines: Sequence[NamedLine],
    feed: Feed,
    study: Study,
    findings: Findings,
) -> dict[SegmentKey, Simulated]:
    tracks = Tracks(calls.filter("studied"), track, feed, study, findings, lines if segments.height else ())
    trains, files = study.train.by_name(), [*([track.file] if track else []), *(named.line.file for named in lines)]
    if segments.is_empty():
        train_files = [keys.file.name for keys in (study.train, *study.train.override) if keys.file]
        for file in () if study.simulator.fill_missing else dict.fromkeys(files + train_files):
            findings.warn("the file is not used, since the power file gives the runs.", file)
        return {}
    sources = {}
    for start, end, train, via, line in segments.select(*SEGMENT, "via", "line").rows():
        try:
            if way := tracks.along((start, *via)):
                sources[start, end, train] = Simulated(trains[train], way, study.train.driving)
            else:
                remedy = "Give the stops coordinates, or length_m in simulator.track."
                findings.error(f"the distance from {start} to {end} is unknown.", feed.stop_times.file, line, remedy)
        except CannotRun as error:
            place = (files[0], None) if len(files) == 1 else study.place("train")
            findings.error(f"from {start} to {end}: {error}", *place)
    tracks.report_unused()
    where = some([f"{start} → {end}" for start, end, _ in sources])
    which = f"{len(sources):,} segments that {power.file} lacks ({where})" if power else "all segments"
    is_preset = study.train.model_fields_set <= {"preset", "driving", "units"}
    train = f"the {study.train.preset or 'metro'} preset" if is_preset else "the study's train"
    level = f", on level track for {len(tracks.level):,} of them" if files else ", on level track"
    findings.assume(f"The power curves of {which} are simulated, not measured: {train}{level if tracks.level else ''}.")
    if "driving" not in study.train.model_fields_set:
        findings.assume(
            "Trains are taken to coast so as to use the least energy. If they run flat out and wait, longer runs save "
            "nothing.",
            remedy="Set train.driving to say how they are driven today.",
        )
    return sources


def _report_driving(listed: int, power: Checked | None, study: Study, findings: Findings) -> None:
    if power and listed and study.train.driving != "coasting":
        findings.warn(
            f"train.driving does not apply to the {listed:,} segments of {power.file}, whose curves are used as given.",
            *study.place("train", "driving"),
            "Give curves of runs as they are really driven, or leave simulator.power out.",
        )


def _with_hidden_dwells(
    runs: pl.DataFrame, calls: pl.DataFrame, feed: Feed, study: Study, findings: Findings
) -> pl.DataFrame:
    """Returns the runs with `hidden_s`, the dwell that the feed hides in each.

    Where a train stops with no dwell in the feed, it is taken to stand for the last seconds of the run time.

    It stands as long as was observed at that stop and hour, or else for the assumed dwell.
    A power file is taken at its word, unless the feed has no dwells at all and more runs fit the file with one.
    """
    given_s, assumed_s = study.timetable.assumed_dwell_s, study.timetable.hidden_dwell_s
    observed_s = calls["usual_dwell_s"].gather(runs["to_event"] // 2) if "usual_dwell_s" in calls.columns else None
    runs = runs.with_columns(observed_s=pl.lit(observed_s, pl.Int64))
    dwell_s, is_observed = pl.col("observed_s").fill_null(assumed_s), pl.col("observed_s").is_not_null()
    allowance_s = (pl.col("shortest_s") * ALLOWANCE).round().cast(pl.Int64) * pl.col("is_simulated")
    stand_s = (pl.col("was_s") - pl.col("shortest_s") - allowance_s).clip(0, dwell_s)
    stops = runs.filter(
        pl.col("trip_id").is_duplicated(),
        ~pl.col("is_crossing"),
        pl.col("line") != pl.col("line").last().over("trip_id"),
    )
    too_long = (pl.col("was_s") > pl.col("longest_s")) & (pl.col("was_s") - dwell_s <= pl.col("longest_s"))
    fits_better = stops.height > 0 and stops.select(pl.col("no_dwell").all() & (too_long.mean() > 0.5)).item()
    hides = pl.col("no_dwell") & (pl.col("is_simulated") | pl.lit(given_s is not None or fits_better))
    runs = runs.with_columns(hidden_s=pl.when(hides).then(stand_s).otherwise(0))
    for which, words, key in (
        (is_observed, "the observed one", "operation.observed_dwells = false"),
        (~is_observed & (dwell_s > 0), f"one of {assumed_s} s", "timetable.assumed_dwell_s"),
    ):
        if count := runs.filter(hides, which).height:
            shorter = runs.filter(hides, which, pl.col("hidden_s") < dwell_s).height
            less = f" (less at {shorter:,}, where the train needs the time)" if shorter else ""
            findings.assume(
                f"{count:,} stops have no dwell; {words} is assumed inside the run time before each{less}.",
                feed.stop_times.file,
                f"Set {key} to change it.",
            )
    runs = runs.drop("observed_s")
    return runs.with_columns(stand_s=pl.col("stand_s") + pl.col("hidden_s"), was_s=pl.col("was_s") - pl.col("hidden_s"))


def _report_standing(calls: pl.DataFrame, runs: pl.DataFrame, feed: Feed, findings: Findings) -> None:
    standing = calls.filter("studied", stays_put(), ~pl.col("arrival").is_in(runs["to_event"].implode()))
    if standing.height:
        stops = some(standing["stop_id"].unique(maintain_order=True).to_list())
        message = f"{standing.height:,} calls repeat the stop before ({stops}); the train stands there for that time."
        findings.assume(message, feed.stop_times.file)


def _report_kept(runs: pl.DataFrame, feed: Feed, findings: Findings) -> None:
    needs, estimate = "the train needs {shortest_s} s", "their energy is only an estimate"
    for outside, limit, energy in (
        (FAR_TOO_SHORT, f"{needs} even flat out", "count with the energy of the train's shortest run"),
        ((pl.col("was_s") < pl.col("shortest_s")) & ~FAR_TOO_SHORT, needs, estimate),
        (pl.col("was_s") > pl.col("longest_s"), "the longest simulated run takes {longest_s} s", estimate),
    ):
        alike = runs.filter(outside).sort("line").group_by("segment", "was_s", maintain_order=True)
        findings.each(
            "warning",
            feed.stop_times.file,
            alike.agg(pl.all().first(), count=pl.len()),
            "trip {trip_id} has {was_s} s from {from_stop_id} to {to_stop_id}, but "
            + limit
            + " (runs like it: {count:,}).",
            f"These runs keep their time, and {energy}.",
        )
