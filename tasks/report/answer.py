"""Prepares the report's opening figures: those to expect if the study has `[operation]`, or else the planned ones."""

from dataclasses import dataclass

from railregen.common.saving_range import SavingRange, delay_in_words
from schemas.results.kpis import EXPECTED, KPIS, MONEY
from tasks.report import words
from tasks.report.published import Published, Row


@dataclass(frozen=True)
class Figure:
    """One KPI under both timetables.

    `before` and `after` are in `unit`, and are shown with so many `digits` after the point.
    """

    label: str
    unit: str
    before: float
    after: float
    digits: int


@dataclass(frozen=True)
class Card:
    """A headline figure of the report.

    `interval_pct` is that of the figure's change. The `second` figure is the same quantity, `when` that holds.
    """

    figure: Figure
    is_worse: bool
    interval_pct: tuple[float, float] | None
    second: Figure | None
    when: str


def figures(run: Published, before: Row, after: Row, prefix: str = "") -> dict[str, Figure]:
    """Returns the planned figures by their KPI's name or, with the prefix `EXPECTED`, the means of the drawn days."""
    names = dict.fromkeys(name.removeprefix(EXPECTED) for name in sorted(KPIS, key=lambda name: EXPECTED in name))
    kpis = {name: kpi for name in names if (kpi := KPIS.get(prefix + name)) and kpi.shown_in != "evaluate"}
    # These would only repeat another row, or compete with the expected figures.
    idle = set() if before.get(f"{prefix}demand_cost") or after.get(f"{prefix}demand_cost") else {"energy_cost"}
    idle |= set() if jitter_s(run) else {"jittered_net_kwh", "jittered_peak_1s_kw"}
    found = {}
    for name, kpi in kpis.items():
        if (was := before.get(prefix + name)) is not None and name not in idle:
            # One unit for all energies and one for all powers, so that rows can be compared.
            unit = "s" if kpi.unit.endswith("-s") else kpi.unit
            size = abs(before.get({"kWh": "net_kwh", "kW": "peak_1s_kw"}.get(unit, name)) or was)
            divisor, shown = (1, currency(run)) if unit == MONEY else words.scale(size, unit)
            digits = 0 if unit == "s" or size / divisor >= 1000 else 1 if size / divisor >= 50 else 2
            figure = Figure(kpi.heading, shown, was / divisor, after[prefix + name] / divisor, digits)
            if not kpi.hides_zero or round(figure.before, digits) or round(figure.after, digits):
                found[name] = figure
    return found


def jitter_s(run: Published) -> float:
    """Returns the study's jitter, or 0 if it has `[operation]`, whose drawn days take its place."""
    return 0.0 if run.operation else float(run.settings["optimize"]["jitter_s"])


def currency(run: Published) -> str:
    return str(run.settings["tariff"]["currency"])


def answer(run: Published) -> Row:
    before, after, day = run.stages[0], run.stages[-1], run.summary.get("whole_day")
    prefix = EXPECTED if run.operation else ""
    net, intervals = f"{prefix}net_kwh", {row["figure"]: row for row in run.rows("expected_savings")}
    planned, leading = figures(run, before, after), figures(run, before, after, prefix)
    saving, interval = SavingRange.of(run.summary), intervals.get("net_kwh")
    saving_pct = words.cut_pct(before[net], after[net]) or 0.0
    # On simulated days the assumptions matter far more than the draws, whose interval goes to the small print.
    intervals = {} if saving else intervals
    if day:
        year = _year(run, day["before"], day["after"], prefix, {})
    else:
        year = None if run.period_s else _year(run, before, after, prefix, intervals)
    return {
        "before": before,
        "after": after,
        "left_kwh": after[net],
        "saved_kwh": before[net] - after[net],
        "saving_pct": saving_pct,
        "interval": interval,
        "has_no_saving": abs(saving_pct) < 0.05 or bool(interval and interval["low_pct"] <= 0 <= interval["high_pct"]),
        "is_changed": bool(run.table("time_changes")["change_s"].ne(0).any()),
        "range": saving,
        "delay": saving and delay_in_words(run.summary),
        "planned_pct": words.cut_pct(before["net_kwh"], after["net_kwh"]) or 0.0,
        "jitter_s": jitter_s(run),
        "jittered_pct": words.cut_pct(before["jittered_net_kwh"], after["jittered_net_kwh"]),
        "leading": leading,
        "planned": planned,
        "cards": _cards(run, leading, planned, intervals),
        "day_leading": day and figures(run, day["before"], day["after"], prefix),
        "day_planned": day and figures(run, day["before"], day["after"]),
        "day_pct": day and words.cut_pct(day["before"].get(net), day["after"].get(net)),
        "year": year,
        "currency": currency(run),
    }


def _cards(
    run: Published, leading: dict[str, Figure], planned: dict[str, Figure], intervals: dict[str, Row]
) -> list[Card]:
    order = ("net_kwh", "peak_900s_kw", "cost", "co2_kg", "peak_1s_kw", "regen_used_kwh")
    cards = []
    for name in [name for name in order if name in leading][:4]:
        figure, interval = leading[name], intervals.get(name)
        rise = (figure.after - figure.before) * (-1 if name == "regen_used_kwh" else 1)
        second = (planned[name], "as planned") if run.operation else (planned.get(f"jittered_{name}"), "under jitter")
        interval_pct = (-interval["high_pct"], -interval["low_pct"]) if interval else None
        cards.append(Card(figure, rise > 0.0005 * abs(figure.before), interval_pct, *second))
    return cards


def _year(run: Published, before: Row, after: Row, prefix: str, intervals: dict[str, Row]) -> Row | None:
    """Returns the day's savings times the service days, each with any interval.

    Returns None unless a tariff vouches for the number of days.
    """
    days = run.summary.get("week", {}).get("days_per_year", run.settings["tariff"]["service_days_per_year"])
    saved = {}
    for name in ("net_kwh", "cost", "co2_kg"):
        if (was := before.get(prefix + name)) is not None:
            ends = [abs(was) * intervals[name][f"{end}_pct"] / 100 for end in ("low", "high") if name in intervals]
            # One day cannot tell a year to more than three figures.
            saved[name] = [float(f"{days * one:.3g}") for one in (was - after[prefix + name], *ends)]
    return {"days": days} | saved if len(saved) > 1 else None
