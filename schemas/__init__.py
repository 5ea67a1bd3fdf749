"""This package declares what every table and the study file look like.

`study/` has the keys that users write, `inputs/` the tables that they give, and `results/` the warehouse's tables. The
modules beside them are the vocabulary of all three: columns, units, clock times, limits and findings.
"""
