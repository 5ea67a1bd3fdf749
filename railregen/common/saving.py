"""Holds the one definition of a saving."""


def saving_pct(before: float, after: float) -> float:
    """Returns the fall in percent of `before`.

    A fall is positive even from below 0, as where a downhill line returns more than it draws.
    """
    return 100 * (before - after) / abs(before) if before else 0.0
