"""From validated readings to the energy of intervals that do not overlap. Nothing is assumed without a word."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from railregen.common.checked import Checked
from railregen.metering.instants import SERIES, with_instants
from schemas.clock import DAY_S, HOUR_S, QUARTER_S
from schemas.findings import Findings, fault
from schemas.inputs.readings import ENERGY_UNITS, POWER_UNITS, REGISTER
from schemas.study.meters import Meters

# A step this close to the usual one is no gap: clocks drift, and a day may have 23 or 25 hours.
SAME_STEP = 0.1
# This many equal steps in a row are an interval of their own, and not gaps that happen to be alike.
STEPS_IN_A_ROW = 24
# More than this share of readings in conflict, and they are of several meters.
CONFLICTS = 0.02
LONGEST_S = DAY_S + 2 * HOUR_S


def intervals_of(
    readings: Checked, keys: Meters, zone: str | None, findings: Findings, known_meters: Collection[str] = ()
) -> pl.DataFrame:
    """Returns `meter_id, direction, start_s, end_s, kwh, file, line`, with times in seconds since 1970.

    `zone` is the railway's. A file that names no meter is that of the one among `known_meters` whose name it has.
    Raises `InputError` if the readings cannot be understood.
    """
    rows = _with_meters(readings.rows.drop_nulls("value"), known_meters)
    rows = with_instants(rows, zone and (keys.time_zone or zone), findings)
    if rows.is_empty():
        raise fault("there is no reading with a time and a value.", readings.file)
    if keys.time_zone and not zone:
        findings.warn("meters.time_zone is not used, since the timetable has no time zone to convert to.")
    rows = _once_each(rows, findings)
    is_alone = (pl.len().over(SERIES) == 1) & (pl.col("side") != "both") & (pl.len() > pl.struct(SERIES).n_unique())
    for file, line in rows.filter(is_alone).select("file", "line").rows():
        findings.warn(
            "this is the only reading of its meter and kind, so it has no interval and is left out.", file, line
        )
    if (rows := rows.filter(~is_alone)).is_empty():
        raise fault("every reading is in conflict with another for the same time.", readings.file)
    each = [_of_series(one, keys, zone or "UTC", findings) for _, one in rows.group_by(SERIES, maintain_order=True)]
    return _without_overlaps(pl.concat(each), findings)


def _words(name: str) -> str:
    return " ".join(["", *re.findall(r"[^\W_]+", name.casefold()), ""])


def _with_meters(rows: pl.DataFrame, known: Collection[str]) -> pl.DataFrame:
    """A name such as 'Meter PO' or 'po-2026-03.csv' stands for the one known meter that it holds."""

    def meant(name: str) -> str | None:
        held = [meter for meter in known if _words(meter).strip() and _words(meter) in _words(name)]
        same = [meter for meter in held if _words(meter) == _words(name)] or held
        return name if name in known else same[0] if len(same) == 1 else None

    names = {name: meant(name) or name for name in rows["meter_id"].drop_nulls().unique()}
    # Two names for one meter would be taken for readings in conflict.
    names = {name: meter if list(names.values()).count(meter) == 1 else name for name, meter in names.items()}
    # A number in a file's name is more often a month than a meter.
    stems = {file: file.rpartition("/")[2].partition(".")[0] for file in rows["file"].unique()}
    files = {file: one for file, stem in stems.items() if (one := meant(stem)) and (one == stem or not one.isdigit())}
    of_file = pl.col("file").replace_strict(files, default=None, return_dtype=pl.String)
    return rows.with_columns(meter_id=pl.coalesce(pl.col("meter_id").replace(names), of_file))


def _once_each(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Returns the readings in order of time. A later file corrects an earlier one; two values in one file cancel."""
    same = [*SERIES, "at_s", "end_s"]
    rows = rows.sort("at_s", "file", "line").with_columns(is_repeated=pl.struct(same).is_duplicated())
    repeated = rows.filter("is_repeated")
    distinct = repeated.unique([*same, "value"], keep="last", maintain_order=True)
    if count := repeated.height - distinct.height:
        findings.assume(f"{count:,} readings are exact duplicates, and count once.", repeated["file"][0])
    clashes = distinct.filter(pl.struct(*same, "file").is_duplicated()).sort("file", "line")
    if clashes.height:
        file = clashes["file"][0]
        lines = clashes.filter(file=file, at_s=clashes["at_s"][0])["line"]
        message = f"this reading is for the same time as that of line {lines[0]}, with another value; "
        message += f"{clashes.height:,} are in such a conflict"
        if clashes.height > max(CONFLICTS * rows.height, 8):
            raise fault(f"{message}.", file, lines[-1], "If they are of several meters, add a column meter_id.")
        findings.warn(f"{message}, and are left out.", file, lines[-1])
    distinct = distinct.filter(~pl.struct(*same, "file").is_duplicated())
    _report_corrected(distinct.filter(~pl.struct(same).is_last_distinct()), distinct, rows, findings)
    kept = distinct.unique(same, keep="last", maintain_order=True)
    return pl.concat([rows.filter(~pl.col("is_repeated")), kept]).drop("is_repeated").sort("at_s", "file", "line")


