"""Prefect flows and the command line: which step follows which."""
