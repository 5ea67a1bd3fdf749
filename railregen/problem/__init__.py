"""Defines the problem as a record, and the interface of a supply and its load.

`railregen.builders` fills the record in; the supplies, the verifier and every method read it. `prepare` adds the fits
and a start, `portions` restates it with coupled trains as one, and `other_dates` checks a result on the dates that
were not studied.
"""
