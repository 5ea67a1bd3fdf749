"""Learns from days as they really ran.

Validated stop visits come in, and are matched to the plan's calls. What goes on is how far departures spread, how long
a deviation lasts, the dwells of each stop and hour, and what was left out. For simulated days, `behaviour` fits the
usual times, the start delays, the dwell need, the recovery and whether early trains wait.
"""

from railregen.observed.fit import observe, with_dwells
from railregen.observed.record import Observed

__all__ = ["Observed", "observe", "with_dwells"]
