"""Describes how closely trains keep to the plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Punctuality:
    """Describes how far trains are from their planned times.

    A run is displaced, whole, by `spread_s` times a standard normal, whose correlation with that of the trip's run
    before is `persistence`. A route in `by_route` has such a pair of its own.
    """

    spread_s: float
    persistence: float
    by_route: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def of_route(self, route_id: str) -> tuple[float, float]:
        return self.by_route.get(route_id, (self.spread_s, self.persistence))
