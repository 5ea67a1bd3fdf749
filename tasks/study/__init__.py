"""This package reads the study file, applies its overrides and fetches its sources.

TOML, flags and URLs come in; a validated `Study` whose paths are all local goes on to `tasks.ingest`.
"""
