"""The built-in train simulator: power and position per second, for a train, a track and a run time."""

from railregen.simulator.course import CannotRun
from railregen.simulator.runs import shortest_run_s, simulate
from railregen.simulator.track import Stretch, Track

__all__ = ["CannotRun", "Stretch", "Track", "shortest_run_s", "simulate"]
