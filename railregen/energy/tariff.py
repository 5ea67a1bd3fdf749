"""Computes money and carbon: the bill for the mean day of a year on which a timetable runs."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.periodic.wrap import window_means
from railregen.problem.load import Load, SupplyPoint
from railregen.problem.record import Problem
from railregen.timetable.dates import dates_like, spans_a_year
from schemas.clock import DAY_S, HOUR_S, QUARTER_S, clock
from schemas.study.tariff import DAYS, MONTHS, Demand, Tariff, When

# A timetable sets the month's peak on a day of the week if it runs on that at least this often, against its commonest.
USUAL_SHARE = 0.5


class DemandCharge(NamedTuple):
    """Holds one of the tariff's demand charges at one supply point.

    `per_kw` is the day's share of a year's charge. It is paid on the highest of the `quarters_kw` that `counts`.
    """

    demand: Demand
    meter_id: str | None
    per_kw: float
    quarters_kw: Floats
    counts: Bools

    @property
    def peak_kw(self) -> float:
        return float(self.quarters_kw[self.counts].max(initial=0))


class BillLine(NamedTuple):
    """Holds one line of the bill, with the columns of `kpi.bill`."""

    meter_id: str | None
    item: str
    applies: str | None
    energy_kwh: float | None
    peak_kw: float | None
    cost: float


@dataclass(frozen=True, eq=False)
class Rates:
    """Holds a tariff as it applies to one timetable. A periodic timetable's period bears its share of 24 h.

    `days` has the share of the timetable's days in each month, by row, and on each day of the week, from Monday.
    """

    tariff: Tariff
    days: Floats
    period_s: int = 0

    def prices(self, at_s: Ints) -> Floats:
        """Returns the mean price of a kWh in each of these seconds of the service day."""
        days_later, first = at_s // DAY_S, int(at_s.min()) // DAY_S
        in_periods, covered = np.zeros((2, len(at_s)))
        for period in self.tariff.period:
            shares = [self._share(period, later) for later in range(first, int(days_later.max()) + 1)]
            share = np.take(shares, days_later - first) * _within_hours(period, at_s)
            in_periods += share * period.price_per_kwh
            covered += share
        return np.asarray(in_periods + (1 - covered) * (self.tariff.price_per_kwh or 0.0))

    def export_prices(self, at_s: Ints, meter_id: str | None = None) -> Floats:
        """Returns what a kWh that is returned through a meter, and credited in full, earns in each of these seconds."""
        price = self.tariff.export_price(meter_id)
        return self.prices(at_s) if price is None else np.full(len(at_s), price)

    def demand_charges(self, load: Load, points: list[SupplyPoint]) -> list[DemandCharge]:
        """Returns each demand charge at each of these supply points of the load that pays it."""
        found = []
        for point in points if self.tariff.demands else []:
            quarters_kw = window_means(point.demand_kw, QUARTER_S)
            starts_s = load.first_s + QUARTER_S * np.arange(len(quarters_kw))
            for demand in self.tariff.demands:
                if not demand.meter_ids or point.meter_id in demand.meter_ids:
                    a_year = len(set(demand.months or MONTHS)) * demand.charge_per_kw_month
                    per_kw = a_year / self.tariff.service_days_per_year * (self.period_s / DAY_S or 1)
                    found.append(
                        DemandCharge(demand, point.meter_id, per_kw, quarters_kw, self._counts(demand, starts_s))
                    )
        return found

    def bill(self, load: Load) -> list[BillLine]:
        """Returns the lines of the load's bill. Returned energy without a price earns its credit in `net_kw`."""
        price, points, lines = self.prices(load.first_s + np.arange(len(load.total_kw))), load.supply_points(), []
        for point in points:
            drawn_kwh, returned_kwh = (float(kw.sum() / HOUR_S) for kw in (point.drawn_kw, point.returned_kw))
            cost = float((price * point.drawn_kw).sum() / HOUR_S)
            lines.append(BillLine(point.meter_id, "energy", None, drawn_kwh, None, cost))
            if returned_kwh > 0:
                own = self.tariff.export_price(point.meter_id)
                earned = (price * (point.drawn_kw - point.net_kw)).sum() / HOUR_S if own is None else own * returned_kwh
                lines.append(BillLine(point.meter_id, "export", None, returned_kwh, None, 0.0 - float(earned)))
        for charge in self.demand_charges(load, points):
            applies, cost = _in_words(charge.demand), charge.per_kw * charge.peak_kw
            lines.append(BillLine(charge.meter_id, "demand", applies, None, charge.peak_kw, cost))
        return lines

    def _share(self, when: When, days_later: int) -> float:
        """Returns the share of the service days on which a rate holds, so many days later."""
        if not (when.days or when.months):
            return 1.0
        return float(np.roll(self._weekdays(when), days_later)[np.isin(DAYS, when.days or DAYS)].sum())

    def _weekdays(self, when: When) -> Floats:
        """Returns the share of the service days that are in a rate's months, on each day of the week."""
        return np.asarray(self.days[np.isin(MONTHS, when.months or MONTHS)].sum(axis=0))

    def _counts(self, demand: Demand, starts_s: Ints) -> Bools:
        """Returns which quarter hours count. A period stands for every hour of its day."""
        shares = self._weekdays(demand)
        usual = np.flatnonzero((shares > 0) & (shares >= USUAL_SHARE * shares.max()))
        weekdays = (usual + (starts_s[:, None] // DAY_S) * (not self.period_s)) % len(DAYS)
        on_a_day = np.isin(DAYS, demand.days or DAYS)[weekdays].any(axis=1)
        return np.asarray(on_a_day & (_within_hours(demand, starts_s) | bool(self.period_s)))


_known: WeakKeyDictionary[Problem, Rates] = WeakKeyDictionary()


def rates_of(problem: Problem) -> Rates:
    """Returns the study's tariff for the days on which the calendar runs the studied trips.

    They are spread evenly over the months, unless the calendar has all twelve.
    """
    if problem not in _known:
        tariff, date, counts = problem.study.tariff, problem.service_date, np.zeros((len(MONTHS), len(DAYS)))
        if date and any(when.days or when.months for when in (*tariff.period, *tariff.demand)):
            has_seasons = spans_a_year(problem.service, date)
            for one in dates_like(problem.service, date):
                weekday = DAYS.index("sun") if one in tariff.holidays else one.weekday()
                counts[one.month - 1 if has_seasons else slice(None), weekday] += 1
        counts += not counts.any()
        _known[problem] = Rates(tariff, counts / counts.sum(), problem.period_s)
    return _known[problem]


def tariff_kpis(problem: Problem, load: Load) -> dict[str, float]:
    """Returns the load's cost and carbon, as far as the tariff has the figures for them."""
    tariff, figures = problem.study.tariff, {}
    if tariff.has_prices:
        lines = rates_of(problem).bill(load)
        energy_cost = sum(line.cost for line in lines if line.item != "demand")
        demand_cost = sum((line.cost for line in lines if line.item == "demand"), 0.0)
        figures = {"energy_cost": energy_cost, "demand_cost": demand_cost, "cost": energy_cost + demand_cost}
    if tariff.co2_kg_per_kwh is not None:
        figures["co2_kg"] = tariff.co2_kg_per_kwh * load.net_kwh
    return figures


def bill_table(problem: Problem, load: Load | None) -> pl.DataFrame:
    """Returns the rows of `kpi.bill` for a load; none without prices."""
    lines = rates_of(problem).bill(load) if load and problem.study.tariff.has_prices else []
    return pl.DataFrame(
        lines, dict(zip(BillLine._fields, [pl.String] * 3 + [pl.Float64] * 3, strict=True)), orient="row"
    )


def _within_hours(when: When, at_s: Ints) -> Bools:
    return np.asarray((at_s - when.start_s) % DAY_S < when.length_s)


def _in_words(when: When) -> str:
    """Returns a text such as '17:00-20:00; mon, tue; months 6, 7'."""
    parts = [
        when.between and "-".join(clock(second)[:-3] for second in when.between),
        when.days and ", ".join(when.days),
        when.months and f"months {', '.join(map(str, when.months))}",
    ]
    return "; ".join(part for part in parts if part) or "at any time"
