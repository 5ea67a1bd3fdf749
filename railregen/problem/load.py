"""Defines the load, which is what any supply makes of a timetable."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.periodic.wrap import window_means
from schemas.findings import Finding


class SupplyPoint(NamedTuple):
    """Holds a part of the load that is billed by itself, in each second. Demand charges are on `demand_kw`."""

    meter_id: str | None
    drawn_kw: Floats
    returned_kw: Floats
    net_kw: Floats
    demand_kw: Floats

    def over(self, seconds: Callable[[Floats], Floats]) -> "SupplyPoint":
        """Returns the supply point with each of its powers cut or padded to other seconds."""
        return SupplyPoint(self.meter_id, *map(seconds, self[1:]))


class Load(ABC):
    """Gives the power that a supply takes over time.

    Its arrays start at second `first_s`, and span whole quarter hours or one period.
    """

    first_s: int

    @property
    @abstractmethod
    def total_kw(self) -> Floats:
        """Returns the supply of the whole network in each second. Peaks are taken from this."""

    @property
    @abstractmethod
    def sections(self) -> pl.DataFrame:
        """Returns a row for each section: `section_id`, its energies and its peaks."""

    @abstractmethod
    def section_kw(self) -> Iterator[Floats]:
        """Yields each section's part of `net_kw`."""

    @property
    def net_kw(self) -> Floats:
        """Returns the supply, less any credit for returned power that `total_kw` leaves out."""
        return self.total_kw

    @property
    def drawn_kw(self) -> Floats:
        """Returns what flows from the grid, with nothing taken off for what returns to it elsewhere."""
        return self.total_kw

    @property
    def returned_kw(self) -> Floats:
        """Returns what flows back into the grid, whatever it is worth."""
        return np.zeros_like(self.total_kw)

    @property
    def net_kwh(self) -> float:
        return float(self.net_kw.sum() / 3600)

    @property
    def unserved_kwh(self) -> float:
        """Returns what trains go without, where the supply is too weak for them."""
        return 0.0

    @property
    def needed_kwh(self) -> float:
        """Returns net plus unserved energy.

        Timetables are compared by this, since power that a weak supply fails to deliver is no saving.
        """
        return self.net_kwh + self.unserved_kwh

    @property
    def strained_s(self) -> Ints:
        """Returns the seconds of the service day with a low voltage at a train, or that add to an overload."""
        return np.zeros(0, np.int64)

    @property
    def substation_kw(self) -> Floats:
        """Returns the power with a row for each second, and a column for each of `substations`."""
        return np.zeros((len(self.total_kw), 0))

    @property
    def substations(self) -> pl.DataFrame:
        return pl.DataFrame()

    @property
    def hardware(self) -> pl.DataFrame:
        """Returns a row for each store, and each inverter with a limit or a loss, as `kpi.hardware` has them."""
        return pl.DataFrame()

    @property
    def store_charge(self) -> pl.DataFrame:
        """Returns a row for each store and minute, as `kpi.store_charge` has them."""
        return pl.DataFrame()

    def supply_points(self) -> list[SupplyPoint]:
        """Returns a supply point for each meter or, if no substation names a meter, one for the whole network."""
        return [SupplyPoint(None, self.drawn_kw, self.returned_kw, self.net_kw, self.total_kw)]

    def means_kw(self, window_s: int) -> Floats:
        return window_means(self.total_kw, window_s)

    def peak_kw(self, window_s: int) -> float:
        return float(self.means_kw(window_s).max())

    def more_kpis(self) -> dict[str, float]:
        """Returns the KPIs of this supply that are no sum over its sections."""
        return {}

    def findings(self, timetable: str = "the timetable") -> list[Finding]:
        """Returns the warnings about this load, each of which names `timetable`."""
        return []
