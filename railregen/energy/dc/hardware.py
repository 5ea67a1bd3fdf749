"""Reports what the inverters and stores of a circuit did over a day."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.energy.dc.circuit import Circuit
from railregen.energy.dc.day import EnergyTotals
from railregen.energy.dc.substations import Substation
from schemas.clock import HOUR_S

# A figure that is within this share of a limit is at it.
ROUNDING = 1e-6
# A period's stores have settled once none ends more than this from where it began, kW·s.
SETTLED_KWS, MOST_PERIODS = 0.01, 40

_NUMBERS = ("rated_kw", "capacity_kwh", "efficiency", "taken_kwh", "delivered_kwh", "loss_kwh", "cycles", "peak_kw")
COLUMNS = (
    dict.fromkeys(("substation_id", "kind", "stop_id"), pl.String)
    | dict.fromkeys(_NUMBERS, pl.Float64)
    | dict.fromkeys(("at_limit_s", "full_s"), pl.Int64)
)


class _HardwareLog(NamedTuple):
    """Holds one substation's hardware in each second. `store_kw` is negative while the store charges."""

    substation: Substation
    inverter_kw: Floats
    store_kw: Floats
    first_charge_kws: float
    last_charge_kws: float

    @property
    def one_way(self) -> float:
        return float(np.sqrt(self.substation.hardware.round_trip_share))

    @property
    def capacity_kws(self) -> float:
        return HOUR_S * (self.substation.hardware.storage_kwh or 0)

    @property
    def charge_kws(self) -> Floats:
        """Returns the store's charge at the end of each second."""
        gained_kws = -self.store_kw * np.where(self.store_kw < 0, self.one_way, 1 / self.one_way)
        return np.asarray((self.first_charge_kws + gained_kws.cumsum()).clip(0, self.capacity_kws))


def hardware_table(circuit: Circuit, totals: EnergyTotals) -> pl.DataFrame:
    """Returns a row for each inverter and each store, with the columns of `kpi.hardware`."""
    rows = []
    for log in _logs(circuit, totals):
        one = log.substation
        where = {"substation_id": one.substation_id, "stop_id": one.places[0].station}
        if one.reversible:
            rows.append(where | _inverter_row(log))
        if one.hardware.has_store:
            rows.append(where | _store_row(log))
    return pl.DataFrame(rows, COLUMNS)


def charge_by_minute(circuit: Circuit, totals: EnergyTotals, seconds: int) -> pl.DataFrame:
    """Returns the least, mean and most charge of each store in each minute, as `kpi.store_charge` has them."""
    starts_s, kwh = (totals.first_s + np.arange(seconds)) // 60 * 60, pl.col("kwh")
    stores = [
        pl.DataFrame({"starts_s": starts_s, "kwh": log.charge_kws[:seconds] / HOUR_S})
        .group_by("starts_s", maintain_order=True)
        .agg(least_kwh=kwh.min().round(3), mean_kwh=kwh.mean().round(3), most_kwh=kwh.max().round(3))
        .with_columns(substation_id=pl.lit(log.substation.substation_id))
        for log in _logs(circuit, totals)
        if log.substation.hardware.has_store
    ]
    return pl.concat(stores) if stores else pl.DataFrame()


def settled(circuit: Circuit, solve_from: Callable[[Floats], EnergyTotals]) -> EnergyTotals:
    """Returns a period that its stores end as they begin it, as they do once it has repeated for long enough.

    `solve_from` solves the period from the given charges. A store that gains without ever running empty will go on
    gaining until it gets full, so it is put there at once.
    """
    totals = solve_from(np.zeros(len(circuit.placed)))
    for _ in range(MOST_PERIODS):
        if np.abs(totals.last_charge_kws - totals.first_charge_kws).max() <= SETTLED_KWS:
            break
        charge_kws = totals.last_charge_kws.copy()
        for number, log in zip(circuit.equipped, _logs(circuit, totals), strict=True):
            if log.last_charge_kws > log.first_charge_kws + SETTLED_KWS and log.charge_kws.min() > SETTLED_KWS:
                charge_kws[number] += log.capacity_kws - log.charge_kws.max()
        totals = solve_from(charge_kws)
    return totals


def _logs(circuit: Circuit, totals: EnergyTotals) -> Iterator[_HardwareLog]:
    shape = (len(circuit.equipped), totals.total_kw.size)
    for number, inverter_kw, store_kw in zip(
        circuit.equipped, totals.inverter_kw.reshape(shape), totals.store_kw.reshape(shape), strict=True
    ):
        charges_kws = totals.first_charge_kws[number], totals.last_charge_kws[number]
        yield _HardwareLog(circuit.placed[number], inverter_kw, store_kw, *charges_kws)


def _inverter_row(log: _HardwareLog) -> dict[str, object]:
    hardware, taken_kwh = log.substation.hardware, log.inverter_kw.sum() / HOUR_S
    return {
        "kind": "inverter",
        "rated_kw": hardware.inverter_kw,
        "efficiency": hardware.inverter_share,
        "taken_kwh": taken_kwh,
        "delivered_kwh": hardware.inverter_share * taken_kwh,
        "loss_kwh": (1 - hardware.inverter_share) * taken_kwh,
        "peak_kw": log.inverter_kw.max(),
        "at_limit_s": _seconds_at(log.inverter_kw, log.substation.inverter_kw),
    }


def _store_row(log: _HardwareLog) -> dict[str, object]:
    """Returns a store's row of `kpi.hardware`.

    Its loss is what charging and discharging turn to heat, and what it has gained by the end.
    """
    hardware = log.substation.hardware
    taken_kws, delivered_kws = (-log.store_kw).clip(0).sum(), log.store_kw.clip(0).sum()
    heat_kws = (1 - log.one_way) * taken_kws + (1 / log.one_way - 1) * delivered_kws
    return {
        "kind": "store",
        "rated_kw": hardware.storage_kw,
        "capacity_kwh": hardware.storage_kwh,
        "efficiency": hardware.round_trip_share,
        "taken_kwh": taken_kws / HOUR_S,
        "delivered_kwh": delivered_kws / HOUR_S,
        "loss_kwh": (heat_kws + log.last_charge_kws - log.first_charge_kws) / HOUR_S,
        "cycles": delivered_kws / log.one_way / log.capacity_kws,
        "peak_kw": np.abs(log.store_kw).max(),
        "at_limit_s": _seconds_at(np.abs(log.store_kw), hardware.storage_kw or 0),
        "full_s": _seconds_at(log.charge_kws, log.capacity_kws),
    }


def _seconds_at(values: Floats, limit: float) -> int:
    return int((values >= (1 - ROUNDING) * limit).sum())
