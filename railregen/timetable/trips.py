"""Gives each trip of a feed a time at every call: rows are put in order, blanks filled, frequencies written out."""

import polars as pl

from railregen.timetable.feed import TRIP_IS_BUS, Feed
from railregen.timetable.stations import crow_m
from schemas import limits
from schemas.clock import DAY_S
from schemas.findings import fault

IS_FIRST = (pl.col("trip_id") != pl.col("trip_id").shift(1)).fill_null(True)
IS_LAST = (pl.col("trip_id") != pl.col("trip_id").shift(-1)).fill_null(True)


def clock_text(seconds: pl.Expr) -> pl.Expr:
    """Returns seconds of the service day as a text such as 25:03:10."""
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    return pl.concat_str([part.cast(pl.String).str.zfill(2) for part in parts], separator=":")


def before(column: str) -> pl.Expr:
    """Returns the value at the trip's previous call."""
    return pl.when(~IS_FIRST).then(pl.col(column).shift(1))


def after(column: str) -> pl.Expr:
    """Returns the value at the trip's next call."""
    return pl.when(~IS_LAST).then(pl.col(column).shift(-1))


def departures(feed: Feed) -> pl.DataFrame:
    """Returns a row per train: `trip_id`, the `template_id` of its rows in the feed, and a frequency's `start_s`.

    A frequency's first departure keeps the template's identifier, so that whatever refers to it still can.
    Trips on demand are no trains.
    """
    periods = feed.frequencies.rows
    count = ((pl.col("end_time") - pl.col("start_time")) / pl.col("headway_secs")).ceil().clip(0).sum()
    if (total := periods.select(count).item()) > limits.CALLS:
        raise fault(f"it describes {total:,.0f} departures; the limit is {limits.CALLS:,}.", feed.frequencies.file)
    starts = periods.select("trip_id", start_s=pl.int_ranges("start_time", "end_time", "headway_secs"))
    starts = starts.explode("start_s").drop_nulls().unique().sort("trip_id", "start_s")
    is_later = pl.col("start_s") > pl.col("start_s").min().over("trip_id")
    never = periods.join(starts, on="trip_id", how="anti")
    return (
        feed.trips.rows.filter(~pl.col("trip_id").is_in(feed.on_demand_trips.implode()))
        .join(never, on="trip_id", how="anti", maintain_order="left")
        .join(starts, on="trip_id", how="left", maintain_order="left_right")
        .select(
            "route_id",
            "service_id",
            "start_s",
            is_bus=TRIP_IS_BUS,
            trip_line="line",
            template_id="trip_id",
            block_id=pl.when(pl.col("start_s").is_null()).then("block_id"),
            trip_id=pl.when(is_later)
            .then(pl.col("trip_id") + "@" + clock_text(pl.col("start_s")))
            .otherwise("trip_id"),
        )
    )


def written_calls(feed: Feed, templates: pl.Series) -> pl.DataFrame:
    """Returns the rows of stop_times.txt of some trips, in order; a lone arrival or departure stands for both.

    Trips with a row that validation has refused are left out: what is left of them would only mislead.
    """
    rows = feed.stop_times.rows.filter(pl.col("trip_id").is_in(templates.implode()))
    rows = rows.join(feed.stations, on="stop_id", how="left")
    refused = pl.concat([feed.stop_times.faulty["trip_id"], rows.filter(pl.col("station").is_null())["trip_id"]])
    return (
        rows.filter(~pl.col("trip_id").is_in(refused.drop_nulls().implode()))
        .sort("trip_id", "stop_sequence")
        .with_columns(
            arrival_s=pl.coalesce("arrival_time", "departure_time"),
            departure_s=pl.coalesce("departure_time", "arrival_time"),
            is_first=IS_FIRST,
            is_last=IS_LAST,
        )
    )


