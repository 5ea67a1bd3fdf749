"""Collects the points behind a selection of the fits, from the worst to the best."""

import numpy as np
import polars as pl

from railregen.problem.prepare import fits_of
from railregen.problem.record import Problem
from railregen.profiles.fits import WINDOW, transfer_samples, window_samples

FITS_PER_QUANTITY = 7


def fit_samples(problem: Problem) -> pl.DataFrame:
    """Returns the points behind a few fits of each quantity, for plotting."""
    library, fits = problem.library, fits_of(problem)
    own = pl.concat(map(_across_ranks, fits.segments.partition_by("quantity") or [fits.segments]))
    pairs = _across_ranks(fits.transfers)
    involved = problem.runs.filter(pl.col("segment").is_in([*pairs["segment"], *pairs["partner"]]))
    points = [window_samples(library, own).join(own, on=[*WINDOW, "quantity"], how="semi").drop("least_s", "most_s")]
    if pairs.height:
        transfers = transfer_samples(library, involved, problem.study.supply.transfer_loss)
        transfers = transfers.join(pairs, on=["segment", "partner"], how="semi")
        points.append(transfers.with_columns(quantity=pl.lit("transfer_kwh")))
    rows = pl.concat([pl.DataFrame(schema={"partner": pl.Int64}), *points], how="diagonal_relaxed")
    segments = library.segments.with_columns(pl.col("train").replace("", None), segment=pl.int_range(pl.len()))
    partners = segments.select(pl.exclude("segment").name.prefix("partner_"), partner="segment")
    rows = rows.join(segments, on="segment").join(partners, on="partner", how="left")
    rows = rows.sort("quantity", "segment", "partner", "x", "y")
    return rows.select(pl.exclude("segment", "partner", "x", "y"), time_s="x", value=pl.col("y").round(4))


def _across_ranks(fits: pl.DataFrame) -> pl.DataFrame:
    """Returns a few of the fits, spread evenly through the ranks of R².

    A quantity that does not vary ranks as the best.
    """
    ranked = fits.sort("r_squared", nulls_last=True, maintain_order=True)
    return ranked[np.linspace(0, ranked.height - 1, min(FITS_PER_QUANTITY, ranked.height)).round().astype(np.int64)]
