"""Reads logs of observed days against the plan of a problem that is already built."""

import polars as pl

from railregen.observed import observe
from schemas.findings import Findings
from tasks.ingest.observed import observed_files, validate_observed
from tasks.ingest.observed_cells import observed_cells

TIMES = ("actual_arrival_time", "actual_departure_time")


def seen(problem, path):
    """The observed days at `path` against a problem's plan, and what was said of them."""
    findings = Findings()
    cells = [observed_cells(content, name, findings) for name, content in observed_files(path, findings).items()]
    tables = validate_observed(cells, findings)
    found = observe(problem.service, tables["stop_visits"], tables.get("trips_performed"), problem.study, findings)
    findings.raise_errors()
    return found, "\n".join(map(str, findings.items))


def csv(rows, **options):
    return pl.DataFrame(rows, infer_schema_length=None).write_csv(**options).encode()
