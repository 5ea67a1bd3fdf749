"""The entry points: the command line, and the Prefect flows that put the steps of `tasks` in order."""
