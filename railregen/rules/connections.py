"""Builds rules that keep passengers' connections."""

import numpy as np
import polars as pl

from railregen.common.checked import Checked
from railregen.rules.activities import UNBOUNDED, Day, activities, stack
from railregen.timetable.feed import SAME_TRAIN
from schemas.findings import Findings

# Past this wait, nobody plans on the change.
LONGEST_WAIT_S = 1800
# A transfer between two named trips is meant even with a longer wait.
NAMED_WAIT_S = 3600
TIMED, NEEDS_TIME, IMPOSSIBLE = 1, 2, 3
VERBS = {"from": "alight from", "to": "board"}
NARROWED_BY = ("from_trip_id", "to_trip_id", "from_route_id", "to_route_id")


def _visits(calls: pl.DataFrame, side: str) -> pl.DataFrame:
    """Returns where trains arrive ('from') or leave ('to'), each once by its stop and once by its station.

    A visit `is_open` if passengers may alight, or board.
    """
    event, end, step = ("arrival", "is_first", 1) if side == "from" else ("departure", "is_last", -1)
    rows = calls.with_columns(neighbour=pl.col("station").shift(step)).filter(~pl.col(end), ~pl.col("passes"))
    kept = {"event": event, "s": f"{event}_s", "trip_id": "template_id", "train": "trip_id"}
    kept["is_end"] = "is_last" if side == "from" else "is_first"
    kept["is_open"] = "sets_down" if side == "from" else "picks_up"
    kept |= {name: name for name in ("trip", "day", "route_id", "station", "neighbour")}
    return pl.concat(
        rows.select(**{f"{side}_{new}": old for new, old in (kept | {"stop_id": place}).items()})
        for place in ("stop_id", "parent_station")
    ).drop_nulls(f"{side}_stop_id")


