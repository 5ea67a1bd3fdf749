"""Models the supply as the search sees it: layers of zones, within each of which braking power is reused.

Under sections that is exact, with one layer. A DC network passes power between any two trains, the less the further
they are apart. It is stood in for by a few layers of small and large zones, whose weights are fitted to the true
power flow, second by second. Where there are inverters or stores, zones near them get weights of their own, since less
braking power is lost there. The stand-in only steers the search: results are judged by the power flow itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from railregen.common.arrays import Floats, Ints, Singles
from railregen.days import ordinary_model
from railregen.days.draws import Draws
from railregen.days.punctual import punctual_day
from railregen.energy.dc import OFF_CIRCUIT, Circuit, coupling, feeding, power_flow
from railregen.energy.placement import profiles_of
from railregen.methods.refine.layout import Clock
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem

LINEAR, SQUARE, CREDIT, STRAINED = range(4)
# Zone radii, as multiples of the usual resistance between neighbouring stations; and how many draws there are of each.
RADII, DRAWS = (0.6, 1.2, 2.0, 3.0, 4.5, 7.0), 10
DC_EFFICIENCY = 0.9
# Below this share of the supply, returned energy is the power flow's rounding.
ROUNDING = 1e-6


class Zones(NamedTuple):
    """Holds the zones.

    Half h of run r lies in zone `zone_of[r, h, layer]`. By its row of `curve`, a zone with load x > 0 takes x · (linear
    + square · x) from the supply, and one with x < 0 is credited with credit · |x|. `strained` is its part in the
    penalty on a weak DC supply.

    `auxiliary_kw` is the load that no timetable moves much, at each DC stop in each of the seconds that were fitted.
    `stops_of` has a 1 for each zone and stop in it.
    """

    zone_of: Ints
    curve: Floats
    efficiency: float
    stops_of: csr_array
    auxiliary_kw: Singles

    @property
    def credited_share(self) -> float:
        """Returns what power that no train takes is worth against power that one does, over all runs."""
        uses = np.bincount(self.zone_of.ravel(), minlength=len(self.curve))
        return float(uses @ self.curve[:, CREDIT]) / max(float(uses @ self.curve[:, LINEAR]), 1)


class Fitting(NamedTuple):
    """Says whether layers are fitted to a drawn day, every how many seconds, and the most layers and zones."""

    is_drawn: bool = False
    every_s: int = 1
    most_layers: int = 5
    most_zones: float = np.inf


def zones_of(problem: Problem, times: Ints, clock: Clock, fitting: Fitting) -> Zones:
    """Returns the zones of the problem's supply.

    The sections come first, then the zones of the DC runs, and last one that stands for none.
    """
    study = problem.study
    is_priced_apart = study.optimize.objective == "cost" and study.tariff.export_price_per_kwh is not None
    sections = problem.runs.select("from_section", "to_section").to_numpy()[:, :, None]
    curve = np.zeros((len(problem.section_ids), 4))
    curve[:, LINEAR], curve[:, CREDIT] = (
        1,
        problem.supply.returning_sections(problem) if is_priced_apart else problem.supply.export_credits(problem),
    )
    efficiency, circuit = 1 - study.supply.transfer_loss, problem.supply.dc_circuit
    if circuit is None or not len(runs := np.flatnonzero(circuit.course_of != OFF_CIRCUIT)):
        no_stops = csr_array((len(curve), 0), dtype=np.float32)
        return Zones(sections, curve, efficiency, no_stops, np.zeros((0, clock.period_s), np.float32))

    stop_of, ohm, nearness = _stops(problem, circuit, runs)
    day = (
        next(ordinary_model(problem)(problem, times, Draws.FITTING))
        if fitting.is_drawn
        else punctual_day(problem, times)
    )
    day = replace(day.of(np.arange(problem.runs.height)), periods=min(day.periods, 1))
    stop_kw, auxiliary_kw = _stop_loads(
        problem, day, runs, stop_of, problem.supply.auxiliaries_kw(problem), clock, fitting
    )
    flow = power_flow(circuit, problem, day)
    seconds = (flow.first_s + np.arange(len(flow.total_kw)) - clock.first_s - clock.pad_s) % clock.period_s
    supply_kw = np.bincount(seconds, flow.unstored_kw, clock.period_s)[:: fitting.every_s].astype(np.float64)
    layers = _candidate_layers(ohm, np.random.default_rng(study.optimize.seed))
    returns = bool(flow.returned_kw.sum() > ROUNDING * flow.drawn_kw.sum() or circuit.equipped)
    kept = _fitted_layers(layers, stop_kw, supply_kw, returns, fitting)

    is_mixed = len(runs) < problem.runs.height
    chosen, by_zone = [layer for layer, _ in kept], [np.tile(weights, (layer.max() + 1, 1)) for layer, weights in kept]
    if circuit.equipped:
        # Only the finest layer tells the stop at a unit from its neighbours.
        chosen += [] if any(layer is layers[0] for layer in chosen) else layers[:1]
        by_zone = _curves_near_hardware(chosen, nearness, stop_kw, supply_kw)
    curves = [curve[: len(curve) * is_mixed]]
    curves += [np.column_stack([weights, np.full(len(weights), 1 / len(chosen))]) for weights in by_zone]
    first = np.cumsum([len(rows) for rows in curves])
    zone_of_stop = np.array([layer + offset for layer, offset in zip(chosen, first, strict=False)])
    zone_of = np.full((problem.runs.height, 2, len(chosen)), first[-1])
    zone_of[:, :, :1], zone_of[runs] = sections, zone_of_stop.T[stop_of]
    stops_of = _membership(zone_of_stop, first[-1] + is_mixed)
    curve = np.concatenate([*curves, np.zeros((int(is_mixed), 4))])
    return Zones(zone_of, curve, efficiency if is_mixed else DC_EFFICIENCY, stops_of, auxiliary_kw)


def _fitted_layers(
    layers: list[Ints], stop_kw: Singles, supply_kw: Floats, returns: bool, fitting: Fitting
) -> list[tuple[Ints, Floats]]:
    """Adds, one at a time, the layer that most improves the non-negative least-squares fit. Gives each its curve.

    Where power is returned, a share of the whole load counts whatever its sign. The first layer carries that share.
    """
    powers = (_load_sums(_membership(layer[None], layer.max() + 1) @ stop_kw) for layer in layers)
    matrix = np.column_stack([*powers, stop_kw.sum(axis=0)])
    gram, target = matrix.T @ matrix, matrix.T @ supply_kw

    def fit(some: list[int]) -> tuple[Floats, float]:
        columns = [2 * layer + power for layer in some for power in (LINEAR, SQUARE)] + [-1] * int(returns)
        return _fit(gram[np.ix_(columns, columns)], target[columns])

    chosen: list[int] = []
    for _ in range(fitting.most_layers):
        room = fitting.most_zones - sum(layers[c].max() + 1 for c in chosen) if chosen else np.inf
        if others := [c for c, layer in enumerate(layers) if c not in chosen and layer.max() < room]:
            chosen.append(min(others, key=lambda other: fit([*chosen, other])[1]))
    weights, curves = fit(chosen)[0], np.zeros((len(chosen), 3))
    curves[:, :CREDIT] = weights[: 2 * len(chosen)].reshape(-1, 2)
    curves[0, [LINEAR, CREDIT]] += weights[-1] * returns
    kept = [(layers[c], curve) for c, curve in zip(chosen, curves, strict=True) if curve.any()]
    return kept or [(layers[0], np.array([1.0, 0.0, 0.0]))]


def _curves_near_hardware(layers: list[Ints], nearness: Floats, stop_kw: Singles, supply_kw: Floats) -> list[Floats]:
    """Returns the curve of each zone of these layers: a blend of two for each layer, by its nearness to hardware."""
    blends, rows = [], []
    for layer in layers:
        members = _membership(layer[None], layer.max() + 1)
        near, zone_kw = members @ nearness / np.bincount(layer), members @ stop_kw
        blends.append(np.array([near, 1 - near], np.float32).clip(0))
        rows += [blends[-1] @ kw for kw in (zone_kw.clip(0), zone_kw.clip(0) ** 2, zone_kw)]
    matrix = np.vstack(rows, dtype=np.float64)
    weights = _fit(matrix @ matrix.T, matrix @ supply_kw)[0].reshape(len(layers), 3, 2)
    # What counts whatever its sign is part of the slope on both sides.
    weights[:, LINEAR] += weights[:, CREDIT]
    return [(own @ blend).T for own, blend in zip(weights, blends, strict=True)]


def _stops(problem: Problem, circuit: Circuit, runs: Ints) -> tuple[Ints, Floats, Floats]:
    """Returns the stop of each half of these runs, the resistance between stops, and each stop's nearness to hardware.

    That is the share of its current which comes from substations that can take power. A stop on two grids counts twice.
    """
    names = problem.runs["from_stop_id"].gather(runs).append(problem.runs["to_stop_id"].gather(runs))
    stop = names.rank("dense").to_numpy().astype(np.int64).reshape(2, -1).T
    key = stop * len(circuit.grids) + circuit.grid_of[circuit.course_of[runs]][:, None]
    _, first, stop_of = np.unique(key.ravel(), return_index=True, return_inverse=True)
    at, takes_power = (circuit, runs[first // 2], first % 2), [one.takes_power for one in circuit.placed]
    return stop_of.reshape(-1, 2), coupling(*at).track_ohm, feeding(*at).shares @ np.array(takes_power, float)


def _stop_loads(
    problem: Problem, day: RealisedDay, runs: Ints, stop_of: Ints, auxiliary_kw: Floats, clock: Clock, fitting: Fitting
) -> tuple[Singles, Singles]:
    """Returns the whole load and the auxiliaries' for each stop and fitted second.

    A train stands until its next run.
    """
    (library, profile), start_s = profiles_of(problem, day), day.start_s
    trip = problem.runs["trip_id"]
    goes_on = (trip == trip.shift(-1)).fill_null(False).to_numpy()
    lasts_s = np.maximum(np.where(goes_on, np.roll(start_s, -1) - start_s, 0), library.run_time_s[profile])[runs]
    profile, start_s, every_s = profile[runs], start_s[runs] - clock.first_s - clock.pad_s, fitting.every_s
    first_s = -start_s % every_s
    count = -(-(lasts_s - first_s) // every_s)
    run = np.arange(len(runs)).repeat(count)
    after_s = (np.arange(len(run)) - (count.cumsum() - count)[run]) * every_s + first_s[run]
    is_moving = after_s < library.run_time_s[profile][run]
    power_kw = library.power_kw[(library.start[profile][run] + after_s) * is_moving] * is_moving
    samples = -(-clock.period_s // every_s)
    stop = stop_of[run, (after_s >= library.halfway_s[profile][run]).astype(np.int64)]
    cell, size = stop * samples + (start_s[run] + after_s) % clock.period_s // every_s, (stop_of.max() + 1) * samples
    moving_kw, standing_kw = (
        np.bincount(cell, kw, size).astype(np.float32).reshape(-1, samples)
        for kw in (np.where(power_kw < 0, DC_EFFICIENCY, 1) * power_kw, auxiliary_kw[runs][run])
    )
    return moving_kw + standing_kw, standing_kw


def _candidate_layers(ohm: Floats, rng: np.random.Generator) -> list[Ints]:
    """Returns layers to choose from, each with the zone of every stop.

    Each stop joins the first of the stops, in random order, that is within the radius. The last layer is whole grids.
    """
    joined = ohm[np.isfinite(ohm) & (ohm > 0)]
    nearest = np.sort(np.where(np.isfinite(ohm), ohm, joined.max(initial=1)), axis=1)
    # A station's other platform is nearer than the next station, which is therefore about the third nearest stop.
    usual = np.median(nearest[:, min(3, len(ohm) - 1)])
    layers = {}
    for radius in (0.0, *np.repeat(RADII, DRAWS) * usual, joined.max(initial=0)):
        centres = rng.permutation(len(ohm))
        centre = (ohm[:, centres] <= radius + 1e-12).argmax(axis=1)
        first = np.unique(centre, return_index=True, return_inverse=True)
        layer = np.unique(first[1][first[2]], return_inverse=True)[1]
        layers[layer.tobytes()] = layer
    return list(layers.values())


def _membership(zone_of_stop: Ints, zones: int) -> csr_array:
    """Returns a matrix with a 1 for each zone and stop in it. `zone_of_stop` has a row for each layer."""
    layers, stops = zone_of_stop.shape
    ones, stop = np.ones(layers * stops, np.float32), np.tile(np.arange(stops), layers)
    return csr_array((ones, (zone_of_stop.ravel(), stop)), shape=(zones, stops))


def _load_sums(zone_kw: Singles) -> Floats:
    """Returns for each second the sum over zones of what they take, and of its square."""
    taken_kw = zone_kw.clip(0)
    return np.column_stack([taken_kw.sum(axis=0), np.einsum("zs,zs->s", taken_kw, taken_kw)]).astype(np.float64)


def _fit(gram: Floats, target: Floats) -> tuple[Floats, float]:
    """Returns the weights, and the squared error less a constant. It solves the normal equations, which are tiny."""
    scale = np.sqrt(gram.diagonal()).clip(1)
    root = np.linalg.cholesky(gram / np.outer(scale, scale) + 1e-9 * np.eye(len(scale))).T
    weights = nnls(root, np.linalg.solve(root.T, target / scale))[0] / scale
    return weights, float(weights @ gram @ weights - 2 * weights @ target)
