"""Prepares the report's parts on what `stress`, `front`, `compare`, `sweep` and `cycle` have published."""

import json
from itertools import cycle

from tasks.report import words
from tasks.report.plot import BLUE, GREEN, GREY, ORANGE, TIMETABLES, View, axis, dots, label, ranking, values
from tasks.report.published import Published, Row

# Label and unit.
STRESSED = {
    "net_kwh": ("Energy from the supply", "kWh"),
    "mean_delay_s": ("Mean delay", "s"),
    "max_delay_s": ("Longest delay", "s"),
    "delayed_events": ("Late arrivals and departures", ""),
    "recovery_s": ("Time to recover", "s"),
    "periods_to_recover": ("Periods to recover", ""),
    "overlap_s": ("Braking beside accelerating", "s"),
    "peak_1s_kw": ("Highest second", "kW"),
    "peak_900s_kw": ("Highest quarter hour", "kW"),
}


def stress(run: Published) -> dict[str, Row]:
    found = {row["figure"]: row for row in run.rows("stress") if row["before"] is not None}
    return {
        name: found[name] | {"label": text, "unit": unit} for name, (text, unit) in STRESSED.items() if name in found
    }


def stress_days(run: Published) -> list[View]:
    days = run.table("stress_days")
    data = []
    for (which, colour), symbol in zip(TIMETABLES, ("square", "circle"), strict=True):
        rows = days.filter(timetable=which.lower())
        data.append(dots(which, values(rows["mean_delay_s"]), values(rows["net_kwh"]), colour, symbol, opacity=0.7))
    layout = {"xaxis": axis("Mean delay, s"), "yaxis": axis("Energy from the supply, kWh")}
    return [View(data, layout)] if days.height else []


def front(run: Published) -> list[View]:
    """Returns a plot of the front for each weighting, since their slacks are not on one scale."""
    views = []
    for rows, colour in zip(run.table("front").partition_by("weighting"), cycle((BLUE, GREEN, ORANGE))):
        found, given = rows.filter(rows["level"] > 0).sort("robustness_s"), rows.filter(level=0)
        data = [
            dots("Best found", values(found["robustness_s"]), values(found["overlap_s"]), colour, mode="lines+markers"),
            dots("Original", values(given["robustness_s"]), values(given["overlap_s"]), GREY, "square"),
        ]
        layout = {"xaxis": axis("Weighted slack, s"), "yaxis": axis("Overlap, s", rangemode="tozero")}
        weights = ", ".join(f"{kind} {rows[f'{kind}_weight'][0]:.2g}" for kind in ("run", "dwell", "headway"))
        views.append(View(data, layout, f"Weights {rows['weighting'][0]}: {weights}"))
    return views


def has_expected(run: Published) -> bool:
    return bool(run.table("trials")["expected_saving_pct"].is_not_null().any())


def trials(run: Published) -> list[Row]:
    """Returns the trials' rows, each with its `name` and leading `pct`: the expected saving, if they have one."""

    def name(row: Row) -> str:
        changed = json.loads(row["changed"] or "{}")
        keys = ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in changed.items())
        return keys or str(row["method"]).replace(",", ", then ")

    leading = "expected_saving_pct" if has_expected(run) else "saving_pct"
    return [row | {"name": name(row), "pct": row[leading]} for row in run.table("trials").sort("trial").to_dicts()]


def trial_savings(run: Published) -> list[View]:
    """Returns a plot of the trials' savings.

    A name that is too long for the axis gives way to its number in the table.
    """
    rows = [row for row in trials(run) if row["pct"] is not None and row["status"] != "given"]
    is_short = all(len(row["name"]) <= 30 for row in rows)
    names = [row["name"] if is_short else f"No. {row['trial']}" for row in rows]
    pct = [row["pct"] for row in rows]
    title = "Energy saved, expected" if has_expected(run) else "Energy saved"
    texts = [words.percent(one) for one in pct]
    return [ranking(names, values(pct), texts, [BLUE] * len(rows), title)] if rows else []


def fleets(run: Published) -> list[View]:
    rows = run.table("fleets").drop_nulls("total_kwh").sort("trains")
    trains = [label(count) for count in rows["trains"]]
    data = [
        {"type": "bar", "name": name, "x": trains, "y": values(rows[column]), "marker": {"color": colour}}
        for column, name, colour in (("net_kwh", "Traction, less reuse", BLUE), ("auxiliary_kwh", "Auxiliaries", GREY))
        if rows[column].sum()
    ]
    layout = {"barmode": "stack", "xaxis": axis("Trains", type="category"), "yaxis": axis("Energy in one headway, kWh")}
    return [View(data, layout)]
