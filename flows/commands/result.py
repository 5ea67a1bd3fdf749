"""Prints the summary of `run`: first the saving that a meter would show, then what it rests on."""

from collections.abc import Mapping, Sequence
from typing import Any

from flows.commands.printing import print_table
from flows.figures import LABELS, change, number
from railregen.common.saving_range import SavingRange, delay_in_words
from schemas.results.kpis import EXPECTED, KPIS, MONEY

Summary = Mapping[str, Any]

PARTS = {
    "shorter_dwells": "shorter dwells",
    "longer_journeys": "longer journeys",
    "running_time": "better-spread running time",
    "reuse": "reuse of braking energy",
}

TO_THE_SECOND = "These figures need trains that run to the second. Add [operation] to the study for those of real days."


def print_result(summary: Summary) -> None:
    """Prints the summary of a run. One that an earlier release stored lacks the later keys."""
    period = summary["period_s"] and f"one period of {summary['period_s']:,} s"
    what = ", ".join(filter(None, (summary["study"], summary["service_date"], period)))
    print(f"\n{what}: {summary['trips']:,} trips, every rule kept")
    if summary["reused"]:
        print(f"Nothing has changed since run {summary['run_id']}, so this is its result; --force optimises anew.")
    print("", *saving_lines(summary), "", sep="\n")
    _print_kpis(summary, ["overlap_s"] if period else [])
    print()
    if patterns := summary.get("timing_patterns"):
        print(f"Timing patterns: {patterns['before']:,} before, {patterns['after']:,} after.")
    print(_bound_line(summary["bound_net_kwh"], summary["before"]["net_kwh"]))
    if day := summary.get("whole_day"):
        print("\nThe whole day, with the pattern rolled out:\n")
        _print_kpis(day)
    if others := summary.get("other_supplies"):
        print("\nThe supply is assumed, and the saving hangs on it. The same two timetables under each:\n")
        _print_other_supplies(others)


def saving_lines(summary: Summary) -> list[str]:
    parts = [f"{part['saving_pct']:z.1f} from {PARTS[part['part']]}" for part in summary.get("saving_split", ())]
    split = [f"  In points: {', '.join(parts)}."] if parts else []
    if summary.get("expected_saving_pct") is None:
        return [f"Planned saving: {summary['saving_pct']:z.1f}% of net energy.", *split, TO_THE_SECOND]
    pct, low, high = (f"{summary[f'expected_saving{end}_pct']:z.1f}" for end in ("", "_low", "_high"))
    planned = f"Planned saving: {summary['saving_pct']:z.1f}%, if every train ran to the second."
    if (saving := SavingRange.of(summary)) is None:
        spread = f"departures spread by {summary['operation']['spread_s']:.3g} s"
        lead = f"Expected saving: {pct}% of net energy (95% interval {low} to {high}%), on days when {spread}."
        return [lead, *split, planned]
    size = f"{saving.about} {'more' if round(saving.pct, saving.digits) < 0 else 'of'} net energy"
    span = f"; {saving.span} by what we had to assume" if saving.span else ""
    metered = summary.get("expected_saving_of_metered_pct")
    details = [
        saving.advice,
        delay_in_words(summary),
        metered is not None and f"Of all that the meters record, the saving is {metered:z.1f}%.",
    ]
    is_rounded = summary.get("usual_from") == "unrounded"
    return [
        f"Expected saving: {'none, but ' * ('more' in size)}{size}{span}.",
        *(f"  {line}" for line in details if line),
        *split,
        f"  The simulated days give {pct}%; their chance alone leaves {low} to {high}% (95% interval).",
        planned + " That is of the rounded times, and means little." * is_rounded,
    ]


def _print_kpis(figures: Summary, more: Sequence[str] = ()) -> None:
    """Prints the table of KPIs before and after.

    Beside expected figures, the planned peaks and costs would only flatter, so they are left to summary.json.
    """
    before, after = figures["before"], figures["after"]
    labels = {name: LABELS[name] for name, kpi in KPIS.items() if kpi.shown_in == "run" or name in more}
    if "expected_net_kwh" in after:
        labels = {
            name: label if name.startswith(EXPECTED) else f"planned {label}"
            for name, label in labels.items()
            if name.startswith(EXPECTED) or not (KPIS[name].unit in ("kW", "kg", MONEY) or name.startswith("jittered"))
        }
    intervals = {
        f"expected_{row['figure']}": f"{-row['high_pct']:+z.1f} to {-row['low_pct']:+z.1f}%"
        for row in figures.get("expected_savings", ())
        # On simulated days the assumptions matter far more than the draws.
        if figures.get("expected_added_delay_s") is None
    }
    rows = [
        [label, number(before[name]), number(after[name]), change(before[name], after[name])]
        + [intervals.get(name, "")] * bool(intervals)
        for name, label in labels.items()
        if name in after and (not KPIS[name].hides_zero or max(before[name], after[name]) >= 0.05)
    ]
    print_table(["", "before", "after", "change"] + ["95% interval"] * bool(intervals), rows)


def _bound_line(bound_kwh: float | None, before_kwh: float) -> str:
    if bound_kwh is None:
        return "Lower bound: withheld, since a verified timetable lies below it. The savings do not rest on it."
    share = f" ({change(before_kwh, bound_kwh)})" if before_kwh else ""
    least = f"{number(bound_kwh)} kWh{share}"
    return f"Lower bound: these rules allow no planned net energy below {least}; it may be out of reach."


def _print_other_supplies(others: Sequence[Summary]) -> None:
    savings = {"expected_saving_pct": "expected saving", "saving_pct": "planned saving"}
    shown = [key for key in savings if any(row.get(key) is not None for row in others)]
    rows = (
        [
            row["description"] + " (studied)" * row["is_studied"],
            *("" if row[key] is None else f"{row[key]:z.1f}%" for key in shown),
            number(row["net_before_kwh"] - row["net_after_kwh"]),
        ]
        for row in others
    )
    print_table(["supply", *(savings[key] for key in shown), "planned kWh saved"], rows)
