"""This package has the steps of the flows, most of which run as Prefect tasks.

A flow hands in its `PipelineRun` and what earlier steps returned. A step calls `railregen` and the other packages of
`tasks`, and returns what the next step needs. `opening` and `optimize` have the steps of `railregen run`.
"""
