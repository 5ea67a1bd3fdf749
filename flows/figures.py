"""Names and formats KPIs, for the terminal and for Prefect's UI."""

from schemas.results.kpis import KPIS

LABELS = {name: kpi.label_with_unit for name, kpi in KPIS.items()}


def number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.1f}"


def change(before: float, after: float) -> str:
    """Returns the relative change, or nothing where the figure before is shown as 0."""
    return f"{(after - before) / abs(before):+z,.1%}" if round(before, 1) else ""
