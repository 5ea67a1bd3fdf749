"""This package reads meter readings, as utilities export them.

A file comes in with a row for each reading, a column for each meter, or a row for each day. `headings` tells what a
heading means, `stamps` and `values` find the columns of each kind, and `layouts` brings them to the one table of
`schemas.inputs.readings`. `railregen.metering` then makes quarter hours of that.
"""