def _report_corrected(earlier: pl.DataFrame, repeated: pl.DataFrame, rows: pl.DataFrame, findings: Findings) -> None:
    files = earlier.group_by("file", maintain_order=True).agg(pl.col("line", "at_s").first(), pl.len())
    for file, line, at_s, count in files.rows():
        later = repeated.filter(at_s=at_s)["file"][-1]
        message = f"{count:,} readings from here on are in a later file too, such as {later}, with other values"
        if count > max(rows.filter(file=file).height / 2, 8):
            remedy = "If each file is a meter's, add a column meter_id. If the later one is right, remove this one."
            raise fault(f"{message}.", file, line, remedy)
        findings.warn(f"{message}. Those are taken.", file, line)


def _of_series(rows: pl.DataFrame, keys: Meters, zone: str, findings: Findings) -> pl.DataFrame:
    """Returns the intervals of one meter's readings of one kind."""
    file, unit = rows["file"][0], rows["unit"][0] or keys.unit
    if unit is None:
        unit = "kwh"
        _warn_once("the readings state no unit, and are read as kWh.", file, "Set meters.unit.", findings)
    is_register = rows["kind"][0] == REGISTER
    if not is_register and unit in ENERGY_UNITS and _only_rises(rows):
        is_register, remedy = True, "Head them register_kwh."
        _warn_once("the readings only ever rise, and are read as a running register.", file, remedy, findings)
    if is_register and unit in POWER_UNITS:
        raise fault(f"a register counts energy, but the unit is {unit}.", file)
    is_power = unit in POWER_UNITS
    rows = _differences(rows, findings) if is_register else _with_both_ends(rows, keys, zone, is_power, findings)
    length_s = pl.col("end_s") - pl.col("start_s")
    odd = rows.filter(~length_s.is_between(1, LONGEST_S), pl.lit(not is_register))
    for file, line, hours in odd.select("file", "line", length_s / HOUR_S).head(1).rows():
        raise fault(f"this reading spans {hours:,g} hours; one may span from a second to a day.", file, line)
    kwh = pl.col("value") * (POWER_UNITS[unit] * length_s / HOUR_S if is_power else ENERGY_UNITS[unit])
    return rows.select("meter_id", "direction", "start_s", "end_s", kwh.alias("kwh"), "file", "line")


def _warn_once(message: str, file: str, remedy: str, findings: Findings) -> None:
    if not any(found.message == message for found in findings.items):
        findings.warn(message, file, None, remedy)


def _only_rises(rows: pl.DataFrame) -> bool:
    """No railway's load rises for a whole day on end."""
    steps = np.diff(rows["value"].to_numpy())
    is_long = rows["at_s"][-1] - rows["at_s"][0] >= DAY_S
    return bool(is_long and (steps > 0).sum() > max(50 * (steps < 0).sum(), 11))


