"""This package makes what is kept of a pipeline run: its identity, its summary and its rows.

`pipeline_run` identifies a run, and `version` its inputs. `analysis` works out the figures of a result, and `rows`
turns them into frames with the columns of the warehouse's tables. Those go on to `warehouse.pending` and
`tasks.report`.
"""
