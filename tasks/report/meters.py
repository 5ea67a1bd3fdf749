"""The model against the meters: over a day, over the months and by the hour; and the result or the plan of a trial."""

import polars as pl

from schemas.results.meters import FACTOR_LABELS, MODEL_LABELS
from tasks.report.plot import BLUE, GREY, INK, ORANGE, TIMETABLES, Json, View, axis, clock_axis, dots, line, values
from tasks.report.published import Published, Row

MOST_METERS, MOST_SUBSTATIONS = 12, 40
DATES = {"type": "category", "nticks": 8}


def factors(run: Published) -> list[Row]:
    """Returns the fitted values, each with its `label` and the `digits` to show."""
    rows = run.rows("meter_factors")
    return [row | {"label": FACTOR_LABELS[row["factor"]], "digits": 0 if "_kw" in row["factor"] else 2} for row in rows]


def errors(run: Published) -> list[Row]:
    """Returns the errors of each model for all meters together, and then those of the calibrated one for each meter."""
    rows = run.rows("meter_errors")
    each = [
        row | {"label": f"meter {row['meter_id']}"} for row in rows if row["meter_id"] and row["model"] == "calibrated"
    ]
    return [row | {"label": MODEL_LABELS[row["model"]]} for row in rows if not row["meter_id"]] + each[:MOST_METERS]


def _of_all_meters(quarters: pl.DataFrame) -> pl.DataFrame:
    energies = pl.col("^.*_kwh$")
    sums = quarters.group_by("starts_at", maintain_order=True)
    return sums.agg(
        pl.col("local_time").first(), pl.when(energies.is_not_null().all()).then(energies.sum()).name.keep()
    )


