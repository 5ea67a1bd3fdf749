"""Computes a timetable's fitted net energy: each run's by its run time, less the transfer by partners' overlap.

    net = traction - reused - credit · (efficiency · fed - reused)

So where returned energy earns a credit, braking is worth that much without a partner, and reuse only the rest.
"""

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.days.displaced import spreads
from railregen.energy.phases import meetings, signed_overlap
from railregen.problem.prepare import fits_of
from railregen.problem.record import Problem
from railregen.profiles.fits import PHASES
from railregen.profiles.runs import moving_s, starts_s

# Partners are dropped if trains keep so badly to the plan that less than this share of their worth is left.
LEAST_SHARE = 0.04
# On a connected DC line, trains further off take about three quarters of the braking energy that has no partner.
MOST_SHARE_ON_DC = 0.25


class Objective:
    """Values a timetable by the fits.

    A second of a run costs `run_slope`, and a second of overlap of each of the `pairs` gains its `worth`, in kWh.

    The pairs are chosen once, in the starting timetable: run `accelerating` is fed by run `braking`, `lag_s` later.
    """

    def __init__(self, problem: Problem, start: Ints) -> None:
        self._problem, self._fits, runs = problem, fits_of(problem), problem.runs
        self.from_event, self.to_event = runs["from_event"].to_numpy(), runs["to_event"].to_numpy()
        section = runs["to_section"].to_numpy()
        self._credit = problem.supply.export_credits(problem)[section]
        most_share = np.where(problem.supply.dc_sections(problem)[section], MOST_SHARE_ON_DC, 1)
        self._traction, regen = (np.array(self._fits.line(name, runs)) for name in ("traction_kwh", "regen_kwh"))
        credited = self._credit * (1 - problem.study.supply.transfer_loss) * regen
        self.run_slope, self._run_intercept = self._traction - credited
        self.phase_slope, self._phase_intercept = np.stack([self._fits.line(name, runs) for name in PHASES], axis=2)
        self._spread_s = spreads(problem)[0] if problem.punctuality else np.zeros(runs.height)
        pairs = self._partners(start)
        share = np.minimum(self._share_kept(pairs, start), most_share[pairs["braking"]])
        pairs = pairs.with_columns(weight=share * (1 - self._credit[pairs["braking"]])).filter(share >= LEAST_SHARE)
        self.pairs = pairs.with_columns(worth=pl.col("weight") * pl.col("slope")).filter(pl.col("worth") > 0)

    def phases(self, times: Ints) -> Floats:
        """Returns for each run when its accelerating and its braking phase start and end."""
        runs = self._problem.runs
        after_start_s = self.phase_slope * moving_s(runs, times)[:, None] + self._phase_intercept
        return np.asarray(starts_s(runs, times)[:, None] + after_start_s)

    def kwh(self, times: Ints) -> float:
        """Returns what the programme minimises. It charges for partners that stay apart."""
        transfer_kwh = self._transfer_kwh(self.pairs, times)
        return self._without_reuse_kwh(times) - float((self.pairs["weight"].to_numpy() * transfer_kwh).sum())

    def predict(self, times: Ints) -> dict[str, float]:
        """Returns the paper's estimate for trains that keep to the plan, over the partners that this timetable has."""
        (slope, intercept), pairs = self._traction, self._partners(times)
        reused_kwh = self._transfer_kwh(pairs, times).clip(0)
        return {
            "traction_kwh": float((slope * moving_s(self._problem.runs, times) + intercept).sum()),
            "regen_used_kwh": float(reused_kwh.sum()),
            "net_kwh": self._without_reuse_kwh(times)
            - float(((1 - self._credit[pairs["braking"]]) * reused_kwh).sum()),
            "objective_kwh": self.kwh(times),
        }

    def _without_reuse_kwh(self, times: Ints) -> float:
        return float((self.run_slope * moving_s(self._problem.runs, times) + self._run_intercept).sum())

    def _transfer_kwh(self, pairs: pl.DataFrame, times: Ints) -> Floats:
        overlap_s = signed_overlap(self.phases(times), *pairs.select("accelerating", "braking", "lag_s").to_numpy().T)
        return np.asarray(pairs["slope"].to_numpy() * overlap_s + pairs["intercept"].to_numpy())

    def _share_kept(self, pairs: pl.DataFrame, times: Ints) -> Floats:
        """Returns the share of each pair's slope that is left when trains deviate from the plan.

        Against the offset of two trains, transfer is a bump with a variance of Σ phase length² / 12. Their deviations
        add Σ spread² to it, and the steepest slope of a bump of a given area is inversely proportional to its variance.
        """
        length_s, spread_s = np.diff(self.phases(times)), self._spread_s
        one, other = pairs["accelerating"].to_numpy(), pairs["braking"].to_numpy()
        variance = (length_s[one, 0] ** 2 + length_s[other, 2] ** 2) / 12
        return np.asarray(variance / (variance + spread_s[one] ** 2 + spread_s[other] ** 2))

    def _partners(self, times: Ints) -> pl.DataFrame:
        """Returns the pairs of phases of different trips that come within the radius in a section.

        It gives all of them, or one for each phase, nearest first.
        """
        problem, phases = self._problem, self.phases(times)
        options, segment = problem.study.optimize, problem.runs["segment"]
        accelerating, braking, lag_s = meetings(problem, phases, options.lp_radius_s)
        trip = problem.calls["trip"].to_numpy()[self.from_event // 2]
        pairs = (
            pl.DataFrame(
                {
                    "accelerating": accelerating,
                    "braking": braking,
                    "overlap_s": signed_overlap(phases, accelerating, braking, lag_s),
                    "lag_s": lag_s,
                }
            )
            .with_columns(segment=segment.gather(accelerating), partner=segment.gather(braking))
            .filter(pl.Series((trip[accelerating] != trip[braking]) | (lag_s != 0)))
            .join(self._fits.transfers.filter(pl.col("slope") > 0), on=["segment", "partner"])
            .sort(-pl.col("overlap_s").round(6), "accelerating", "braking", "lag_s")
            .unique(["accelerating", "braking"], keep="first", maintain_order=True)
        )
        if options.lp_partners == "all":
            return pairs
        fed: set[int] = set()
        feeding: set[int] = set()
        chosen = []
        for index, (one, other) in enumerate(pairs.select("accelerating", "braking").rows()):
            if one not in fed and other not in feeding:
                fed.add(one)
                feeding.add(other)
                chosen.append(index)
        return pairs[chosen] if chosen else pairs.clear()
