"""The share of energy that some days save against the others, where errors persist from day to day.

    metered = (a + b · unit-km + c · quiet day) · (1 - saving · new day) + error

The saving is estimated by generalised least squares, with errors that fade within days. Its interval allows for more:
an error may have a part that is new each day, one that fades, one that wanders without limit as the seasons do, and one
of the weekday. A few months cannot tell how large each is. So the interval is worked out under many mixes of them, each
weighted by how well it explains the days (its restricted likelihood).
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from railregen.common.arrays import Floats, Ints

# No meter is taken to be steadier than this share of its mean.
STEADIEST = 1e-4


class Mix(NamedTuple):
    """The variance of each part, against that of the part that is new each day. `persistence` is of the fading one."""

    fading: float
    persistence: float
    wandering: float
    of_weekday: float

    def covariance(self, day: Ints) -> Floats:
        """Returns that of the errors on these days, up to a factor and to a level that all days share."""
        apart = np.abs(day[:, None] - day)
        fades = (self.persistence ** np.arange(apart.max() + 1))[apart]
        lasting = self.fading * fades + self.wandering * (apart.max() - apart) / 2
        return np.asarray((apart == 0) + lasting + self.of_weekday * (apart % 7 == 0))


# An estimate that expected errors to wander would rest on the few days around a change, and follow every step in them.
WORKING_MIX = Mix(2, 0.5, 0, 0.3)
# Errors that last cancel between alternate days. Those that swing from day to day do not, and without them a short
# history would be given too narrow an interval.
FADING = ((1.0, -0.5), (0.25, -0.5), (0.0, 0.0), (1.0, 0.5), (4.0, 0.5), (1.0, 0.8), (4.0, 0.8))
MIXES = [Mix(*fading, *others) for fading, *others in product(FADING, (0.01, 0.04, 0.16), (0.0, 0.3))]


@dataclass(frozen=True, eq=False)
class Estimates:
    """`saving` has a share for each pattern of new days. The others have such a row for each of `MIXES`."""

    saving: Floats
    weight: Floats
    error: Floats
    variance: Floats
    degrees: int

    def margin(self) -> Floats:
        """Returns half the width of each 95% interval, by bisection."""
        low, high = np.zeros_like(self.saving), 15 * self.error.max(axis=0)
        for _ in range(30):
            middle = (low + high) / 2
            is_short = (self.weight * scipy.special.stdtr(self.degrees, middle / self.error)).sum(axis=0) < 0.975
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.asarray(high)

    def covariance(self, day: Ints) -> Floats:
        """Returns that of the errors on any days, in kWh², as the first pattern's estimate has it."""
        scales = self.weight[:, 0] * self.variance[:, 0]
        return np.asarray(sum(scale * mix.covariance(day) for scale, mix in zip(scales, MIXES, strict=True)))


def day_weights(day: Ints, service: Floats, at_stake_kwh: Floats) -> Floats:
    """Returns for each column of `at_stake_kwh` the weights by which the days' energies add up to its saving.

    Such a column has a day's usual energy if the day is new, and otherwise 0. `service` has a column for each thing
    that is adjusted for, and these must be independent.
    """
    root = scipy.linalg.cholesky(WORKING_MIX.covariance(day), lower=True)
    rest, _ = _unexplained(root, service, at_stake_kwh)
    return np.asarray(-scipy.linalg.solve_triangular(root.T, rest) / (rest**2).sum(axis=0))


def estimates(day: Ints, kwh: Floats, service: Floats, at_stake_kwh: Floats) -> Estimates:
    """Returns the saving and its error for each column of `at_stake_kwh`; see `day_weights`."""
    weights, degrees, each = day_weights(day, service, at_stake_kwh), len(day) - service.shape[1] - 1, []
    for mix in MIXES:
        root = scipy.linalg.cholesky(mix.covariance(day), lower=True)
        rest, log_determinant = _unexplained(root, service, np.column_stack([kwh, at_stake_kwh]))
        metered, information = rest[:, 0], (rest[:, 1:] ** 2).sum(axis=0)
        squares = metered @ metered - (metered @ rest[:, 1:]) ** 2 / information
        variance = (squares / degrees).clip((STEADIEST * kwh.mean()) ** 2)
        log_weight = -(log_determinant + np.log(information) + degrees * np.log(variance)) / 2
        each.append([log_weight, np.sqrt(variance * ((root.T @ weights) ** 2).sum(axis=0)), variance])
    log_weight, error, variance = np.array(each).swapaxes(0, 1)
    weight = np.exp(log_weight - log_weight.max(axis=0))
    return Estimates(kwh @ weights, weight / weight.sum(axis=0), error, variance, degrees)


def _unexplained(root: Floats, service: Floats, values: Floats) -> tuple[Floats, float]:
    """Returns the values with their errors made independent and the service taken out, and the log determinant."""
    whitened = scipy.linalg.solve_triangular(root, np.column_stack([service, values]), lower=True)
    basis, triangle = np.linalg.qr(whitened[:, : service.shape[1]])
    rest = whitened[:, service.shape[1] :]
    log_determinant = 2 * (np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(triangle))).sum())
    return rest - basis @ (basis.T @ rest), float(log_determinant)