def _differences(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A gap between two readings of a register is one long interval. A register that falls was reset or misread."""
    value = pl.col("value")
    before, after = value.shift(1), value.shift(-1)
    is_misread = ((before <= after) & ~value.is_between(before, after)).fill_null(False)
    misread, rows = rows.filter(is_misread), rows.filter(~is_misread)
    at_s = pl.coalesce("end_s", "at_s")
    rows = rows.with_columns(start_s=at_s.shift(1), end_s=at_s, value=value.diff()).slice(1)
    if (odd := pl.concat([misread["file", "line"], rows.filter(value < 0)["file", "line"]])).height:
        message = f"the register jumps or falls here, and at {odd.height - 1:,} more places. That is not counted."
        findings.warn(message, *odd.sort("file", "line").row(0))
    return rows.filter(value >= 0, pl.col("end_s") > pl.col("start_s"))


def _with_both_ends(rows: pl.DataFrame, keys: Meters, zone: str, is_power: bool, findings: Findings) -> pl.DataFrame:
    at_s = pl.col("at_s")
    if rows["side"][0] == "both":
        # An end may be written as the last second or minute that belongs to the interval.
        short_s = rows.select((at_s.shift(-1) - pl.col("end_s")).median()).item()
        is_inclusive = short_s in (1, 60) and rows.select((pl.col("end_s") - at_s).median()).item() > short_s
        return rows.with_columns(pl.col("end_s") + (int(short_s) if is_inclusive else 0), start_s=at_s)
    if rows.height < 2:
        message = "a single reading does not say how long its interval is."
        raise fault(message, rows["file"][0], rows["line"][0], "Give both start and end.")
    side = rows["side"][0] if rows["side"][0] != "stamp" else keys.stamps or _evident_side(rows, zone, findings)
    rows = rows.with_columns(length_s=_lengths_s(rows, side, is_power))
    start_s = at_s if side == "start" else at_s - pl.col("length_s")
    return rows.with_columns(start_s=start_s, end_s=start_s + pl.col("length_s"))


def _lengths_s(rows: pl.DataFrame, side: str, is_power: bool) -> pl.Series:
    """Returns each reading's step to its neighbour or, beside a gap, the step that is usual there."""
    at_s, step_s, usual_s = pl.col("at_s"), pl.col("step_s"), pl.col("usual_s")
    steps = rows.select(step_s=at_s.shift(-1) - at_s if side == "start" else at_s.diff())
    given = steps["step_s"].drop_nulls()
    commonest_s = given.filter(given > 0).mode().min()
    in_a_row = pl.when(pl.len().over(step_s.rle_id()) >= STEPS_IN_A_ROW).then(step_s)
    near_s = pl.min_horizontal(in_a_row.forward_fill(), in_a_row.backward_fill())
    steps = steps.with_columns(usual_s=near_s.fill_null(commonest_s))
    is_whole = step_s <= (1 + SAME_STEP) * usual_s
    whole_steps = (step_s / usual_s).round().clip(1)
    if steps.select(((step_s / usual_s - whole_steps).abs() <= SAME_STEP).mean()).item() < 0.5:
        if not is_power:
            message = "the readings follow no regular interval, so a gap cannot be told from a long one."
            raise fault(message, rows["file"][0], None, "Give both start and end.")
        # Control systems log a power whenever it changes.
        is_whole = is_whole | (step_s <= QUARTER_S)
    return steps.select(pl.when(is_whole).then(step_s).otherwise(usual_s)).to_series()


def _evident_side(rows: pl.DataFrame, zone: str, findings: Findings) -> str:
    """Exports hold whole days: those that begin at midnight are stamped at the start, and the reverse."""
    file, step_s = rows["file"][0], float(np.median(np.diff(rows["at_s"].to_numpy())))
    clock = pl.from_epoch(pl.col("at_s").gather([0, -1])).dt.replace_time_zone("UTC")
    is_whole_days = (rows["at_s"][-1] - rows["at_s"][0] + step_s) % DAY_S == 0
    for local, counts in ((clock.dt.convert_time_zone(zone), True), (clock, is_whole_days)):
        begins, ends = rows.select(local.dt.to_string("%H%M%S") == "000000").to_series()
        if counts and begins != ends and step_s < DAY_S / 2:
            side, why = ("start", "begin") if begins else ("end", "end")
            message = f"the times are taken for the {side} of each interval, since the readings {why} at midnight."
            if not any(found.message == message for found in findings.items):
                findings.assume(message, file, "Set meters.stamps if that is wrong.")
            return side
    remedy = 'Head the column start or end, or set meters.stamps = "start" or "end".'
    raise fault("nothing tells whether a time is the start or the end of its interval.", file, None, remedy)


def _without_overlaps(intervals: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Where two intervals of a meter overlap, as a daily total and its quarter hours do, the longer is left out."""
    meter, length_s = ("meter_id", "direction"), pl.col("end_s") - pl.col("start_s")
    intervals, dropped = intervals.sort(*meter, "start_s", length_s, "file", "line"), []
    overlaps = (pl.col("end_s") > pl.col("start_s").shift(-1)).over(meter).fill_null(False)
    is_longer = length_s >= length_s.shift(-1)
    gives_way = ((overlaps & is_longer) | (overlaps & ~is_longer).shift(1)).fill_null(False)
    while (leaves := intervals.select(gives_way).to_series()).any():
        dropped.append(intervals.filter(leaves))
        intervals = intervals.filter(~leaves)
    if dropped:
        left_out = pl.concat(dropped).sort("file", "line")
        message = f"{left_out.height:,} readings from here on overlap others that are no longer, and are left out."
        findings.warn(message, *left_out["file", "line"].row(0))
    return intervals
