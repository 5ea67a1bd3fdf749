"""Prepares the report's part on what the saving is made of, and how it changes with punctuality and the supply."""

from tasks.report import words
from tasks.report.plot import BLUE, GREY, Json, View, axis, dots, line, ranking, values
from tasks.report.published import Published, Row

PARTS = {
    "shorter_dwells": "shorter dwells",
    "longer_journeys": "longer journeys",
    "running_time": "better-spread running time",
    "reuse": "better reuse of braking energy",
}
LAYOUTS = {
    "station": "One per station",
    "studied": "As studied",
    "doubled": "Twice as large",
    "quadrupled": "Four times as large",
    "network": "All in one",
}


def parts(run: Published) -> list[Row]:
    """Returns the parts of the saving. A run of an earlier release has the planned balance of energy in their place."""
    if rows := {row["part"]: row for row in run.rows("saving_split")}:
        return [rows[part] | {"label": label} for part, label in PARTS.items() if part in rows]
    before, after = run.stages[0], run.stages[-1]
    traction_kwh = before["traction_kwh"] - after["traction_kwh"]
    reuse_kwh = after["regen_used_kwh"] - before["regen_used_kwh"]
    kwh = {"less traction": traction_kwh, "more braking energy reused": reuse_kwh}
    if run.is_dc:
        kwh["lower losses, and the rest"] = before["net_kwh"] - after["net_kwh"] - traction_kwh - reuse_kwh
    return [
        {"part": None, "label": label, "saving_kwh": one, "saving_pct": 100 * one / (before["net_kwh"] or 1)}
        for label, one in kwh.items()
    ]


def spreads(run: Published) -> list[Row]:
    return run.table("saving_by_spread").sort("spread_s").to_dicts()


def against_spread(run: Published) -> list[View]:
    if not (rows := spreads(run)):
        return []
    spread_s, pct = [row["spread_s"] for row in rows], [row["saving_pct"] for row in rows]
    hover: Json = {"hovertemplate": "%{y:.1f}% at a spread of %{x:.3~r} s<extra></extra>", "cliponaxis": False}
    # Neighbours are too close for a text each on one side of the line, on a phone above all.
    sides = ["bottom center" if number % 2 else "top right" for number in range(len(rows))]
    texts: Json = {"text": list(map(words.percent, pct)), "textposition": sides, "mode": "lines+markers+text"}
    own = next(row for row in rows if row["is_studied"])
    data = [
        line("Saving", spread_s, values(pct), GREY, 2, **hover, **texts),
        dots("This study", [own["spread_s"]], values([own["saving_pct"]]), BLUE, **hover),
    ]
    data[1]["marker"]["size"] = 12
    room_pct = 0.15 * (max(*pct, 0) - min(*pct, 0) or 1)
    layout = {
        "xaxis": axis("Spread of departures, s", range=[-0.03 * spread_s[-1], 1.14 * spread_s[-1]], zeroline=False),
        "yaxis": axis("Energy saved", range=[min(0, min(pct) - room_pct), max(*pct, 0) + room_pct], ticksuffix="%"),
        "showlegend": False,
        "margin": {"t": 10},
    }
    return [View(data, layout, height=250)]


def supplies(run: Published) -> list[Row]:
    """Returns a row for each supply, the study's own first, with the `pct` that compares with the headline.

    There are no rows unless the supply is assumed.
    """
    rows = run.table("other_supplies").sort("is_studied", "supply", descending=[True, False]).to_dicts()
    rows = [row | {"pct": row["expected_saving_pct" if run.operation else "saving_pct"]} for row in rows]
    rows = [row for row in rows if row["pct"] is not None]
    return rows if len(rows) > 1 else []


def sized_pct(run: Published) -> list[float]:
    """Returns the planned savings under other sections, where the study is summed by sections too."""
    pct = [row["saving_pct"] for row in run.rows("section_sizes") if row["saving_pct"] is not None]
    return pct if len(pct) > 1 and run.models == {"sections"} else []


def section_sizes(run: Published) -> list[View]:
    """Returns a plot of the saving, from no reuse at all to the whole network as one section.

    There is none for AC, whose credit these sums leave out.
    """
    if "ac" in run.models:
        return []
    rows, before, after = run.rows("section_sizes"), run.stages[0], run.stages[-1]
    layouts = LAYOUTS | ({"studied": "The study's sections"} if run.is_dc else {})
    names = ["No reuse at all", *(f"{layouts[row['layout']]} ({row['sections']:,})" for row in rows)]
    pct = [words.cut_pct(before["traction_kwh"], after["traction_kwh"]), *(row["saving_pct"] for row in rows)]
    colours = [GREY, *(BLUE if row["layout"] == "studied" and not run.is_dc else GREY for row in rows)]
    if run.is_dc:
        names, colours = [*names, "As studied: power flow"], [*colours, BLUE]
        pct.append(words.cut_pct(before["net_kwh"], after["net_kwh"]))
    return [ranking(names, values(pct), [words.percent(one) for one in pct], colours, "Energy saved, as planned")]
