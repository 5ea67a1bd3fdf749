"""The figures that the report opens with."""

from dataclasses import dataclass

from tasks.report import words
from tasks.report.plot import BLUE, GREY, View, ranking, values
from tasks.report.published import Published, Row

# Name, label and unit. Those that a run lacks are left out.
FIGURES = (
    ("net_kwh", "Energy from the supply", "kWh"),
    ("traction_kwh", "Drawn for traction", "kWh"),
    ("regen_kwh", "Braking energy", "kWh"),
    ("regen_used_kwh", "Braking energy reused", "kWh"),
    ("line_loss_kwh", "Lost in the supply", "kWh"),
    ("auxiliary_kwh", "Auxiliary load", "kWh"),
    ("returned_kwh", "Returned to the grid", "kWh"),
    ("unserved_kwh", "Not delivered to trains", "kWh"),
    ("jittered_net_kwh", "Energy under jitter", "kWh"),
    ("peak_1s_kw", "Highest second", "kW"),
    ("peak_60s_kw", "Highest minute", "kW"),
    ("peak_300s_kw", "Highest 5 minutes", "kW"),
    ("peak_900s_kw", "Highest quarter hour", "kW"),
    ("overlap_s", "Braking beside accelerating", "s"),
    ("energy_cost", "Energy cost", "money"),
    ("demand_cost", "Demand charge", "money"),
    ("cost", "Cost", "money"),
    ("co2_kg", "CO₂", "kg"),
)
LAYOUTS = {
    "station": "One per station",
    "studied": "As studied",
    "doubled": "Twice as large",
    "quadrupled": "Four times as large",
    "network": "All in one",
}


@dataclass(frozen=True)
class Figure:
    """`before` and `after` are in `unit`, and are shown with so many `digits` after the point."""

    label: str
    unit: str
    before: float
    after: float
    digits: int


def figures(run: Published, before: Row, after: Row) -> dict[str, Figure]:
    idle = {
        name for name in ("returned_kwh", "unserved_kwh", "demand_cost") if not (before.get(name) or after.get(name))
    }
    # These would only repeat another row.
    idle |= {"energy_cost"} if "demand_cost" in idle else set()
    idle |= set() if jitter_s(run) else {"jittered_net_kwh"}
    found = {}
    for name, label, unit in FIGURES:
        if before.get(name) is not None and name not in idle:
            # One unit for all energies and one for all powers, so that rows can be compared.
            size = abs(before[{"kWh": "net_kwh", "kW": "peak_1s_kw"}.get(unit, name)])
            divisor, shown = (1, currency(run)) if unit == "money" else words.scale(size, unit)
            digits = 0 if unit == "s" or size / divisor >= 1000 else 1 if size / divisor >= 50 else 2
            found[name] = Figure(label, shown, before[name] / divisor, after[name] / divisor, digits)
    return found


def jitter_s(run: Published) -> float:
    return float(run.settings["optimize"]["jitter_s"])


def currency(run: Published) -> str:
    return str(run.settings["tariff"]["currency"])


def answer(run: Published) -> Row:
    before, after, whole_day = run.stages[0], run.stages[-1], run.summary.get("whole_day")
    saved_kwh = before["net_kwh"] - after["net_kwh"]
    traction_kwh = before["traction_kwh"] - after["traction_kwh"]
    reuse_kwh = after["regen_used_kwh"] - before["regen_used_kwh"]
    parts = {"less traction": traction_kwh, "more braking energy reused": reuse_kwh}
    if run.is_dc:
        parts["lower losses, and the rest"] = saved_kwh - traction_kwh - reuse_kwh
    sized = [row["saving_pct"] for row in run.rows("section_sizes") if row["saving_pct"] is not None]
    return {
        "before": before,
        "after": after,
        "saved_kwh": saved_kwh,
        "saving_pct": words.cut_pct(before["net_kwh"], after["net_kwh"]) or 0.0,
        "jitter_s": jitter_s(run),
        "jittered_pct": words.cut_pct(before["jittered_net_kwh"], after["jittered_net_kwh"]),
        "parts": {name: round(kwh, 3) for name, kwh in parts.items()},
        "sized_pct": (min(sized), max(sized)) if len(sized) > 1 and not run.is_dc else None,
        "figures": figures(run, before, after),
        "day_figures": whole_day and figures(run, whole_day["before"], whole_day["after"]),
        "day_pct": whole_day and words.cut_pct(whole_day["before"]["net_kwh"], whole_day["after"]["net_kwh"]),
        "year": _year(run, **whole_day) if whole_day else None if run.period_s else _year(run, before, after),
        "currency": currency(run),
    }


def _year(run: Published, before: Row, after: Row) -> Row | None:
    """The day's savings times the service days, where a tariff vouches for their number."""
    days = run.settings["tariff"]["service_days_per_year"]
    names = [name for name in ("net_kwh", "cost", "co2_kg") if before.get(name) is not None]
    # One day cannot tell a year to more than three figures.
    saved = {name: float(f"{days * (before[name] - after[name]):.3g}") for name in names}
    return {"days": days} | saved if names[1:] else None


def section_sizes(run: Published) -> list[View]:
    """From no reuse at all, where only the traction counts, to the whole network as one section."""
    rows, before, after = run.rows("section_sizes"), run.stages[0], run.stages[-1]
    names = ["No reuse at all", *(f"{LAYOUTS[row['layout']]} ({row['sections']:,})" for row in rows)]
    pct = [words.cut_pct(before["traction_kwh"], after["traction_kwh"]), *(row["saving_pct"] for row in rows)]
    colours = [GREY, *(BLUE if row["layout"] == "studied" and not run.is_dc else GREY for row in rows)]
    if run.is_dc:
        names, colours = [*names, "By the power flow"], [*colours, BLUE]
        pct.append(words.cut_pct(before["net_kwh"], after["net_kwh"]))
    return [ranking(names, values(pct), [words.percent(one) for one in pct], colours, "Energy saved")]
