"""Runs simulated days with heavy delays: how far these spread, and what they do to energy and peaks."""

from railregen.days.disturbances import Disturbances, disturbances
from railregen.stress.days import stress_days
from railregen.stress.summary import summarise_days

__all__ = ["Disturbances", "disturbances", "stress_days", "summarise_days"]
