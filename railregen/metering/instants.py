"""From the times that readings are stamped with to seconds since 1970, across clock changes."""

from typing import Literal

import polars as pl

from schemas.clock import DAY_S
from schemas.findings import Findings

# The readings of one meter that are of one kind.
SERIES = ["meter_id", "direction", "unit", "kind", "side"]
CLOCK_REMEDY = "Write times with their offset; or set meters.time_zone, if the meter keeps one time all year."


def with_instants(rows: pl.DataFrame, zone: str | None, findings: Findings) -> pl.DataFrame:
    """Returns the readings with `at_s`, and the `side` of its interval that this is: start, end or stamp (unknown).

    Where the side is `both`, `at_s` is the start and `end_s` the end. A time without an offset is in this `zone`.
    Without a zone every time is taken as the clock shows it.
    """
    sides = ("start", "end", "stamp")
    rows = rows.with_columns(side=pl.coalesce(pl.when(pl.col(side).is_not_null()).then(pl.lit(side)) for side in sides))
    rows = rows.with_columns(
        **_clocks(pl.coalesce(sides), "at", zone),
        **_clocks(pl.when(pl.col("side") == "start").then("end"), "end", zone),
    ).drop(sides)
    for (file,), undated in rows.filter(pl.col("at_wall_s").is_null()).group_by("file", maintain_order=True):
        findings.each("warning", str(file), undated, "the reading has no date and time, and is left out.")
    rows = _of_periods(rows.drop_nulls("at_wall_s"), zone or "UTC")
    is_local = pl.col("at_s").is_null()
    rows = pl.concat([rows.filter(~is_local), _localised(rows.filter(is_local), zone or "UTC", findings)])
    rows = rows.with_columns(side=pl.when(pl.col("end_wall_s").is_null()).then("side").otherwise(pl.lit("both")))
    return _with_ends(rows, zone or "UTC").select("file", "line", *SERIES, "at_s", "end_s", "value")


def _clocks(text: pl.Expr, name: str, zone: str | None) -> dict[str, pl.Expr]:
    """Returns `<name>_wall_s` as the clock shows it, and `<name>_s` if the time has an offset."""
    wall = text.str.head(19).str.to_datetime("%Y-%m-%dT%H:%M:%S", strict=False, time_unit="ms").dt.epoch("s")
    utc = text.str.replace("Z", "+00:00").str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", strict=False, time_zone="UTC")
    return {f"{name}_wall_s": wall, f"{name}_s": utc.dt.epoch("s") if zone else wall}


def _instant_s(wall_s: pl.Expr, zone: str, which: Literal["earliest", "latest"]) -> pl.Expr:
    return pl.from_epoch(wall_s).dt.replace_time_zone(zone, ambiguous=which, non_existent="null").dt.epoch("s")


def _reached_s(wall_s: pl.Expr, zone: str, which: Literal["earliest", "latest"]) -> pl.Expr:
    """Returns when the clock reaches a time, even if it is set to another at that very moment."""
    return _instant_s(wall_s - 1, zone, which) + 1