def impossible(calls: pl.DataFrame) -> list[tuple[pl.DataFrame, str]]:
    """Returns for each way in which a trip cannot be run as written the calls that show it, and the words for it."""
    left_s = pl.col("departure_s").forward_fill().shift(1).over("trip_id")
    calls = calls.with_columns(run_s=pl.col("arrival_s") - left_s, dwell_s=pl.col("departure_s") - pl.col("arrival_s"))
    wraps = pl.col("run_s") < limits.RUN_S - DAY_S
    ways = (
        (pl.col("is_first") & pl.col("is_last"), "trip {trip_id} has only this one call."),
        (
            pl.col("arrival_s").is_null() & (pl.col("is_first") | pl.col("is_last")),
            "trip {trip_id} has no time at {stop_id}, where it starts or ends.",
        ),
        (
            wraps,
            "trip {trip_id} falls back to {at} at {stop_id}: after midnight, times go on as 24:00:00 and later.",
        ),
        (
            (pl.col("run_s") < 0) & ~wraps,
            "trip {trip_id} reaches {stop_id} at {at}, {early_s:,} s before it leaves the stop before.",
        ),
        (pl.col("dwell_s") < 0, "trip {trip_id} leaves {stop_id} {short_s:,} s before it arrives there at {at}."),
        (
            pl.col("run_s") > limits.RUN_S,
            "trip {trip_id} reaches {stop_id} at {at}, {hours:.1f} h after the stop before.",
        ),
        (pl.col("dwell_s") > limits.RUN_S, "trip {trip_id} stands at {stop_id} for {hours:.1f} h from {at}."),
    )
    words = {
        "at": clock_text(pl.col("arrival_s")),
        "early_s": -pl.col("run_s"),
        "short_s": -pl.col("dwell_s"),
        "hours": pl.max_horizontal("run_s", "dwell_s") / 3600,
    }
    return [(calls.filter(shown).with_columns(**words).sort("line"), template) for shown, template in ways]


def fill_blank_times(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the calls with their blank times filled in.

    They are in proportion to distance between the timed calls on either side, or even where no distance is known.
    """
    calls = calls.with_columns(last_lat=before("lat"), last_lon=before("lon")).with_columns(
        is_interpolated=pl.col("arrival_s").is_null(),
        stated=pl.col("shape_dist_traveled") - before("shape_dist_traveled"),
        crow_m=crow_m("last_lat", "last_lon", "lat", "lon"),
    )
    if not calls["is_interpolated"].any():
        return calls

    def usable(length: str) -> pl.Expr:
        return ((pl.col(length) > 0).fill_null(False) | pl.col("is_first")).all().over("trip_id")

    length = pl.when(usable("stated")).then("stated").when(usable("crow_m")).then("crow_m").otherwise(1.0)
    calls = calls.with_columns(length=length.fill_null(0)).with_columns(
        along=pl.col("length").cum_sum().over("trip_id")
    )
    timed_along = pl.when(~pl.col("is_interpolated")).then("along")
    share = (pl.col("along") - timed_along.forward_fill()) / (timed_along.backward_fill() - timed_along.forward_fill())
    left_s, reached_s = pl.col("departure_s").forward_fill(), pl.col("arrival_s").backward_fill()
    passing_s = (left_s + share * (reached_s - left_s)).round().cast(pl.Int64, strict=False)
    return calls.with_columns(pl.col("arrival_s", "departure_s").fill_null(passing_s))


def explicit_calls(trains: pl.DataFrame, calls: pl.DataFrame, file: str) -> pl.DataFrame:
    """Returns the calls of each train in `departures`, at its own times."""
    calls = calls.rename({"trip_id": "template_id"})
    count = trains.join(calls.group_by("template_id").len(), on="template_id")["len"].cast(pl.Int64).sum()
    if count > limits.CALLS:
        remedy = "Study fewer routes at a time."
        raise fault(f"the trips in question have {count:,} calls; the limit is {limits.CALLS:,}.", file, None, remedy)
    moved_s = (pl.col("start_s") - pl.col("departure_s").first().over("trip_id")).fill_null(0)
    no_passengers = (pl.col("pickup_type") == 1) & (pl.col("drop_off_type") == 1)
    no_dwell = pl.col("arrival_s") == pl.col("departure_s")
    return (
        trains.join(calls, on="template_id")
        .sort("trip_id", "stop_sequence")
        .select(
            *("trip_id", "template_id", "route_id", "service_id", "block_id", "stop_sequence", "stop_id", "stop_name"),
            *("parent_station", "station", "line", "trip_line", "is_first", "is_last", "is_interpolated"),
            *("stated", "crow_m", "is_bus"),
            (pl.col("arrival_s", "departure_s") + moved_s).clip(0),
            is_approximate=pl.col("timepoint").str.contains(r"^0+(\.0*)?$").fill_null(False)
            & ~pl.col("is_interpolated"),
            is_placed=pl.col("lat").is_not_null(),
            picks_up=pl.col("pickup_type").ne_missing(1),
            sets_down=pl.col("drop_off_type").ne_missing(1),
            is_repeated=pl.col("start_s").is_not_null(),
            passes=(no_passengers & no_dwell).fill_null(False) & ~pl.col("is_first") & ~pl.col("is_last"),
        )
    )
