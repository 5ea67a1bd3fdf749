"""Monte Carlo days of late trains: seeded disturbances, their spread, and what they do to energy and peaks."""

from railregen.stress.days import stocked, stress_days
from railregen.stress.draws import Disturbances, disturbances
from railregen.stress.summary import summarise_days

__all__ = ["Disturbances", "disturbances", "stocked", "stress_days", "summarise_days"]
