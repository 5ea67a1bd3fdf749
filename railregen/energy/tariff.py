"""Money and carbon."""

from dataclasses import dataclass

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.problem.load import Load
from schemas.clock import DAY_S, QUARTER_S
from schemas.study.tariff import Tariff


@dataclass(frozen=True)
class Bill:
    """For the day or period that is studied, in the tariff's currency."""

    energy_cost: float
    demand_cost: float

    @property
    def cost(self) -> float:
        return self.energy_cost + self.demand_cost


def prices(tariff: Tariff, at_s: Ints) -> Floats:
    """The price of a kWh in each of these seconds of the service day."""
    price = np.full(len(at_s), tariff.price_per_kwh or 0.0)
    for period in tariff.period:
        price[(at_s - period.between[0]) % DAY_S < period.length_s] = period.price_per_kwh
    return price


def export_prices(tariff: Tariff, at_s: Ints, credit: float) -> Floats:
    """What a returned kWh earns in each of these seconds, where it counts as `credit` of one drawn."""
    if tariff.export_price_per_kwh is None:
        return credit * prices(tariff, at_s)
    return np.full(len(at_s), tariff.export_price_per_kwh)


def daily_demand_charge(tariff: Tariff, period_s: int = 0) -> float:
    """Per kW: a year's charge spread over its service days. A periodic timetable's period bears its share of 24 h."""
    return 12 * tariff.demand_charge_per_kw_month / tariff.service_days_per_year * (period_s / DAY_S or 1)


def bill(tariff: Tariff, load: Load, period_s: int = 0) -> Bill:
    """Returned energy earns the export price or, without one, its credit in `net_kw` at the price of the moment."""
    price = prices(tariff, load.first_s + np.arange(len(load.total_kw)))
    if tariff.export_price_per_kwh is None:
        per_hour = (price * load.net_kw).sum()
    else:
        per_hour = (price * load.drawn_kw).sum() - tariff.export_price_per_kwh * load.returned_kw.sum()
    return Bill(float(per_hour / 3600), daily_demand_charge(tariff, period_s) * max(load.peak_kw(QUARTER_S), 0))


def tariff_kpis(tariff: Tariff, load: Load, period_s: int = 0) -> dict[str, float]:
    """Only those that the tariff has the figures for."""
    figures = {}
    if tariff.has_prices:
        billed = bill(tariff, load, period_s)
        figures = {"energy_cost": billed.energy_cost, "demand_cost": billed.demand_cost, "cost": billed.cost}
    if tariff.co2_kg_per_kwh is not None:
        figures["co2_kg"] = tariff.co2_kg_per_kwh * load.net_kwh
    return figures
