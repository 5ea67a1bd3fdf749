"""Prepares the report's part on inverters and stores: what each does under both timetables, and the stores' charge."""

from tasks.report.plot import TIMETABLES, View, axis, clock_axis, line, values
from tasks.report.published import Published, Row
from tasks.report.supply import MOST_ROWS


def rows(run: Published) -> list[Row]:
    """Returns the inverters and stores that deliver the most, with the new timetable's figures as `<name>_after`."""
    paired = run.paired("hardware", "substation_id", "kind")
    return sorted(paired, key=lambda row: -row["delivered_kwh_after"])[:MOST_ROWS]


def charge(run: Published) -> list[View]:
    """Returns a view of each store: its mean charge in each minute, and the new timetable's lowest and highest."""
    if run.table("store_charge").is_empty():
        return []
    views = []
    for store in (row for row in rows(run) if row["kind"] == "store"):
        both = [minutes.filter(substation_id=store["substation_id"]) for minutes in run.both("store_charge")]
        starts_s, (name, colour) = both[-1]["starts_s"].to_list(), TIMETABLES[-1]
        band = {"fill": "tonexty", "fillcolor": f"{colour}26", "hoverinfo": "skip"}
        data = [
            line("", starts_s, values(both[-1]["least_kwh"]), colour, 0, showlegend=False, hoverinfo="skip"),
            line(f"{name}, lowest to highest", starts_s, values(both[-1]["most_kwh"]), colour, 0, "linear", **band),
        ]
        data += [
            line(f"{which}, mean", minutes["starts_s"].to_list(), values(minutes["mean_kwh"]), its_colour, 1)
            for (which, its_colour), minutes in zip(TIMETABLES, both, strict=True)
        ]
        along = axis("Charge, kWh", range=[0, 1.03 * store["capacity_kwh"]])
        views.append(View(data, {"xaxis": clock_axis(), "yaxis": along}, f"Store at {store['substation_id']}"))
    return views
