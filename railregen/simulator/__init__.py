"""Simulates a train's power and position in each second, for a track and a run time."""

from railregen.simulator.course import CannotRun
from railregen.simulator.runs import shortest_run_s, simulate
from railregen.simulator.track import Stretch, Track

__all__ = ["CannotRun", "Stretch", "Track", "shortest_run_s", "simulate"]
