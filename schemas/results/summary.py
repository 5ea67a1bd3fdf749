"""Defines the summary of a run as a typed record. summary.json is its dump, and docs/commands.md describes each key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import polars as pl

from schemas.results.kpis import Kpis
from schemas.results.week import PartOfWeek


def if_any() -> Any:
    """Declares a key that is left out of the dump while it is None."""
    return field(default=None, metadata={"if_any": True})


@dataclass(frozen=True, kw_only=True)
class StageSummary:
    """What one method made of the stage before it."""

    method: str
    status: str
    seconds: float
    kpis: Kpis
    predicted: Mapping[str, float]
    prediction_error_pct: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Figures:
    """The keys that follow from a result alone. A frame is a list in the dump, and the `core` table of its name."""

    service_date: str | None
    period_s: int | None
    trips: int
    methods: Sequence[str]
    saving_pct: float
    expected_saving_pct: float | None = if_any()
    expected_saving_low_pct: float | None = if_any()
    expected_saving_high_pct: float | None = if_any()
    expected_added_delay_s: float | None = if_any()
    sensitivity_low_pct: float | None = if_any()
    sensitivity_high_pct: float | None = if_any()
    expected_saving_of_metered_pct: float | None = if_any()
    meters: Mapping[str, Any] | None = if_any()
    operation: Mapping[str, Any] | None
    usual_from: str | None = if_any()
    adopted_trips: int | None = if_any()
    expected_savings: pl.DataFrame
    saving_split: pl.DataFrame
    saving_by_spread: pl.DataFrame
    sensitivity: pl.DataFrame
    observed: Mapping[str, Any] | None = if_any()
    other_supplies: pl.DataFrame
    bill: pl.DataFrame
    timing_patterns: Mapping[str, int]
    departures_moved: int
    departures_earlier: int
    dwells_cut: int
    trip_starts_moved: int
    bound_net_kwh: float | None
    before: Kpis
    after: Kpis
    whole_day: Mapping[str, Kpis] | None = if_any()
    stages: Sequence[StageSummary]

    def tables(self) -> dict[str, pl.DataFrame]:
        """Returns the keys that are tables of the warehouse too, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, pl.DataFrame)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """The figures of a result, and the run that found them."""

    run_id: str
    study: str
    seed: int
    product_version: str
    version_id: str | None
    reused: bool = False
    warm_start: Mapping[str, object] | None
    week: PartOfWeek | None = if_any()  # noqa: RUF009
    edited: Mapping[str, object] | None = if_any()
    figures: Figures
    seconds: Mapping[str, float]
    assumptions: Sequence[str]
    warnings: Sequence[str]

    def as_dict(self) -> dict[str, Any]:
        """Returns the content of summary.json, in which the keys of `figures` stand among the others."""
        keys: dict[str, Any] = {}
        for name, value in _dumped(self).items():
            keys |= value if name == "figures" else {name: value}
        return keys


def _dumped(value: Any) -> Any:
    if isinstance(value, Kpis):
        return value.as_dict()
    if isinstance(value, pl.DataFrame):
        return value.to_dicts()
    if is_dataclass(value):
        optional = {key.name for key in fields(value) if key.metadata.get("if_any")}
        return {name: _dumped(one) for name, one in vars(value).items() if one is not None or name not in optional}
    if isinstance(value, Mapping):
        return {name: _dumped(one) for name, one in value.items()}
    return [_dumped(one) for one in value] if isinstance(value, list | tuple) else value
