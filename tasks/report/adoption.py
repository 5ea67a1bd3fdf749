"""Prepares the report's list of the changes that bring most of the saving, and what passengers get."""

from dataclasses import dataclass

import polars as pl

from tasks.report.plot import BLUE, ORANGE, View, label, named_axis, values
from tasks.report.published import Published, Row
from tasks.report.timings import hours

# The list ends where it has this share of the saving, or else this many rows.
LEADING_PCT, MOST_ROWS = 50, 12
MOST_EARLY, MOST_STATIONS = 5, 60


@dataclass(frozen=True)
class Leading:
    """The changes that save most.

    Of `all` changes, the first `needed` bring `LEADING_PCT` of the saving. `rows` are those that are shown.
    """

    rows: list[Row]
    needed: int
    all: int


def leading(run: Published) -> Leading | None:
    """Returns the best changes, or None if the timetable saves nothing."""
    ranked = run.table("ranked_changes").sort("rank")
    if ranked.is_empty():
        return None
    needed = ranked.filter(pl.col("summed_pct") >= LEADING_PCT)["rank"][0]
    rows = ranked.head(min(needed, MOST_ROWS)).to_dicts()
    return Leading([row | {"hours": hours(row["starts_s"], row["ends_s"])} for row in rows], needed, ranked.height)


def rides(run: Published) -> Row | None:
    """Returns the mean change of all rides, the pairs that lose and gain on average, and the pair that loses most."""
    pairs, change_s = run.table("ride_times"), pl.col("mean_change_s")
    if pairs.is_empty():
        return None
    figures = pairs.select(
        pairs=pl.len(),
        longer=(change_s >= 0.5).sum(),
        shorter=(change_s <= -0.5).sum(),
        mean_s=(change_s * pl.col("rides")).sum() / pl.col("rides").sum(),
        most_s=pl.col("most_change_s").max(),
    )
    worst = pairs.sort("mean_change_s", descending=True, maintain_order=True).row(0, named=True)
    return figures.row(0, named=True) | {"worst": worst}


def ride_changes(run: Published) -> list[View]:
    """Returns a square of the mean changes for each drawn line, with its stations in their order."""
    pairs = run.table("ride_times")
    change_s = {(start, end): s for start, end, s in pairs["from_station_id", "to_station_id", "mean_change_s"].rows()}
    largest_s, views = max(map(abs, change_s.values()), default=0), []
    for line in run.table("line_stations").sort("line", "position_pct").partition_by("line") if largest_s else ():
        stations, names = (line[name].to_list()[:MOST_STATIONS] for name in ("station_id", "station_name"))
        trace = {
            "type": "heatmap",
            "z": [values((change_s.get((start, end)) for end in stations), digits=1) for start in stations],
            "text": [[f"{label(start, 40)} to {label(end, 40)}" for end in names] for start in names],
            "hovertemplate": "%{text}: %{z:+} s<extra></extra>",
            "hoverongaps": False,
            "colorscale": [[0, BLUE], [0.5, "#f6f7f8"], [1, ORANGE]],
            "zmin": -largest_s,
            "zmax": largest_s,
            "xgap": 1,
            "ygap": 1,
            "colorbar": {"title": {"text": "s longer", "side": "right"}, "thickness": 12, "outlinewidth": 0},
        }
        along = named_axis(names, 14, range=[-0.5, len(names) - 0.5], tickangle=-60)
        layout = {"xaxis": along, "yaxis": named_axis(names)}
        views.append(View([trace], layout, f"{names[0]} to {names[-1]}", 150 + 16 * max(len(names), 8)))
    return views


def earliest(run: Published) -> list[Row]:
    """Returns the places at which trains leave furthest ahead of their published times."""
    rows = run.table("early_departures").sort("most_earlier_s", "earlier", descending=True, maintain_order=True)
    return rows.head(MOST_EARLY).to_dicts()