def _of_periods(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Gives numbered intervals their times. Where a day has as many as it really lasts, they count from its start."""
    period, midnight_s, length_s = pl.col("period"), pl.col("at_wall_s"), DAY_S // pl.col("periods")
    numbered = rows.filter(period.is_not_null())
    begins_s, ends_s = (_reached_s(midnight_s + later_s, zone, "latest") for later_s in (0, DAY_S))
    numbered = numbered.with_columns(begins_s=begins_s, lasts_s=ends_s - begins_s)
    last = period.max().over("file", *SERIES, "at_wall_s")
    numbered = numbered.with_columns(is_elapsed=(last != pl.col("periods")) | (pl.col("lasts_s") == DAY_S))
    numbered = numbered.filter(period * length_s <= pl.when("is_elapsed").then("lasts_s").otherwise(DAY_S))
    numbered = numbered.with_columns(
        at_s=pl.when("is_elapsed").then(pl.col("begins_s") + (period - 1) * length_s),
        end_s=pl.when("is_elapsed").then(pl.col("begins_s") + period * length_s),
        at_wall_s=midnight_s + (period - 1) * length_s,
        end_wall_s=midnight_s + period * length_s,
    )
    return pl.concat([rows.filter(period.is_null()), numbered.select(rows.columns)])


def _localised(rows: pl.DataFrame, zone: str, findings: Findings) -> pl.DataFrame:
    """Of a time that the clocks show twice, the first in the file is the earlier. One alone could be either."""
    wall_s, early_s, late_s = pl.col("at_wall_s"), pl.col("early_s"), pl.col("late_s")
    in_file, same = ("file", *SERIES), ("file", *SERIES, "at_wall_s")
    shown = [_instant_s(wall_s, zone, "earliest"), _instant_s(wall_s, zone, "latest")]
    reached = [_reached_s(wall_s, zone, "earliest"), _reached_s(wall_s, zone, "latest")]
    either = [*shown, *(pl.when((pl.col("side") != "start") | shown[0].is_null()).then(one) for one in reached)]
    timed = rows.with_columns(
        early_s=pl.min_horizontal(either),
        late_s=pl.max_horizontal(either),
        sure_s=pl.coalesce(pl.when(one == other).then(one) for one, other in (shown, reached)),
        is_shown=shown[0].is_not_null(),
        runs_back=(wall_s.first() > wall_s.last()).over(in_file),
    )
    # A file may fill the hour that the clocks skip with rows of its own.
    timed = timed.with_columns(is_filler=~pl.col("is_shown") & pl.struct(*in_file, "early_s").is_duplicated())
    is_filler = pl.col("is_filler") | early_s.is_null()
    _warn(timed.filter(is_filler, pl.col("value") != 0), f"lie in an hour that the clocks of {zone} skip", findings)
    timed = timed.filter(~is_filler)
    twice = timed.filter(early_s != late_s)
    twice = twice.filter((pl.len().over(same) <= 2) | pl.col("value").is_first_distinct().over(same))
    is_first = (pl.int_range(pl.len()).over(same) == 0) != pl.col("runs_back")
    pair_s = pl.when(is_first).then(early_s).otherwise(late_s)
    alone_s = pl.when(pl.col("side") != "start").then("sure_s")
    twice = twice.with_columns(at_s=pl.when(pl.len().over(same) == 2).then(pair_s).otherwise(alone_s))
    cause = f"lie in an hour that the clocks of {zone} repeat, and it is not clear in which of the two"
    _warn(twice.filter(pl.col("at_s").is_null()), cause, findings)
    once = timed.filter(early_s == late_s).with_columns(at_s=early_s)
    return pl.concat([once, twice.drop_nulls("at_s")]).select(rows.columns)


def _with_ends(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    """An end is the first moment after the start at which the clock shows it, or else that moment of the next day."""
    local = rows.filter(pl.col("end_s").is_null(), pl.col("end_wall_s").is_not_null())
    wall_s, start_s = pl.col("end_wall_s"), pl.col("at_s")
    candidates = [
        instant_s(wall_s + later_s, zone, which)
        for later_s in (0, DAY_S)
        for instant_s in (_instant_s, _reached_s)
        for which in ("earliest", "latest")
    ]
    end_s = pl.coalesce(pl.min_horizontal(pl.when(one > start_s).then(one) for one in candidates), start_s)
    others = rows.filter(pl.col("end_s").is_not_null() | pl.col("end_wall_s").is_null())
    next_day_s = DAY_S * (pl.col("end_s") - start_s).is_between(1 - DAY_S, 0)
    return pl.concat([others.with_columns(pl.col("end_s") + next_day_s), local.with_columns(end_s=end_s)])


def _warn(rows: pl.DataFrame, cause: str, findings: Findings) -> None:
    for file, line, count in rows.group_by("file", maintain_order=True).agg(pl.col("line").min(), pl.len()).rows():
        findings.warn(f"{count:,} readings from here on {cause}, so they are left out.", file, line, CLOCK_REMEDY)
