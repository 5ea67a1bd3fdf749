"""Reports how much longer an instance's trips have become. Unlike a day's rules, its own bounds allow that."""

import polars as pl

from railregen.common.arrays import Ints
from schemas.findings import Finding


def longer_journeys(calls: pl.DataFrame, moved_s: Ints) -> list[Finding]:
    """Returns a warning if any trip takes longer from end to end, once its events have moved by `moved_s`."""
    firsts, lasts = calls.filter("is_first"), calls.filter("is_last")
    longer_s = moved_s[lasts["arrival"].to_numpy()] - moved_s[firsts["departure"].to_numpy()]
    if longer_s.max() <= 0:
        return []
    message = (
        f"{(longer_s > 0).sum():,} of {len(longer_s):,} trips take longer from end to end than they did, by up to "
        f"{longer_s.max():,} s (trip {firsts['trip_id'][int(longer_s.argmax())]})."
    )
    return [Finding("warning", message, remedy="With rules.journey_s = [-30, 0], none would.")]
