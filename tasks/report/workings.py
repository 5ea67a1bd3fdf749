"""Prepares the report's part on how the result was reached: the fits, the stages and the iterations of peak-search."""

import polars as pl

from schemas.results.details import FIT_KEY
from tasks.report import words
from tasks.report.plot import BLUE, GREY, INK, ORANGE, View, axis, bars, dots, line, named_axis, values
from tasks.report.published import Published, Row

# What is fitted, and its unit.
FITTED = {
    "traction_kwh": ("Traction energy", "kWh"),
    "regen_kwh": ("Braking energy", "kWh"),
    "transfer_kwh": ("Energy passed on", "kWh"),
    "accelerating_start_s": ("Start of accelerating", "s"),
    "accelerating_end_s": ("End of accelerating", "s"),
    "braking_start_s": ("Start of braking", "s"),
    "braking_end_s": ("End of braking", "s"),
}
KEY = [column.name for column in FIT_KEY]


def fit_quality(run: Published) -> list[Row]:
    r_squared = pl.col("r_squared")
    rows = run.table("fits").group_by("quantity").agg(fits=pl.len(), worst=r_squared.min(), median=r_squared.median())
    found = {row["quantity"]: row for row in rows.to_dicts()}
    return [found[name] | {"label": text} for name, (text, _) in FITTED.items() if name in found]


def fits(run: Published) -> list[View]:
    """Returns the fits to plot, grouped by quantity, with the lowest R² first."""
    points = run.table("fit_samples").group_by(KEY, maintain_order=True).agg("time_s", "value")
    rows = points.join(run.table("fits"), on=KEY, nulls_equal=True, maintain_order="left")
    rows = rows.sort("r_squared", nulls_last=True, maintain_order=True)
    return [_fit(row) for quantity in FITTED for row in rows.filter(quantity=quantity).to_dicts()]


def _fit(row: Row) -> View:
    (text, unit), ends_s = FITTED[row["quantity"]], [min(row["time_s"]), max(row["time_s"])]
    where = f"{row['from_stop_id']} → {row['to_stop_id']}" + (f" ({row['train']})" if row["train"] else "")
    if is_pair := row["quantity"] == "transfer_kwh":
        where += f" from {row['partner_from_stop_id']} → {row['partner_to_stop_id']}"
    quality = "constant" if row["r_squared"] is None else f"R² {words.number(row['r_squared'], 3)}"
    data = [
        dots("From the power curves", row["time_s"], row["value"], BLUE),
        line(f"Fitted line, {quality}", ends_s, values(row["intercept"] + row["slope"] * s for s in ends_s), ORANGE, 2),
    ]
    layout = {"xaxis": axis("Overlap, s" if is_pair else "Run time, s"), "yaxis": axis(f"{text}, {unit}")}
    return View(data, layout, f"{text}: {where}, {quality}", 290)


def progress(run: Published) -> list[View]:
    original, *stages = run.stages

    def saved_pct(column: str, before: str) -> list[float | None]:
        return values((words.cut_pct(original[before], stage[column]) for stage in stages), digits=2)

    data = [bars("As planned", saved_pct("net_kwh", "net_kwh"), GREY if run.operation else BLUE)]
    if run.operation:
        data.append(bars("Expected", saved_pct("expected_net_kwh", "expected_net_kwh"), BLUE))
    elif run.settings["optimize"]["jitter_s"]:
        data.append(bars("Under jitter", saved_pct("jittered_net_kwh", "jittered_net_kwh"), GREY))
    if any(own := saved_pct("predicted_net_kwh", "net_kwh")):
        data.append(dots("Its own estimate", own, list(range(len(own))), INK, "diamond-open", hoverinfo="x+name"))
    layout = {
        "xaxis": axis("Energy saved so far", ticksuffix="%"),
        "yaxis": named_axis(stage["stage"] for stage in stages),
        "showlegend": True,
    }
    return [View(data, layout, height=100 + 56 * len(stages))]


def peak_search(run: Published) -> list[View]:
    views = []
    for rows in run.table("peak_iterations").partition_by("stage"):
        (divisor, unit), at = words.scale(10 * rows["peak_kw"][0], "kW"), rows["iteration"].to_list()
        data = [
            dots("Tried", at, values(rows["peak_kw"], divisor), GREY),
            line("Lowest so far", at, values(rows["best_peak_kw"], divisor), BLUE, 2, "hv"),
        ]
        layout = {"xaxis": axis("Iteration"), "yaxis": axis(f"Peak over {rows['window_s'][0]} s, {unit}")}
        views.append(View(data, layout, rows["stage"][0], 290))
    return views
