"""Plots the supply's power over time, by duration and by place, and its voltages."""

import math

import polars as pl

from schemas.clock import HOUR_S, QUARTER_S
from tasks.report import words
from tasks.report.plot import (
    INK,
    ORANGE,
    TIMETABLES,
    Json,
    View,
    axis,
    bars,
    clock_axis,
    dots,
    label,
    line,
    named_axis,
    values,
)
from tasks.report.published import Published, Row

# More rows than this cannot be read on one page.
MOST_ROWS = 40


def _power_unit(run: Published) -> tuple[float, str]:
    return words.scale(10 * run.stages[0]["peak_1s_kw"], "kW")


def _on_the_clock(title: str) -> Json:
    return {"xaxis": clock_axis(), "yaxis": axis(title, rangemode="tozero"), "hovermode": "x unified"}


def _over_time(run: Published, table: str, column: str, title: str, name: str = "", width: float = 1.2) -> View:
    divisor, unit = _power_unit(run)
    data = [
        line(which, rows["starts_s"].to_list(), values(rows[column], divisor), colour, width)
        for (which, colour), rows in zip(TIMETABLES, run.both(table), strict=True)
    ]
    return View(data, _on_the_clock(f"{title}, {unit}"), name, 360)


def _five_minutes(run: Published) -> View:
    divisor, unit = _power_unit(run)
    means, peaks = [], []
    for (which, colour), rows in zip(TIMETABLES, run.both("minutes"), strict=True):
        rows = (
            rows.group_by(pl.col("starts_s") // 300 * 300).agg(pl.mean("mean_kw"), pl.max("most_kw")).sort("starts_s")
        )
        starts_s = rows["starts_s"].to_list()
        means.append(line(f"{which}, mean", starts_s, values(rows["mean_kw"], divisor), colour, 2.4))
        peaks.append(line(f"{which}, highest second", starts_s, values(rows["most_kw"], divisor), colour, 0.9))
    return View(means + peaks, _on_the_clock(f"Power, {unit}"), "Every 5 minutes", 360)


def power(run: Published) -> list[View]:
    """Returns the plots of power over time. The first is the finest in which the whole can still be read."""
    if run.table("minutes").is_empty():
        return []
    seconds = _over_time(run, "busiest_seconds", "mean_kw", "Power", "Every second of one hour", 1)
    minutes = [
        _over_time(run, "minutes", "mean_kw", "Mean power", "Mean of each minute"),
        _over_time(run, "minutes", "most_kw", "Highest power", "Highest second of each minute"),
    ]
    count = run.both("minutes")[0].height
    return (
        [_five_minutes(run), *minutes, seconds]
        if count > 180
        else [*minutes, seconds]
        if count > 20
        else [seconds, *minutes]
    )


def demand(run: Published) -> list[View]:
    divisor, unit = _power_unit(run)
    data = []
    for (which, colour), rows in zip(TIMETABLES, run.both("quarter_hours"), strict=True):
        starts_s, mean = rows["starts_s"].to_list(), values(rows["mean_kw"], divisor)
        peak = rows["mean_kw"].arg_max() or 0
        name = f"Highest: {words.amount(mean[peak], unit)}"
        data.append(line(which, [*starts_s, starts_s[-1] + QUARTER_S], [*mean, mean[-1]], colour, 2, "hv"))
        data.append(dots(name, [starts_s[peak] + QUARTER_S // 2], [mean[peak]], colour, hoverinfo="skip"))
    return [View(data, _on_the_clock(f"Mean power, {unit}"))]


def load_duration(run: Published) -> list[View]:
    divisor, unit = _power_unit(run)

    def view(name: str, step_s: int, along: Json) -> View:
        data = [
            line(which, values(rows["duration_s"], step_s, 5), values(rows["supply_kw"], divisor), colour, 2)
            for (which, colour), rows in zip(TIMETABLES, run.both("load_duration"), strict=True)
        ]
        return View(data, {"xaxis": along, "yaxis": axis(f"Power, {unit}", rangemode="tozero")}, name)

    is_long = run.table("load_duration").select(pl.col("duration_s").max() > 3 * HOUR_S).item()
    step_s, steps = (HOUR_S, "Hours") if is_long else (60, "Minutes")
    return [
        view("All of the time", step_s, axis(f"{steps} at or above that power")),
        view("The peaks, drawn out", 1, axis("Seconds at or above that power", type="log", dtick=1)),
    ]


def savings_map(run: Published) -> list[View]:
    before, after = run.both("section_hours")
    both = pl.concat([before, after.with_columns(-pl.col("net_kwh"))])
    saved = {
        (section, hour): kwh for section, hour, kwh in both.group_by("section_id", "hour").agg(pl.sum("net_kwh")).rows()
    }
    if not saved:
        return []
    # In their order along the lines, and any others after those.
    along = [*run.table("line_stations").sort("line", "position_pct")["section_id"], *sorted(both["section_id"])]
    supplied = set(both["section_id"])
    sections = [section for section in dict.fromkeys(along) if section in supplied]
    hours = range(min(hour for _, hour in saved), max(hour for _, hour in saved) + 1)
    largest = max(map(abs, saved.values())) or 1
    views = []
    for first in range(0, len(sections), MOST_ROWS):
        some = sections[first : first + MOST_ROWS]
        trace = {
            "type": "heatmap",
            "x": [hour + 0.5 for hour in hours],
            "y": list(range(len(some))),
            "z": [values((saved.get((section, hour)) for hour in hours), digits=1) for section in some],
            "text": [[f"{label(section)}, from {hour:02}:00" for hour in hours] for section in some],
            "hovertemplate": "%{text}: %{z:,} kWh saved<extra></extra>",
            "hoverongaps": False,
            "colorscale": [[0, "#a85f00"], [0.25, ORANGE], [0.5, "#f6f7f8"], [0.75, "#56a5d8"], [1, "#003f66"]],
            "zmin": -largest,
            "zmax": largest,
            "xgap": 1,
            "ygap": 1,
            "colorbar": {"title": {"text": "kWh saved", "side": "right"}, "thickness": 12, "outlinewidth": 0},
        }
        ticks = list(range(hours.start, hours.stop + 1, math.ceil(len(hours) / 5)))
        along_day = axis(tickvals=ticks, ticktext=[f"{hour % 24:02}:00" for hour in ticks], showgrid=False)
        layout = {"xaxis": along_day | {"zeroline": False}, "yaxis": named_axis(some)}
        name = f"Sections {first + 1} to {first + len(some)} of {len(sections)}"
        views.append(View([trace], layout, name, max(240, 70 + 20 * len(some))))
    return views


def limit_v(run: Published, key: str) -> float | None:
    """Returns a voltage limit of the DC supply, or None if its routes differ in it."""
    systems = map(run.supply.system, (None, *run.supply.override))
    volts: set[float] = {getattr(system.dc, key) for system in systems if system.dc}
    return volts.pop() if len(volts) == 1 else None


def overloads(run: Published) -> list[Row]:
    """Returns the substations that exceed their rating under either timetable, the worst under the new one first."""
    rows = [row for row in run.paired("substations", "substation_id") if row["overload_s"] or row["overload_s_after"]]
    return sorted(rows, key=lambda row: (-row["overload_s_after"], -row["overload_s"]))


def voltages(run: Published) -> list[View]:
    """Returns a plot of each section's voltages. If there are too many sections, it has those with the lowest."""
    rows = [
        r for r in run.paired("sections", "section_id") if None not in (r["min_voltage_v"], r["min_voltage_v_after"])
    ]
    lowest = sorted(rows, key=lambda row: min(row["min_voltage_v"], row["min_voltage_v_after"]))[:MOST_ROWS]
    rows = [row for row in rows if row in lowest]
    data = []
    for (which, colour), suffix in zip(TIMETABLES, ("", "_after"), strict=True):
        low, high = (values((row[f"{end}_voltage_v{suffix}"] for row in rows), digits=0) for end in ("min", "max"))
        spans = values((b - a for a, b in zip(low, high, strict=True) if a is not None and b is not None), digits=0)
        texts = [f"{words.number(a)} to {words.number(b)} V" for a, b in zip(low, high, strict=True)]
        data.append(bars(which, spans, colour, base=low, hovertext=texts, hoverinfo="text+name"))
    for key, name, colour in (("low_below_v", "Low voltage", INK), ("under_voltage_v", "Under-voltage", ORANGE)):
        if volts := limit_v(run, key):
            data.append(line(name, [volts] * 2, [-0.5, len(rows) - 0.5], colour, 1.5, hoverinfo="x+name"))
    layout = {"xaxis": axis("Voltage at the trains, V"), "yaxis": named_axis(row["section_id"] for row in rows)}
    return [View(data, layout, height=120 + 24 * len(rows))] if rows else []


def substations(run: Published) -> list[View]:
    """Returns plots of each substation's peaks and energy. If there are too many, they have the most loaded."""
    rows = run.paired("substations", "substation_id")
    highest = sorted(rows, key=lambda row: -row["peak_1s_kw"])[:MOST_ROWS]
    rows = [row for row in rows if row in highest]
    views = []
    for column, name, unit in (
        ("peak_1s_kw", "Highest second", "kW"),
        ("peak_900s_kw", "Highest quarter hour", "kW"),
        ("net_kwh", "Energy", "kWh"),
    ):
        data = [
            bars(which, values((row[column + suffix] for row in rows), digits=1), colour)
            for (which, colour), suffix in zip(TIMETABLES, ("", "_after"), strict=True)
        ]
        layout = {"xaxis": axis(f"{name}, {unit}"), "yaxis": named_axis(row["substation_id"] for row in rows)}
        views.append(View(data, layout, name, 120 + 24 * len(rows)))
    return views if rows else []
