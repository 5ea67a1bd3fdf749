"""Provides power and position in each second of each run.

The day's calls, a power file and the simulator come in; the runs, one profile library and its fits go on.
"""
