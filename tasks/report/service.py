"""Prepares the report's part on what the new timetable costs passengers and operations."""

import polars as pl

from tasks.report import words
from tasks.report.plot import BLUE, GREY, INK, ORANGE, View, axis, bars, dots, named_axis, values
from tasks.report.published import Published, Row

QUANTITIES = {
    "departure": "Departures",
    "journey": "Journeys, end to end",
    "dwell": "Dwells",
    "run": "Runs between stops",
    "headway": "Headways",
}
# The rules whose slack takes up a delay, or keeps it from the next train.
BUFFERS = ("run", "dwell", "headway", "clearance", "platform", "single_track", "turnaround", "connection", "change")


def changes(run: Published) -> dict[str, Row]:
    change_s, count = pl.col("change_s"), pl.col("count")
    rows = (
        run.table("time_changes")
        .group_by("quantity")
        .agg(
            all=count.sum(),
            less=count.filter(change_s < 0).sum(),
            more=count.filter(change_s > 0).sum(),
            mean_s=(change_s * count).sum() / count.sum(),
            least_s=change_s.min(),
            most_s=change_s.max(),
        )
    )
    found = {row["quantity"]: row for row in rows.to_dicts()}
    return {name: found[name] | {"label": label} for name, label in QUANTITIES.items() if name in found}


def longest_shift_s(run: Published) -> int:
    """Returns the furthest that any departure has moved, earlier or later."""
    departures = changes(run).get("departure")
    return max(-departures["least_s"], departures["most_s"]) if departures else 0


def change_counts(run: Published) -> list[View]:
    views = []
    for name, row in changes(run).items():
        rows = run.table("time_changes").filter(quantity=name)
        trace = {"type": "bar", "x": rows["change_s"].to_list(), "y": rows["count"].to_list(), "width": 0.8}
        trace |= {"marker": {"color": [BLUE if change_s else GREY for change_s in rows["change_s"]]}}
        trace |= {"hovertemplate": "%{y:,} change by %{x:+} s<extra></extra>"}
        ends = "earlier | later" if name == "departure" else "shorter | longer"
        span = [min(row["least_s"], -4) - 1, max(row["most_s"], 4) + 1]
        layout = {"xaxis": axis(f"Change, s ({ends})", range=span, zeroline=False), "yaxis": axis("Count")}
        views.append(View([trace], layout | {"showlegend": False}, row["label"], 250))
    return views


def slack(run: Published) -> list[Row]:
    rows = {row["rule"]: row for row in run.paired("slack", "rule") if row["shortest_s"] is not None}
    return [rows[rule] for rule in BUFFERS if rule in rows]


def binding(run: Published) -> list[Row]:
    """Returns a row for each rule, starting from the one with the largest share of its times at a limit."""
    rows = [row | {"bound": row["at_least_after"] + row["at_most_after"]} for row in run.paired("slack", "rule")]
    return sorted(rows, key=lambda row: -row["bound"] / row["bounds"])


def binding_shares(run: Published) -> list[View]:
    rows = binding(run)

    def pct(*names: str) -> list[float | None]:
        return values((100 * sum(row[name] for name in names) / row["bounds"] for row in rows), digits=1)

    tick = {"symbol": "line-ns-open", "size": 16, "color": INK, "line": {"width": 2}}
    was = dots("Before, at either", pct("at_least", "at_most"), list(range(len(rows))), INK, hoverinfo="x+name")
    data = [
        bars("At the lower limit", pct("at_least_after"), BLUE),
        bars("At the upper limit", pct("at_most_after"), ORANGE),
        was | {"marker": tick, "cliponaxis": False},
    ]
    layout = {
        "barmode": "stack",
        "xaxis": axis("Share of the rule's times", range=[0, 100], ticksuffix="%"),
        "yaxis": named_axis((words.rule(row["rule"]) for row in rows), 30),
    }
    return [View(data, layout, height=120 + 30 * len(rows))] if rows else []
