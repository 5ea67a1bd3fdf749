"""Tabulates the load of each substation through the day."""

import numpy as np
import polars as pl

from railregen.problem.load import Load
from schemas.clock import QUARTER_S


def substation_quarter_hours(load: Load) -> pl.DataFrame:
    """Returns each substation's mean and highest power by quarter hour; nothing without DC, or for a shorter period."""
    each_kw = load.substation_kw.T
    if not each_kw.size or each_kw.shape[1] % QUARTER_S or load.first_s % QUARTER_S:
        return pl.DataFrame()
    by_quarter = each_kw.reshape(len(each_kw), -1, QUARTER_S)
    quarters = by_quarter.shape[1]
    return load.substations.select("substation_id", "meter_id")[np.arange(len(each_kw)).repeat(quarters)].with_columns(
        starts_s=np.tile(load.first_s + QUARTER_S * np.arange(quarters), len(each_kw)),
        mean_kw=by_quarter.mean(axis=2).ravel(),
        peak_1s_kw=by_quarter.max(axis=2).ravel(),
    )
