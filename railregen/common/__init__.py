"""Holds what every folder of `railregen` uses.

That is array types, validated tables, a saving in percent, compiling and vector lanes, cores and Ctrl-C, and the check
that no package of the user's hides one of ours.
"""
