"""Holds what the observed days come to."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from railregen.observed.fitted import Fit

# A spread, s, and a persistence.
Figures = tuple[float | None, float | None]


def _first(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


@dataclass(frozen=True, eq=False)
class Observed:
    """Holds the figures and tables that are derived from the observed days.

    `punctuality`, `dwells` and `left_out` are the tables of `schemas.observed`.

    `entrances` has `route_id`, `stop_id` and `delay_s` of each trip's first departure, incidents included.
    `units` has the `observed_units` that each `trip_id` had most often, where the log gives them.
    `legs` are those of `observed_legs`. A study of simulated days has the `fit` to them, if there are enough.
    """

    punctuality: pl.DataFrame
    dwells: pl.DataFrame
    left_out: pl.DataFrame
    entrances: pl.DataFrame
    visits_used: int
    unseen_stops: tuple[str, ...]
    units: pl.DataFrame
    legs: pl.DataFrame
    fit: Fit | None = None

    def completed(self, spread_s: float | None, persistence: float | None) -> Figures:
        """Returns the spread and persistence: as the study writes them, or else those of all routes together."""
        fitted = self.punctuality.row(0, named=True)
        return _first(spread_s, fitted["spread_s"]), _first(persistence, fitted["persistence"])

    def by_route(self, written: Figures, together: tuple[float, float]) -> dict[str, tuple[float, float]]:
        """Returns the spread and persistence of each route that differs from `together`.

        A written figure holds for all.
        """
        figures = {
            route_id: (_first(written[0], spread_s, together[0]), _first(written[1], persistence, together[1]))
            for route_id, spread_s, persistence in self.punctuality.select("route_id", "spread_s", "persistence").rows()
        }
        return {route_id: own for route_id, own in figures.items() if route_id is not None and own != together}

    def tables(self) -> dict[str, pl.DataFrame]:
        """Returns the frames by the names of the warehouse's tables."""
        tables = {"punctuality": self.punctuality, "observed_dwells": self.dwells, "observed_left_out": self.left_out}
        return tables | (self.fit.tables() if self.fit else {})

    def summary(self) -> dict[str, Any]:
        """Returns `observed` in summary.json."""
        together, *routes = self.punctuality.rows(named=True)
        return {
            **{name: value for name, value in together.items() if name != "route_id"},
            "routes": routes,
            "behaviour": self.fit and self.fit.summary(),
            "visits_used": self.visits_used,
            "left_out": dict(self.left_out.select("reason", "visits").rows()),
            "unseen_stops": list(self.unseen_stops),
        }
