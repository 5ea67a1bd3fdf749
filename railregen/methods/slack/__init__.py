"""Works out what slack is worth on simulated days, in the terms that `lp` and `refine` can use.

A problem with simulated days and a timetable come in. `lateness` follows the distribution of each trip's lateness along
its `chains`, without drawing a day. `prices` turns these into the cost of changing each run and dwell, and into a
problem whose runs lie where trains are on average. `limit` measures the added delay, and holds any method to its limit.
"""
