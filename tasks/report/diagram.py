"""Draws the time-distance diagram: the original timetable above the new one, on one clock."""

from collections.abc import Mapping
from itertools import groupby, pairwise

import polars as pl

from tasks.report.plot import BLUE, GREEN, GREY, INK, ORANGE, Json, View, clock_axis, label, line
from tasks.report.published import Published, Row

# Before any zooming: time for about this many runs of a train.
RUNS_ACROSS = 6
PANELS = (("Before", "y", [0.53, 1]), ("After", "y2", [0, 0.47]))
# Colour and width: braking is narrower, so that both show where they meet.
PHASES = {"accelerating": (ORANGE, 6), "braking": (BLUE, 3.5)}
NAME_PX = 15

Point = tuple[int, float]
# A section, and the positions from and to which the line is in it.
Span = tuple[str, float, float]


def time_distance(run: Published) -> list[View]:
    lines = run.table("line_stations").partition_by("line")
    return [view for stations in lines if (view := _view(run, stations.sort("position_pct", maintain_order=True)))]


def _view(run: Published, stations: pl.DataFrame) -> View | None:
    position = dict(stations.select("station_id", "position_pct").rows())
    on_line = pl.all_horizontal(pl.col("from_station_id", "to_station_id").is_in(list(position)))
    both = [rows.filter(on_line).sort("path", "starts_s") for rows in run.both("movements")]
    if both[0].is_empty():
        return None
    places = stations.unique("position_pct", keep="first", maintain_order=True).to_dicts()
    panel_px = min(max(26 * len(places), 170), 380)
    named = _spaced(places, 100 * NAME_PX / panel_px)
    upright = {
        "tickvals": [place["position_pct"] for place in named],
        "ticktext": [label(place["station_name"], 18) for place in named],
        "tickfont": {"size": 10},
        "range": [102, -2],
        "zeroline": False,
    }
    layout: Json = {"xaxis": clock_axis(range=_first_sight(run, both[0]), anchor="y2"), "shapes": [], "annotations": []}
    data, spans = [], _spans(places)
    for (title, panel, domain), rows in zip(PANELS, both, strict=True):
        traces = [_meetings(rows, stations, spans), *_traces(rows.to_dicts(), position)]
        data += [
            trace | {"yaxis": panel, "showlegend": panel == "y2", "legendgroup": trace["name"]} for trace in traces
        ]
        layout[panel.replace("y", "yaxis")] = upright | {"domain": domain} | ({"matches": "y"} if panel == "y2" else {})
        layout["shapes"] += _bands(spans, panel)
        above = {"xref": "paper", "yref": "paper", "x": 0, "y": domain[1], "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append({"text": f"<b>{title}</b>", "showarrow": False, "font": {"color": INK}} | above)
    layout["legend"] = {"x": 1, "xanchor": "right", "y": 1.035}
    name = f"Route {places[0]['route_id']}: {places[0]['station_name']} to {places[-1]['station_name']}"
    return View(data, layout, name, 2 * panel_px + 130)


def _first_sight(run: Published, rows: pl.DataFrame) -> list[int]:
    first_s, last_s = run.table("busiest_seconds").select(pl.min("starts_s"), last=pl.max("starts_s")).row(0)
    span_s = min(round(RUNS_ACROSS * rows.select(pl.median("run_time_s")).item()), last_s - first_s)
    middle_s = rows.select(pl.col("starts_s").quantile(0.5, "lower")).item()
    start_s = int(min(max(middle_s - span_s // 2, first_s), last_s - span_s))
    return [start_s, start_s + span_s]


def _spaced(places: list[Row], apart_pct: float) -> list[Row]:
    """Returns the places that are far enough apart for their names not to run into each other."""
    named = places[:1]
    for place in places[1:]:
        if place["position_pct"] - named[-1]["position_pct"] >= 0.7 * apart_pct:
            named.append(place)
    return named


def _traces(rows: list[Row], position: Mapping[str, float]) -> list[Json]:
    """Returns the lines of the trains' paths and of their phases.

    A gap in a line is a null. A train's path goes on through its stops.
    """
    paths: list[tuple[Point, str] | None] = []
    phases: dict[str, list[Point | None]] = {phase: [] for phase in PHASES}
    reached = None
    for row in rows:
        if reached != (row["path"], row["from_station_id"]):
            paths.append(None)
        reached = (row["path"], row["to_station_id"])
        points = _course(row, position)
        paths += [(point, label(row["trip_id"], 40)) for point in points]
        for phase, drawn in phases.items():
            start_s, end_s = (row["starts_s"] + row[f"{phase}_{end}_s"] for end in ("start", "end"))
            drawn += [*(point for point in points if start_s <= point[0] <= end_s), None] if start_s < end_s else []
    hover = {"text": [entry and entry[1] for entry in paths], "hovertemplate": "Trip %{text}, %{x}<extra></extra>"}
    return [
        line("Train", *_columns([entry and entry[0] for entry in paths]), GREY, 1) | hover,
        *(line(p.capitalize(), *_columns(phases[p]), *look, hoverinfo="skip") for p, look in PHASES.items()),
    ]


def _course(row: Row, position: Mapping[str, float]) -> list[Point]:
    """Returns a run's points of time and position: at its two stops, and where each phase starts and ends."""
    start, end = position[row["from_station_id"]], position[row["to_station_id"]]
    ends = [f"{phase}_{end}" for phase in PHASES for end in ("start", "end")]
    covered_pct = {row[f"{name}_s"]: row[f"{name}_pct"] for name in ends} | {0: 0, row["run_time_s"]: 100}
    return [
        (row["starts_s"] + s, round(start + (end - start) * pct / 100, 2)) for s, pct in sorted(covered_pct.items())
    ]


def _columns(points: list[Point | None]) -> tuple[list[float | None], list[float | None]]:
    return [point[0] if point else None for point in points], [point[1] if point else None for point in points]


def _spans(places: list[Row]) -> list[Span]:
    """Returns each section with its two ends on the axis, which lie halfway to the next section's station."""
    groups = [list(alike) for _, alike in groupby(places, lambda place: place["section_id"])]
    edges = [-2, *((one[-1]["position_pct"] + other[0]["position_pct"]) / 2 for one, other in pairwise(groups)), 102]
    return [(group[0]["section_id"], start, end) for group, (start, end) in zip(groups, pairwise(edges), strict=True)]


def _bands(spans: list[Span], panel: str) -> list[Json]:
    """Returns the rectangles that shade every other section."""
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "yref": panel, "layer": "below", "line": {"width": 0}}
    return [band | {"y0": start, "y1": end, "fillcolor": "rgba(28, 39, 51, 0.05)"} for _, start, end in spans[::2]]


def _meetings(rows: pl.DataFrame, stations: pl.DataFrame, spans: list[Span]) -> Json:
    """Returns patches that cover a section for as long as one of the line's trains accelerates in it and one brakes."""

    def seconds(phase: str, station: str) -> pl.DataFrame:
        ends = (pl.col("starts_s") + pl.col(f"{phase}_{end}_s") for end in ("start", "end"))
        placed = rows.join(stations.select("station_id", "section_id"), left_on=station, right_on="station_id")
        return placed.select("section_id", at_s=pl.int_ranges(*ends)).explode("at_s").drop_nulls().unique()

    both = seconds("accelerating", "from_station_id").join(seconds("braking", "to_station_id"), ["section_id", "at_s"])
    at_s = pl.col("at_s")
    stretches = both.sort("section_id", "at_s").group_by(
        "section_id", unbroken=at_s - pl.int_range(pl.len()), maintain_order=True
    )
    corners: list[Point | None] = []
    for section_id, _, start_s, end_s in stretches.agg(start_s=at_s.min(), end_s=at_s.max() + 1).rows():
        for _, low, high in (span for span in spans if span[0] == section_id):
            corners += [(start_s, low), (end_s, low), (end_s, high), (start_s, high), None]
    return line(
        "Both at once",
        *_columns(corners),
        GREEN,
        0,
        fill="toself",
        fillcolor="rgba(0, 158, 115, 0.4)",
        hoverinfo="skip",
    )
