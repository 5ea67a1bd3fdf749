"""Applies the user's list of platforms where `lp` and `overlap` may pair a braking with an accelerating train."""

import polars as pl

from railregen.common.checked import Checked
from railregen.problem.record import Problem
from railregen.timetable.scope import known_names
from schemas.findings import Findings, suggest

PAIRING_METHODS = {"lp", "overlap"}
ENDS = ("from_stop_id", "to_stop_id")


def partner_segments(problem: Problem, table: Checked, findings: Findings) -> pl.DataFrame:
    """Returns each `segment` whose accelerating trains may be fed by those that brake on a `partner` segment.

    A row of the table holds both ways, and a station stands for all its platforms. Raises `InputError`.
    """
    known = known_names(problem.service.feed, problem.calls)["stop"]
    for end in ENDS:
        strange = table.rows.filter(~pl.col(end).is_in(list(known))).select("line", stop=end)
        hints = pl.Series([suggest(name, known) for name in strange["stop"]], dtype=pl.String)
        findings.each("error", table.file, strange.with_columns(hint=hints), "stop {stop} is not in the feed.{hint}")
    findings.raise_errors()

    names = problem.calls.select("stop_id", name=pl.concat_list("stop_id", "parent_station")).explode("name").unique()
    leaving, coming = (
        problem.runs.select("segment", stop_id=f"{end}_stop_id", section=f"{end}_section")
        .unique()
        .join(names, "stop_id")
        for end in ("from", "to")
    )
    listed = pl.concat(table.rows.select("line", name=one, other=other) for one, other in (ENDS, ENDS[::-1]))
    pairs = listed.join(leaving, on="name").join(coming, left_on="other", right_on="name")
    pairs = pairs.filter(pl.col("section") == pl.col("section_right"))
    findings.each(
        "warning",
        table.file,
        table.rows.filter(~pl.col("line").is_in(pairs["line"].implode())),
        "no studied trains brake and accelerate at {from_stop_id} and {to_stop_id} within one supply section.",
        "The row is not used. If the two can exchange energy, give them one section in supply.sections.",
    )
    if not PAIRING_METHODS.issuperset(problem.study.optimize.methods):
        findings.warn(
            "optimize.platform_pairs steers only lp and overlap. The other methods, and every energy figure, go by "
            "the supply.",
            *problem.study.place("optimize", "platform_pairs"),
            "If no other platforms can exchange energy, say so in supply.sections.",
        )
    return pairs.select("segment", partner="segment_right").unique().sort(pl.all())
