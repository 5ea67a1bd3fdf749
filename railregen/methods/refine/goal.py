"""States the study's objective in the search's terms, sweep by sweep."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp

from railregen.common.arrays import Floats, Ints
from railregen.energy.evaluator import load_of
from railregen.energy.tariff import rates_of
from railregen.methods.refine.billing import demand_charges, refunds
from railregen.methods.refine.judge import EXPECTED_PEAK_WORTH, Judge
from railregen.methods.refine.loads import ExpectedLoad
from railregen.methods.refine.search import TripSearch
from railregen.problem.load import Load
from schemas.clock import QUARTER_S

# What a kW·s costs, in kW·s, at a total that is above the cap by the whole original peak; half of the slope there.
PEAK_WEIGHT = 10.0
# The penalty starts below the cap, since a square has no slope where it starts.
AIM_BELOW = 0.97
# Under the demand objective, a kW·s in the highest quarter hour counts as this many elsewhere.
DEMAND_WORTH = 30
# Free energy would leave trips, and the peak penalty, with nothing to go by.
LEAST_PRICE = 0.02
NOISE_DRAWS = 1 << 14
# The more of braking energy is credited anyway, the less a partner is worth, and the less noise it takes to leave one.
LEAST_NOISE = 0.025
# Around a second of strain, the most powerful train's load first costs this much more; and how far around.
STRAIN_WEIGHT, STRAIN_REACH_S = 0.15, 4


class Sweep(NamedTuple):
    """Holds the settings of one sweep.

    `heat` is the noise, as a share of a run's mean energy. `softness` is how far below the highest quarter hour, as a
    share of it, the others count as well. With `pushes`, that many are tried for each run, instead of visits.
    """

    blur_s: float = 0
    heat: float = 0
    softness: float = 0.008
    peak_factor: float = 1
    pushes: int = 0


class Goal:
    """Turns the study's objective into the aim of each sweep."""

    def __init__(self, search: TripSearch, judge: Judge, rng: np.random.Generator) -> None:
        self._search, self._rng = search, rng
        problem = search.problem
        self._options = problem.study.optimize
        self._day_kws = max(float(search.supply_kw.sum()), 1)
        self._run_kws = self._day_kws / problem.runs.height
        if self._options.objective == "energy" and not search.has_bands:
            self._run_kws *= max(1 - search.model.zones.credited_share, LEAST_NOISE)
        self._peak_kw = max(judge.original.peak_1s_kw, 1)
        self._tilt = self._soft_peak_kw = 0.0
        if isinstance(search.model, ExpectedLoad):
            start = search.times.copy()
            search.lay(0, problem.original)
            self._tilt = search.model.tilt()
            self._soft_peak_kw = search.model.soft_peak_kw(self._tilt)
            search.times[:] = start
        else:
            # A stand-in for the power flow has peaks of its own height.
            self._peak_kw *= max(search.supply_kw.max(), 1) / max(judge.consider(search.times).figures.peak_1s_kw, 1)
        billed = load_of(problem, problem.original) if self._options.objective == "cost" else None
        self._charges = demand_charges(problem, search.clock, billed)
        self._tariff, self._refund, self._demand_weight = self._prices(billed)
        self._whole_kws = self._day_kws + self._demand_weight * judge.original.peak_900s_kw
        self._strain: Floats | float = 0.0
        # The most that one train, moved by one step of the grid, carries across a quarter hour's end.
        self._one_step_kw = float(search.model.shapes.most_kw) * search.trips.step_s / QUARTER_S

    @property
    def is_expected(self) -> bool:
        return bool(self._tilt)

    @property
    def has_demand(self) -> bool:
        return bool(self._demand_weight)

    @property
    def has_coarse_demand_steps(self) -> bool:
        """Returns whether one step of one train matters more to the highest quarter hour than the penalty is soft."""
        return self.has_demand and bool(self._one_step_kw > Sweep().softness * self._search.quarters_kw.max())

    def heat_kws(self, sweep: Sweep) -> float:
        """Returns the temperature for pushes, whose heat is a share of what one train's step can cost in demand."""
        return sweep.heat * self._demand_weight * self._one_step_kw

    def aim(self, sweep: Sweep) -> None:
        is_noisy = sweep.heat and not sweep.pushes
        demand = self._demand(sweep.softness)
        self._search.aim(
            self._tariff,
            self._expected_peak(sweep) if self.is_expected else self._peak(sweep),
            demand,
            self._jitter_s(sweep.blur_s),
            -self._rng.gumbel(0, sweep.heat * self._run_kws, NOISE_DRAWS) if is_noisy else None,
            self._refund,
            self._strain,
            self._tilt,
            demand_offset_kw=self._charges.offsets_kw(self._search.quarters_kw, demand[1]) if self.has_demand else 0.0,
        )

    def relieve(self, strained_s: Ints, factor: float) -> None:
        """Makes heavy local loads cost more around these seconds, from now on."""
        search, clock = self._search, self._search.clock
        is_strained = np.zeros(clock.period_s)
        is_strained[(strained_s - clock.first_s - clock.pad_s) % clock.period_s] = 1
        # On a drawn day, strain strikes by chance at any time that is as busy.
        is_near = maximum_filter1d(is_strained, QUARTER_S if self.is_expected else 2 * STRAIN_REACH_S + 1, mode="wrap")
        weight = factor * STRAIN_WEIGHT / search.model.shapes.most_kw
        self._strain = self._strain + weight * is_near[(np.arange(clock.seconds) - clock.pad_s) % clock.period_s]

    def press_demand(self, factor: float) -> None:
        """Makes the highest quarter hour count under any objective, from now on."""
        self._charges = self._charges.with_any_time(factor * QUARTER_S / (self._demand_weight or 1))
        self._demand_weight += factor * QUARTER_S

    def _peak(self, sweep: Sweep) -> tuple[float, float]:
        has_cap = self._options.peak_cut > 0 or sweep.peak_factor > 1
        weight = has_cap * sweep.peak_factor * PEAK_WEIGHT / self._peak_kw
        return AIM_BELOW * (1 - self._options.peak_cut) * self._peak_kw, weight

    def _expected_peak(self, sweep: Sweep) -> tuple[float, float]:
        """Returns the soft peak and its weight.

        The peak is bought at the judge's price, until it is cut as far as asked.
        """
        options, model = self._options, self._search.model
        assert isinstance(model, ExpectedLoad)
        soft_kw = model.soft_peak_kw(self._tilt)
        cut = (self._soft_peak_kw - soft_kw) / self._peak_kw
        is_wanted = options.peak_cut > 0 or options.never_worse
        share = np.clip((options.peak_cut - cut) / (1 - AIM_BELOW) + 1, 0, 1) if sweep.peak_factor == 1 else 1
        return soft_kw, is_wanted * share * sweep.peak_factor * EXPECTED_PEAK_WORTH * self._whole_kws / self._peak_kw

    def _prices(self, billed: Load | None) -> tuple[Floats | float, Floats | float, float]:
        """Returns each second's price and refund, and a kW of demand's price, in units of the mean price of a kW·s."""
        problem, clock = self._search.problem, self._search.clock
        if billed is None:
            return 1.0, 1.0, DEMAND_WORTH * QUARTER_S * (self._options.objective == "demand")
        seconds = clock.first_s + clock.pad_s + (np.arange(clock.seconds) - clock.pad_s) % clock.period_s
        per_kws, per_kw = rates_of(problem).prices(seconds) / 3600, float(self._charges.per_kw.sum())
        unit = max(per_kws.mean(), per_kw / (DEMAND_WORTH * QUARTER_S), 1e-12)
        return (per_kws / unit).clip(LEAST_PRICE), refunds(problem, billed, seconds) / 3600 / unit, per_kw / unit

    def _demand(self, softness: float) -> tuple[float, float, float]:
        """Returns the level, scale and weight of the demand penalty, which is a soft maximum.

        The level is set so that the slopes of all quarter hours add up to the weight.
        """
        if not self._demand_weight:
            return 0, 1, 0
        quarters_kw = self._search.quarters_kw
        scale_kw = softness * max(quarters_kw.max(), 1)
        return scale_kw * logsumexp(quarters_kw / scale_kw), scale_kw, self._demand_weight

    def _jitter_s(self, blur_s: float) -> float:
        """Returns the jitter that is left to average over.

        Two runs meet by the difference of their errors; a blur of both does the work of as much jitter.
        """
        jitter_s = self._options.jitter_s * self._options.robust * (self._search.problem.punctuality is None)
        return float(np.sqrt(2 * max(jitter_s**2 - blur_s**2, 0)))
