"""Defines what a study of every day type adds to the summary of each, and the summary of them all."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from schemas.results.kpis import EXPECTED, KPIS, MONEY

Dump = Mapping[str, Any]
ADDED_UP = ("kWh", "kg", MONEY)


@dataclass(frozen=True, kw_only=True)
class PartOfWeek:
    """`week` in the summary of one day type. The runs of one week share `week_id` and `problem_hash`.

    It is the `number`th of the `day_types` to be retimed. `retimed_trips` counts the trips that no earlier one has.
    """

    week_id: str
    problem_hash: str
    day_type: str
    number: int
    day_types: int
    days_per_year: float
    retimed_trips: int


def mean_day(kpis: Sequence[Dump], days: Sequence[float], bills: Sequence[Sequence[Dump]]) -> dict[str, float]:
    """Returns the KPIs of the year's mean service day, from each day type's KPIs, days in a year and bill.

    A peak is the highest of any day type. Each demand charge is paid once, for the day type that sets its peak.
    """
    names = [name for name in kpis[0] if all(name in one for one in kpis)]
    mean = {name: sum(one[name] * count for one, count in zip(kpis, days, strict=True)) / sum(days) for name in names}
    found = {name: mean[name] for name in names if KPIS[name].unit in ADDED_UP}
    found |= {name: max(one[name] for one in kpis) for name in names if KPIS[name].unit == "kW"}
    if "demand_cost" in found:
        charges = [_demand_costs(bill) for bill in bills]
        found["demand_cost"] = sum(max(own[charge] for own in charges) for charge in sorted(set().union(*charges)))
    for name in {"cost", f"{EXPECTED}cost"} & found.keys():
        found[name] += found["demand_cost"] - mean["demand_cost"]
    return found


def _demand_costs(bill: Sequence[Dump]) -> dict[tuple[str, str], float]:
    """Returns the cost of a bill's demand charges by meter and by the times that they count."""
    costs: dict[tuple[str, str], float] = defaultdict(float)
    for line in bill:
        if line["item"] == "demand":
            costs[line["meter_id"] or "", line["applies"]] += line["cost"]
    return costs


def _bill_of(day: Dump, when: str) -> list[Dump]:
    """Returns the lines of a summary's first or last stage."""
    return [line for line in day["bill"] if line["stage"] == day["bill"][0 if when == "before" else -1]["stage"]]


def week_summary(days: Sequence[Dump], run_id: str) -> dict[str, Any]:
    """Returns the content of a week's summary.json, from the summaries of its day types."""
    days = sorted(days, key=lambda day: day["week"]["number"])
    counts = [day["week"]["days_per_year"] for day in days]
    before, after = (
        mean_day([day[when] for day in days], counts, [_bill_of(day, when) for day in days])
        for when in ("before", "after")
    )
    first = next(day for day in days if day["run_id"] == run_id)
    net = f"{EXPECTED}net_kwh"
    summary = {
        key: first[key] for key in ("run_id", "study", "seed", "product_version", "version_id", "reused", "methods")
    }
    summary |= {"service_date": None, "week_id": first["week"]["week_id"]}
    summary |= {"trips": sum(day["week"]["retimed_trips"] for day in days)}
    summary["saving_pct"] = _cut_pct(before["net_kwh"], after["net_kwh"])
    if net in before:
        summary["expected_saving_pct"] = _cut_pct(before[net], after[net])
        weights = [count * day["before"][net] for count, day in zip(counts, days, strict=True)]
        # The ends of the day types' intervals are taken to come together, which errs on the wide side.
        for key in ("expected_saving_low_pct", "expected_saving_high_pct"):
            summary[key] = sum(weight * day[key] for weight, day in zip(weights, days, strict=True)) / (
                sum(weights) or 1
            )
    year = {"days": round(sum(counts), 1)}
    for name, saving in (("net_kwh", "saving_kwh"), ("cost", "cost_saving"), ("co2_kg", "co2_saving_kg")):
        if (key := EXPECTED + name if EXPECTED + name in before else name) in before:
            year[saving] = sum(counts) * (before[key] - after[key])
    said = {kind: _merged(days, kind) for kind in ("assumptions", "warnings")}
    return summary | {"before": before, "after": after, "year": year, "day_types": list(days)} | said


def _cut_pct(before: float, after: float) -> float:
    return 100 * (before - after) / abs(before) if before else 0.0


def _merged(days: Sequence[Dump], kind: str) -> list[str]:
    """Returns each assumption or warning once, after the names of its day types unless all have it."""
    holders: dict[str, list[str]] = {}
    for day in days:
        for text in dict.fromkeys(day[kind]):
            holders.setdefault(text, []).append(day["week"]["day_type"])
    return [text if len(names) == len(days) else f"{', '.join(names)}: {text}" for text, names in holders.items()]