def _first_onward(arrivals: pl.DataFrame, departures: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """Returns each arrival's first departure from `need_s` later, on each other line that leaves the place `on`."""
    line = [*on, "to_route_id", "to_neighbour"]
    arrivals, departures = arrivals.filter("from_is_open"), departures.filter("to_is_open")
    wanted = arrivals.join(departures.select(line).unique(), on=on).filter(
        # Nobody changes to ride back, or to ride on with the line that they came by.
        pl.col("to_neighbour") != pl.col("from_neighbour"),
        ~((pl.col("to_route_id") == pl.col("from_route_id")) & pl.col("rides_on").eq_missing(pl.col("to_neighbour"))),
    )
    return (
        wanted.with_columns(ready_s=pl.col("from_s") + pl.col("need_s"))
        .sort("ready_s")
        .join_asof(
            departures.select(*line, "to_s", "to_event", "to_trip", "to_trip_id").sort("to_s", "to_event"),
            left_on="ready_s",
            right_on="to_s",
            by=line,
            strategy="forward",
            check_sortedness=False,
        )
        .filter(pl.col("to_trip") != pl.col("from_trip"))
        .sort("from_event", "to_event")
    )


def _between_trains(day: Day, changes: pl.DataFrame) -> pl.DataFrame:
    """Returns the changes between two trains. Nobody changes to a portion that goes on coupled to their own."""
    return changes.filter(~day.couplings.are_one(changes["from_event"] + 1, changes["to_event"]))


def _arrivals(calls: pl.DataFrame) -> pl.DataFrame:
    onward = calls.select(from_event="arrival", rides_on=pl.when(~pl.col("is_last")).then(pl.col("station").shift(-1)))
    return _visits(calls, "from").join(onward, on="from_event")


def transfer_rules(day: Day) -> pl.DataFrame:
    """departure - arrival >= least_s, for the changes that transfers.txt promises and the original timetable offers.

    The floor is min_transfer_time or, without one, min_connection_s. Where several rows cover a change, the most
    specific one holds, as in GTFS.
    """
    # A trip comes before the route that is named with it.
    transfers = day.feed.transfers.rows.with_columns(
        pl.when(pl.col(f"{side}_trip_id").is_null()).then(f"{side}_route_id") for side in ("from", "to")
    ).with_columns(
        rank=pl.sum_horizontal(pl.col(name).is_not_null() * (3 if "trip" in name else 1) for name in NARROWED_BY)
    )
    if not day.rules.transfers or transfers.is_empty():
        return stack([])
    arrivals, departures = _arrivals(day.calls), _visits(day.calls, "to")
    by_trips = pl.col("from_trip_id").is_not_null() & pl.col("to_trip_id").is_not_null()
    named = _between_trips(transfers.filter(by_trips), arrivals, departures)
    general = _between_trains(day, _between_stops(transfers.filter(~by_trips), arrivals, departures))
    columns, kind = ("from_event", "to_event", "rank", "transfer_type", "min_transfer_time"), pl.col("transfer_type")
    changes = (
        pl.concat([named.select(columns), general.select(columns)])
        .filter(pl.col("rank") == pl.col("rank").max().over("from_event", "to_event"))
        .filter(kind.is_in([TIMED, NEEDS_TIME, *SAME_TRAIN]) | pl.col("min_transfer_time").is_not_null())
        .filter(kind.ne_missing(IMPOSSIBLE))
        .sort(columns)
        .unique(maintain_order=True)
    )
    start, end = changes["from_event"], changes["to_event"]
    floor_s = changes["min_transfer_time"].fill_null(pl.Series(day.floor("min_connection_s", start, end)))
    return day.at_least("connection", start, end, floor_s.to_numpy())


def _as_filters(transfers: pl.DataFrame, *names: str) -> pl.DataFrame:
    return transfers.rename({name: f"only_{name}" for name in names})


def _agrees(*names: str) -> pl.Expr:
    return pl.all_horizontal((pl.col(f"only_{name}") == pl.col(name)).fill_null(True) for name in names)


def _between_trips(transfers: pl.DataFrame, arrivals: pl.DataFrame, departures: pl.DataFrame) -> pl.DataFrame:
    """Returns the changes that rows with two named trips promise.

    Without stops, a row means the join of two trips of one train, and otherwise any station that both serve.
    """
    at_the_join, at_a_station = (
        pl.col("from_is_end") & pl.col("to_is_end"),
        pl.col("from_station") == pl.col("to_station"),
    )
    is_link = pl.col("transfer_type").is_in(SAME_TRAIN).fill_null(False)
    implied = pl.when(is_link).then(at_the_join).otherwise(at_a_station)
    return (
        _as_filters(transfers, "from_stop_id", "to_stop_id")
        .join(arrivals, on="from_trip_id")
        .filter(_agrees("from_stop_id"))
        .join(departures, on="to_trip_id")
        .filter(_agrees("to_stop_id"), (pl.col("to_s") - pl.col("from_s")).is_between(0, NAMED_WAIT_S))
        .filter(pl.all_horizontal(pl.col("only_from_stop_id", "only_to_stop_id").is_not_null()) | implied)
        .filter(is_link | (pl.col("from_is_open") & pl.col("to_is_open")))
    )


def _between_stops(transfers: pl.DataFrame, arrivals: pl.DataFrame, departures: pl.DataFrame) -> pl.DataFrame:
    """Returns the changes to the first train of each line that passengers can reach.

    At a timed transfer, it is the first that leaves.
    """
    need_s = pl.when(pl.col("transfer_type").ne_missing(TIMED)).then("min_transfer_time").fill_null(0)
    alighting = _as_filters(transfers, *NARROWED_BY).with_columns(need_s=need_s).join(arrivals, on="from_stop_id")
    changes = _first_onward(alighting.filter(_agrees("from_trip_id", "from_route_id")), departures, ["to_stop_id"])
    changes = changes.filter(_agrees("to_trip_id", "to_route_id"))
    # Rows that need different times lead to different trains of a line, and still the more specific one holds.
    for_the_line = pl.col("rank").filter(pl.col("only_to_trip_id").is_null()).max().fill_null(0)
    return changes.filter(
        pl.col("rank") >= for_the_line.over("from_event", "to_stop_id", "to_route_id", "to_neighbour"),
        pl.col("to_s") - pl.col("ready_s") <= LONGEST_WAIT_S,
    )


def interchange_rules(day: Day) -> pl.DataFrame:
    """lo <= departure - arrival <= hi, for each change at a station whose original time is in `interchange_s`."""
    if day.rules.interchange_s is None:
        return stack([])
    least_s, most_s = day.rules.interchange_s
    arrivals = _arrivals(day.calls).unique("from_event").with_columns(to_station="from_station", need_s=least_s)
    changes = _first_onward(arrivals, _visits(day.calls, "to").unique("to_event"), ["to_station"])
    changes = _between_trains(day, changes.filter(pl.col("to_s") - pl.col("from_s") <= most_s))
    return activities("connection", changes["from_event"], changes["to_event"], least_s, most_s)


def table_rules(day: Day, table: Checked, findings: Findings) -> pl.DataFrame:
    """min_s <= departure - arrival <= max_s as the user's table says, whether or not the original keeps it."""
    rows = table.rows.with_columns(to_stop_id=pl.coalesce("to_stop_id", "from_stop_id"))
    findings.each(
        "error", table.file, rows.filter(pl.col("min_s") > pl.col("max_s")), "min_s {min_s} is above max_s {max_s}."
    )
    known = pl.concat([day.feed.trips.mentioned("trip_id")["trip_id"], day.calls["trip_id"]]).drop_nulls().implode()
    today = day.calls.filter(pl.col("day") == 0)
    for side, verb in VERBS.items():
        trip, stop = f"{side}_trip_id", f"{side}_stop_id"
        findings.each(
            "error", table.file, rows.filter(~pl.col(trip).is_in(known)), f"trip {{{trip}}} is not in the feed."
        )
        runs = pl.col(trip).is_in(today["trip_id"].implode())
        idle = rows.filter(pl.col(trip).is_in(known), ~runs)
        findings.each(
            "warning", table.file, idle, f"trip {{{trip}}} does not run with the studied ones, so the row is unused."
        )
        visits = _visits(today, side).select(
            stop, f"{side}_event", f"{side}_s", f"{side}_is_open", pl.col(f"{side}_train").alias(trip)
        )
        rows = rows.filter(runs).join(visits, on=[trip, stop], how="left", maintain_order="left")
        absent = pl.col(f"{side}_event").is_null()
        findings.each("error", table.file, rows.filter(absent), f"nobody can {verb} trip {{{trip}}} at {{{stop}}}.")
        rows = rows.filter(~absent)
    # A loop calls at a stop twice: the nearer pair is meant.
    rows = rows.sort("line", (pl.col("to_s") - pl.col("from_s")).abs()).unique(
        "line", keep="first", maintain_order=True
    )
    for side, verb in VERBS.items():
        template = (
            f"the feed lets nobody {verb} trip {{{side}_trip_id}} at {{{side}_stop_id}}; the row holds all the same."
        )
        findings.each("warning", table.file, rows.filter(~pl.col(f"{side}_is_open")), template)
    start, end = rows["from_event"], rows["to_event"]
    usual_s = np.minimum(day.was(start, end), day.floor("min_connection_s", start, end)).clip(0)
    least_s = rows.select(pl.coalesce("min_s", pl.min_horizontal(pl.Series(usual_s), "max_s"))).to_series()
    return activities("connection", start, end, least_s, rows["max_s"].fill_null(UNBOUNDED))
