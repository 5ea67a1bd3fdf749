"""Recognises a timetable that railregen exported, and finds the times that its trips had before.

An adopted timetable has given up the seconds that could be spared. Measured from itself, the next run would take them
again. So each call gets `earlier_arrival_s` and `earlier_departure_s`, from which windows and dwell need are measured.
Only stops and times count, so the timetable may have been saved in any form.
"""

import polars as pl

from railregen.common.arrays import Ints
from railregen.timetable.day import event_times
from schemas.findings import Findings, some

TIMES, EARLIER = ("arrival_s", "departure_s"), ("earlier_arrival_s", "earlier_departure_s")
# One row for each call of each timetable that may have been adopted. `source` numbers these, the likeliest first.
EXPORTS = pl.Schema(
    {
        "source": pl.Int64,
        "exported_by": pl.String,
        "trip_id": pl.String,
        "stop_sequence": pl.Int64,
        "stop_id": pl.String,
    }
    | dict.fromkeys((*TIMES, *EARLIER), pl.Int64)
)
TRIP = ["source", "trip_id"]


def with_earlier_times(calls: pl.DataFrame, exports: pl.DataFrame | None, findings: Findings) -> pl.DataFrame:
    """Returns a day's calls with their earlier times and `exported_by`, if any of its studied trips is one of ours.

    A run, dwell or start that is as we exported it goes back to what it was before. One that the planner has set since
    is the planner's own, and stands.
    """
    if exports is None or exports.is_empty():
        return calls
    ours = _with_steps(calls.with_columns(source=pl.lit(0, pl.Int64), trip_id="trip"), *TIMES)
    theirs = _with_steps(exports.sort(*TRIP, "stop_sequence"), *TIMES)
    theirs = _with_steps(theirs, *EARLIER, "earlier_")
    links = _links(_trips(ours.with_columns(name=calls["trip_id"]).filter("studied")), theirs)
    known = theirs.join(links, on=TRIP).select(
        *("trip", "stop_id", "visit", "exported_by", "earlier_run_s", "earlier_dwell_s"),
        pl.col("left", "run_s", "dwell_s").name.prefix("exported_"),
    )
    steps = ours.join(known, on=["trip", "stop_id", "visit"], how="left", maintain_order="left")

    def undone(name: str, *also: pl.Expr) -> pl.Expr:
        is_as_exported = pl.col(name) == pl.col(f"exported_{name}")
        return pl.when(is_as_exported, *also).then(f"earlier_{name}").otherwise(name)

    dwell_s = undone("dwell_s")
    departure_s = (undone("run_s", pl.col("left").eq_missing(pl.col("exported_left"))) + dwell_s).cum_sum().over("trip")
    earlier = steps.select("exported_by", earlier_arrival_s=departure_s - dwell_s, earlier_departure_s=departure_s)
    found = calls.hstack(earlier)
    if (ours := adopted_calls(found)).is_empty():
        return calls
    _report(ours, calls, findings)
    return found


def adopted_calls(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows of `kpi.earlier_times`: the calls of the trips that had other times before we changed them."""
    if EARLIER[0] not in calls.columns:
        return EXPORTS.to_frame().drop("source")
    differs = (pl.col(now) != pl.col(before) for now, before in zip(TIMES, EARLIER, strict=True))
    return calls.filter(pl.any_horizontal(differs).any().over("trip")).select(EXPORTS.names()[1:])


def as_they_were(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the calls with their earlier times in place of today's."""
    return calls.with_columns(**dict(zip(TIMES, EARLIER, strict=True))) if EARLIER[0] in calls.columns else calls


def earlier_times(calls: pl.DataFrame) -> Ints:
    """Returns the time of each event before any change of ours, which for most timetables is the original time."""
    return event_times(as_they_were(calls))


def _with_steps(calls: pl.DataFrame, arrival: str, departure: str, prefix: str = "") -> pl.DataFrame:
    """Returns the calls with the run before each and its dwell. A trip's first run is taken to start at midnight."""
    steps = {
        f"{prefix}run_s": pl.col(arrival) - pl.col(departure).shift(1, fill_value=0).over(TRIP),
        f"{prefix}dwell_s": pl.col(departure) - pl.col(arrival),
    }
    visit = pl.int_range(pl.len()).over(*TRIP, "stop_id")
    return calls.with_columns(**steps, left=pl.col("stop_id").shift(1).over(TRIP), visit=visit)


def _trips(calls: pl.DataFrame, prefix: str = "") -> pl.DataFrame:
    """Returns each trip's `name`, its `start_s`, and its `timing`: a text of its stops, runs and dwells."""
    run_s = pl.when(pl.col("left").is_not_null()).then(f"{prefix}run_s").otherwise(0)
    texts = calls.with_columns(text=pl.format("{} {} {}", run_s, "stop_id", f"{prefix}dwell_s"))
    return texts.group_by(TRIP, maintain_order=True).agg(
        pl.col("name").first(), start_s=pl.col(f"{prefix}run_s").first(), timing=pl.col("text").str.join("\n")
    )


def _links(trips: pl.DataFrame, exports: pl.DataFrame) -> pl.DataFrame:
    """Returns for each `trip` of the day that is one of ours the `source` and `trip_id` that it was exported as.

    A trip is ours if it has the name and all the times that we gave one. If at least half of an export's changed trips
    are there, the timetable as a whole is ours. Then so is a trip that was renamed, edited, or copied to another time.
    """
    trips, exports = trips.drop("source").rename({"trip_id": "trip"}), exports.with_columns(name="trip_id")
    before = _trips(exports, "earlier_")
    changed = _trips(exports).join(before, on=[*TRIP, "start_s", "timing"], how="anti", maintain_order="left")
    same_times = trips.join(changed.drop("name"), on=["start_s", "timing"])
    counts = (
        same_times.group_by("source")
        .agg(same=pl.col("trip").n_unique())
        .join(changed.group_by("source").len(), on="source")
    )
    adopted = counts.filter(2 * pl.col("same") >= pl.min_horizontal("len", trips.height))
    whole = changed.join(adopted, on="source", how="semi")
    new_timings = whole.join(before, on=["source", "timing"], how="anti")
    in_order_of_proof = [
        trips.join(changed, on=["name", "start_s", "timing"]),
        trips.join(whole, on=["start_s", "timing"]),
        trips.join(whole, on=["name", "timing"]),
        trips.join(new_timings.unique(["source", "timing"], keep="first", maintain_order=True), on="timing"),
        trips.join(whole, on="name"),
    ]
    links = pl.concat(found.select("trip", *TRIP).sort("trip", *TRIP) for found in in_order_of_proof)
    return links.unique("trip", keep="first", maintain_order=True)


def _report(ours: pl.DataFrame, calls: pl.DataFrame, findings: Findings) -> None:
    runs = some(ours["exported_by"].drop_nulls().unique(maintain_order=True).to_list(), 3)
    findings.assume(
        f"{ours['trip_id'].n_unique():,} of the {calls.filter('studied')['trip'].n_unique():,} trips have times that "
        f"railregen exported (run {runs}). Windows and dwell need are still measured from the timetable before that, "
        "so the same seconds are not taken twice. The saving is what comes on top of that run's.",
        remedy="Set timetable.start_afresh = true to measure from this timetable instead.",
    )
