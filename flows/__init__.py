"""This package has the entry points: the command line, and the Prefect flows that put the steps of `tasks` in order.

`cli` parses the arguments, and a module of `commands` starts a flow and prints the summary that it returns. To follow a
study from its files to the warehouse, start at `flows.optimize`, which is the flow of `railregen run`.
"""

from railregen.common.shadowing import refuse_shadowed

refuse_shadowed("tasks", "schemas", "warehouse")
