"""Implements `lp`, the method of Das Gupta, Van Parys and Tobin.

Their paper is "Energy-optimal Timetable Design for Sustainable Metro Railway Networks".

The fits give the `objective`, and the rules give the `variables`. Their `coefficients` go into the one Pyomo `model`,
whose compiled matrix is solved. `rounding` then turns the solution into a timetable.
"""
