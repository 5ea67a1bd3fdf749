"""Gives the report access to the rows of a finished run."""

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import polars as pl

from schemas.results.catalog import TABLES
from schemas.study.supply import Model, SupplyKeys
from tasks.records.rows import TYPES, Records
from warehouse.run_rows import RunRows

Row = dict[str, Any]


def as_records(rows: RunRows) -> Records:
    return {name: pl.DataFrame(some, _schema(name), orient="row") for name, some in rows.items()}


def _schema(name: str) -> dict[str, pl.DataType]:
    return {column.name: TYPES[column.kind] for column in TABLES[name].columns}


class Published:
    def __init__(self, records: Records) -> None:
        self._records = records
        self.row: Row = self.table("runs").row(0, named=True)
        self.run_id: str = self.row["run_id"]
        self.study: str = self.row["study"]
        self.command: str = self.row["command"]
        self.settings: Row = json.loads(self.row["settings"])
        self.summary: Row = json.loads(self.row["summary"])
        self.period_s: int | None = self.summary.get("period_s")
        # The spread and persistence that applied. None where trains are taken to run to the second.
        self.operation: Row | None = self.summary.get("operation")

    @cached_property
    def supply(self) -> SupplyKeys:
        return SupplyKeys.model_validate(self.settings["supply"])

    @property
    def models(self) -> set[Model]:
        return self.supply.models

    @property
    def is_dc(self) -> bool:
        """Returns whether any of the run's routes has a DC supply."""
        return self.stages[0]["line_loss_kwh"] is not None

    def table(self, name: str) -> pl.DataFrame:
        """Returns the run's rows of a `core` table."""
        return self._records.get(f"core.{name}", pl.DataFrame(schema=_schema(f"core.{name}")))

    def rows(self, name: str) -> list[Row]:
        return self.table(name).to_dicts()

    @cached_property
    def stages(self) -> list[Row]:
        return self.table("stages").sort("stage_number").to_dicts()

    def both(self, name: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Returns a table's rows for the original, and its rows for the last stage."""
        rows = self.table(name)
        return rows.filter(stage=self.stages[0]["stage"]), rows.filter(stage=self.stages[-1]["stage"])

    def paired(self, name: str, *key: str) -> list[Row]:
        """Returns the original's rows, each with the last stage's columns as `<name>_after`."""
        before, after = self.both(name)
        return before.join(after, on=key, suffix="_after", maintain_order="left").to_dicts()

    def keys_unlike(self, other: "Published") -> list[str]:
        """Returns the study keys that both runs have, with different values."""
        ours, theirs = dict(_flat(self.settings)), dict(_flat(other.settings))
        return [key for key, value in ours.items() if theirs.get(key, value) != value]


def _flat(settings: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        yield from _flat(value, f"{within}{key}.") if isinstance(value, dict) else [(within + key, value)]
