"""Metered energy by quarter hour. Quarter hours are numbered from 1970, so a clock change is nothing special."""

from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats
from schemas.clock import QUARTER_S
from schemas.findings import Findings
from schemas.inputs.readings import EXPORT

# A quarter hour whose readings cover this share of it is scaled up to the whole.
COVERED = 0.9
# A mean power this many times what a meter's busiest intervals reach is a fault of the meter.
IMPOSSIBLE, BUSY_QUANTILE = 10, 0.95


class Metered(NamedTuple):
    """A meter's energy in each of a row of quarter hours; not a number where it has no reading.

    A reading of more than a quarter hour is spread evenly. Each of its quarter hours but the first is `joined` to the
    one before, and such a block is compared with the model only as a whole.
    """

    kwh: Floats
    joined: Bools

    def plus(self, other: "Metered", sign: int = 1) -> "Metered":
        return Metered(self.kwh + sign * other.kwh, self.joined | other.joined)


def metered_quarters(intervals: pl.DataFrame, quarters: range, findings: Findings) -> dict[str | None, Metered]:
    """Returns the net energy of each meter in these quarter hours: what it drew, less what it exported."""
    found: dict[str | None, Metered] = {}
    nothing = Metered(np.zeros(len(quarters)), np.zeros(len(quarters), np.bool_))
    for _, rows in intervals.group_by("meter_id", "direction", maintain_order=True):
        meter_id, is_export = rows["meter_id"][0], rows["direction"][0] == EXPORT
        # Some write what is exported with a minus sign, and some without.
        rows = rows.with_columns(pl.col("kwh").abs()) if is_export else _possible(rows, findings)
        found[meter_id] = found.get(meter_id, nothing).plus(_spread(rows, quarters), -1 if is_export else 1)
    return found


def _possible(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Returns the intervals without such as 999999 and -9999, which loggers write for 'no reading'."""
    length_s = pl.col("end_s") - pl.col("start_s")
    kw = (pl.col("kwh") / length_s).abs()
    # The shorter an interval, the higher its real peaks.
    times = IMPOSSIBLE * (QUARTER_S / length_s).sqrt().clip(1)
    is_impossible = (kw > times * kw.filter(kw > 0).quantile(BUSY_QUANTILE, "lower")).fill_null(False)
    if (odd := rows.filter(is_impossible).sort("file", "line")).is_empty():
        return rows
    message = f"{odd.height:,} readings from here on are over {IMPOSSIBLE} times what is usual, and are left out."
    findings.warn(message, *odd["file", "line"].row(0))
    return rows.filter(~is_impossible)


def _spread(rows: pl.DataFrame, quarters: range) -> Metered:
    start_s, end_s = rows["start_s"].to_numpy(), rows["end_s"].to_numpy()
    edges_s = np.arange(quarters.start, quarters.stop + 1) * QUARTER_S
    knots_s = np.column_stack([start_s, end_s]).ravel()

    def in_quarters(amounts: Floats) -> Floats:
        reached = np.cumsum(amounts)
        return np.asarray(np.diff(np.interp(edges_s, knots_s, np.column_stack([reached - amounts, reached]).ravel())))

    share = in_quarters((end_s - start_s).astype(np.float64)) / QUARTER_S
    kwh = np.where(share >= COVERED, in_quarters(rows["kwh"].to_numpy()) / share.clip(COVERED), np.nan).round(6)
    first, last = (np.rint(at_s / QUARTER_S).astype(np.int64) - quarters.start for at_s in (start_s, end_s))
    steps = np.zeros(len(quarters) + 1, np.int64)
    is_long = last - first > 1
    np.add.at(steps, (first[is_long] + 1).clip(0, len(quarters)), 1)
    np.add.at(steps, last[is_long].clip(0, len(quarters)), -1)
    return Metered(kwh, steps.cumsum()[:-1] > 0)
