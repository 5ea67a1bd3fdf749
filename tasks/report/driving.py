"""Prepares the report's part on how to drive the new timetable: speed against distance, and a card for each route."""

from dataclasses import dataclass

import polars as pl

from schemas.study.train import CARD_KMH, CARD_M
from tasks.report.plot import TIMETABLES, View, axis, label, line
from tasks.report.published import Published, Row

WAY = ("route_id", "direction")
MOST_STOPS_NAMED = 30


@dataclass(frozen=True)
class Rounding:
    """What it costs to follow the cards in place of the exact phases, over all the runs that they cover."""

    extra_kwh: float
    extra_pct: float
    mean_early_s: float
    most_early_s: float
    step_kmh: int = CARD_KMH
    step_m: int = CARD_M


def speeds(run: Published) -> list[View]:
    """Returns a view of speed against distance for each route and direction."""
    ways = [rows.partition_by(WAY, as_dict=True) for rows in run.both("speeds")]
    return [_speed_view(ways[0][way], ways[1][way]) for way in sorted(ways[0].keys() & ways[1].keys())]


def _speed_view(*both: pl.DataFrame) -> View:
    stops = both[1].drop_nulls("stop_name")
    named = stops.gather_every(-(-stops.height // MOST_STOPS_NAMED))
    traces = [
        line(name, rows["position_m"].to_list(), rows["speed_kmh"].to_list(), colour, hoverinfo="y+name")
        for (name, colour), rows in zip(TIMETABLES, both, strict=True)
    ]
    along = axis(
        f"Distance: {stops['position_m'][-1] / 1000:,.1f} km in all",
        tickvals=named["position_m"].to_list(),
        ticktext=[label(name, 14) for name in named["stop_name"]],
        tickangle=-60,
    )
    name = f"Route {stops['route_id'][0]}: {stops['stop_name'][0]} to {stops['stop_name'][-1]}"
    return View(traces, {"xaxis": along, "yaxis": axis("km/h", rangemode="tozero")}, name, 380)


def cards(run: Published) -> dict[str, list[list[Row]]]:
    """Returns, by route and direction, each segment with the `rows` of its run times."""
    segment = (*WAY, "place", "from_stop_name", "to_stop_name", "train", "length_m")
    rows = run.table("driving_cards").sort(*segment, "run_time_s")
    segments = rows.group_by(segment, maintain_order=True).agg(rows=pl.struct("run_time_s", "speed_kmh", "coast_m"))
    routes: dict[str, list[list[Row]]] = {}
    for way in segments.partition_by(WAY):
        routes.setdefault(way["route_id"][0], []).append(way.to_dicts())
    return routes


def rounding(run: Published) -> Rounding:
    """Returns the cost of the cards of a run that has some."""
    runs, exact, early_s = pl.col("runs"), pl.col("traction_kwh"), pl.col("early_s").clip(0)
    extra_kwh = (runs * (pl.col("card_traction_kwh") - exact)).sum()
    figures = run.table("driving_cards").select(
        extra_kwh=extra_kwh,
        extra_pct=(100 * extra_kwh / (runs * exact).sum()).fill_nan(0),
        mean_early_s=(runs * early_s).sum() / runs.sum(),
        most_early_s=early_s.max(),
    )
    return Rounding(**figures.row(0, named=True))
