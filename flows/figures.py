"""How a KPI is named and written, for the terminal and for Prefect's UI."""

from schemas.results.kpis import KPIS

LABELS = {name: kpi.label_with_unit for name, kpi in KPIS.items()}


def number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.1f}"


def change(before: float, after: float) -> str:
    return f"{(after - before) / abs(before):+z,.1%}" if before else ""