def days(run: Published) -> list[View]:
    """Returns the tested day whose error is the median, the one with the largest, and each meter on the first."""
    quarters = run.table("metered").with_columns(date=pl.col("local_time").dt.date())
    error = (pl.col("modelled_kwh") - pl.col("metered_kwh")).pow(2).mean()
    dates = quarters.filter(role="tested").group_by("date").agg(error=error).sort("error", "date")["date"]
    if dates.is_empty():
        return []
    usual, worst = dates[len(dates) // 2], dates[-1]
    views = [
        _day(_of_all_meters(quarters.filter(date=date)), f"{name}: {date:%A} {date}")
        for name, date in (("A usual tested day", usual), ("The worst tested day", worst))
    ]
    each = quarters.filter(date=usual).partition_by("meter_id")
    return views + [
        _day(rows, f"Meter {rows['meter_id'][0]} on {usual}") for rows in each[:MOST_METERS] if len(each) > 1
    ]


def _day(quarters: pl.DataFrame, name: str) -> View:
    at_s = quarters.select((pl.col("local_time") - pl.col("local_time").dt.truncate("1d")).dt.total_seconds())
    starts_s = at_s.to_series().to_list()
    lines = (
        ("Meter", "metered_kwh", INK),
        ("Model", "modelled_kwh", BLUE),
        ("Of that, not the trains", "other_kwh", GREY),
    )
    data = [
        line(label, starts_s, values(quarters[column], 0.25, 1), colour, shape="hv") for label, column, colour in lines
    ]
    return View(data, {"xaxis": clock_axis(), "yaxis": axis("Mean power, kW", rangemode="tozero")}, name)


def months(run: Published) -> list[View]:
    """Returns each day's energy by the meters and by the model, and the error of each; the tested days are shaded."""
    rows = run.table("metered_days").drop_nulls("role")
    if rows.is_empty():
        return []
    dates, metered = [str(date) for date in rows["date"]], rows["metered_kwh"]
    span = {"x0": rows.filter(role="fitted").height - 0.5, "x1": rows.height - 0.5, "y0": 0, "y1": 1, "yref": "paper"}
    shade = {"type": "rect", "layer": "below", "fillcolor": f"{ORANGE}22", "line": {"width": 0}, **span}
    layout: Json = {"xaxis": DATES, "shapes": [shade]}
    energy = [
        line("Model", dates, values(rows["modelled_kwh"], 1000), BLUE),
        _small(dots("Meter", dates, values(metered, 1000), INK)),
    ]
    off = [
        line(name, dates, values(100 * (rows[column] / metered - 1), digits=2), colour)
        for name, column, colour in (("Plain regression", "baseline_kwh", GREY), ("Model", "modelled_kwh", BLUE))
    ]
    return [
        View(energy, layout | {"yaxis": axis("Energy in the day, MWh", rangemode="tozero")}, "Energy"),
        View(off, layout | {"yaxis": axis("Model less meter", ticksuffix="%")}, "Error"),
    ]


def _small(trace: Json) -> Json:
    return trace | {"marker": trace["marker"] | {"size": 5}}


def errors_by_hour(run: Published) -> list[View]:
    """Returns the mean error in each hour of the tested days, in a band that holds four in five of them."""
    quarters = _of_all_meters(run.table("metered").filter(role="tested"))
    overall = run.table("meter_errors").filter(pl.col("meter_id").is_null())
    if quarters.is_empty() or overall["cv_rmse_hour_pct"].null_count():
        return []
    hours = quarters.group_by(pl.col("local_time").dt.truncate("1h")).agg(
        error_kw=4 * (pl.col("modelled_kwh") - pl.col("metered_kwh")).mean()
    )
    error_kw = pl.col("error_kw")
    rows = (
        hours.group_by(hour=pl.col("local_time").dt.hour())
        .agg(error_kw.mean(), low_kw=error_kw.quantile(0.1), high_kw=error_kw.quantile(0.9))
        .sort("hour")
    )
    at_s = [3600 * hour + 1800 for hour in rows["hour"]]
    band = {"fill": "tonexty", "fillcolor": f"{BLUE}26", "hoverinfo": "skip"}
    data = [
        line("", at_s, values(rows["low_kw"], digits=1), BLUE, 0, showlegend=False, hoverinfo="skip"),
        line("Four days in five", at_s, values(rows["high_kw"], digits=1), BLUE, 0, "linear", **band),
        line("Mean", at_s, values(rows["error_kw"], digits=1), BLUE),
    ]
    return [View(data, {"xaxis": clock_axis(), "yaxis": axis("Model less meter, kW")})]


def trial(run: Published) -> list[View]:
    """Returns each day of a trial against what its service needs without the change."""
    rows = run.table("measured_days").with_columns(
        pl.col("date").cast(pl.String), off_pct=100 * (pl.col("metered_kwh") / pl.col("usual_kwh") - 1)
    )
    if rows.is_empty():
        return []
    dates, data = rows["date"].to_list(), []
    for name, colour, symbol, level in (
        ("Old", GREY, "square", 0),
        ("New", BLUE, "circle", -run.summary["saving_pct"]),
    ):
        own = rows.filter(is_new=name == "New")
        data.append(dots(f"{name} days", own["date"].to_list(), values(own["off_pct"], digits=2), colour, symbol))
        data.append(line("", [dates[0], dates[-1]], [level, level], colour, 1, showlegend=False, hoverinfo="skip"))
    along = DATES | {"categoryorder": "array", "categoryarray": dates}
    return [View(data, {"xaxis": along, "yaxis": axis("Metered less usual energy", ticksuffix="%")})]


def trial_plan(run: Published) -> list[View]:
    """Returns the least saving that a trial of each length would show, beside the saving to be shown."""
    rows = run.table("trial_plans").sort("days")
    if rows.is_empty():
        return []
    lengths = rows["days"].to_list()
    data = [
        dots("The least that it shows", lengths, values(rows["detectable_pct"]), BLUE, mode="lines+markers"),
        line("The saving to show", lengths, values(rows["expected_pct"]), ORANGE),
    ]
    saved = axis("Share of the metered energy", ticksuffix="%", rangemode="tozero")
    return [View(data, {"xaxis": axis("Length of the trial, days"), "yaxis": saved})]


def substations(run: Published) -> list[View]:
    """Returns a view of each substation's mean power by quarter hour, those that supply the most first."""
    before, after = run.both("substation_quarter_hours")
    names = after.group_by("substation_id").agg(pl.col("mean_kw").sum()).sort(-pl.col("mean_kw"), "substation_id")
    views = []
    for name in names["substation_id"].head(MOST_SUBSTATIONS):
        own = (rows.filter(substation_id=name) for rows in (before, after))
        data = [
            line(which, rows["starts_s"].to_list(), values(rows["mean_kw"], digits=1), colour, shape="hv")
            for (which, colour), rows in zip(TIMETABLES, own, strict=True)
        ]
        views.append(View(data, {"xaxis": clock_axis(), "yaxis": axis("Mean power, kW", rangemode="tozero")}, name))
    return views
