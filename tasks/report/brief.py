"""Prepares brief.html: the change in one sentence, what was assumed, and how a trial would prove the saving."""

import re
from typing import NamedTuple

from railregen.common.saving_range import SavingRange, Swing
from schemas.study.operation import SIMULATED
from tasks.report import service, words
from tasks.report.published import Published, Row

# Shorter dwells are what passengers feel, so they lead from this share of all dwells on.
FELT_SHARE = 0.1
# Two pages hold so many changes and warnings, and so many letters of a name or a warning.
MOST_CHANGES, MOST_WARNINGS, NAME_LETTERS, WARNING_LETTERS = 5, 3, 34, 170


class Change(NamedTuple):
    """Of `all` such `things`, so many are `changed` in one way, by at most `most_s`."""

    changed: int
    all: int
    things: str
    way: str
    most_s: int

    def __str__(self) -> str:
        verb = ("move" if self.things == "departures" else "become") + "s" * (self.changed == 1)
        how = " ".join(filter(None, (verb, self.way)))
        return f"{self.changed:,} of {self.all:,} {self.things} {how}, by up to {words.duration(self.most_s)}"


def real_change(run: Published) -> str:
    """Returns the sentence that says what is really done to the timetable: its two commonest changes."""
    rows, found = service.changes(run), []
    for name, things in (("dwell", "dwells"), ("run", "runs")):
        if row := rows.get(name):
            found.append(Change(row["less"], row["all"], things, "shorter", -row["least_s"]))
            found.append(Change(row["more"], row["all"], things, "longer", row["most_s"]))

    def weight(change: Change) -> tuple[bool, int]:
        is_cut_dwell = (change.things, change.way) == ("dwells", "shorter")
        return is_cut_dwell and change.changed >= FELT_SHARE * change.all, change.changed

    found = sorted((change for change in found if change.changed), key=weight, reverse=True)[:2]
    if not found and (row := rows.get("departure")) and (moved := row["less"] + row["more"]):
        found = [Change(moved, row["all"], "departures", "", service.longest_shift_s(run))]
    return f"{', and '.join(map(str, found))}." if found else "No time changes."


class Bar(NamedTuple):
    """A swing of the saving, from `left` over `width` percent of the drawing."""

    swing: Swing
    left: float
    width: float


def bars(saving: SavingRange) -> tuple[list[Bar], float, float]:
    """Returns a bar for each swing, and where no saving and the expected one lie, all in percent of the drawing."""
    least = min(saving.low_pct, 0)
    scale = 100 / (max(saving.high_pct, 0) - least or 1)
    drawn = [Bar(one, scale * (one.low_pct - least), scale * (one.high_pct - one.low_pct)) for one in saving.swings]
    return drawn, scale * -least, scale * (saving.pct - least)


def behaviour(run: Published) -> dict[str, list[str]]:
    """Returns the keys of simulated days in words, under "observed", "written" or "assumed"."""
    keys: Row = run.operation or {}
    fitted = (run.summary.get("observed") or {}).get("behaviour") or {}
    written = run.settings.get("operation") or {}
    recovery = keys["recovery"]
    hurry = (
        "do not hurry"
        if not recovery
        else f"try to make up {words.percent(100 * recovery, 0)} of the delay on each run"
    )
    in_words = {
        "start_delay_s": f"trips start {words.spread(keys['start_delay_s'])} late on average",
        "dwell_spare_s": f"passengers can spare {words.spread(keys['dwell_spare_s'])} of a dwell",
        "dwell_cv": f"their need varies by {words.percent(100 * keys['dwell_cv'], 0)}",
        "recovery": f"late trains {hurry}",
        "hold_early": f"early trains {'wait' if keys['hold_early'] else 'do not wait'} for their time",
    }
    found: dict[str, list[str]] = {}
    for key in SIMULATED:
        source = "written" if written.get(key) is not None else "observed" if key in fitted else "assumed"
        found.setdefault(source, []).append(in_words[key])
    return found


def warnings(run: Published) -> tuple[list[str], int]:
    """Returns the warnings to print, and how many others there are. Those about one row of a file are only counted."""
    every = run.summary["warnings"]
    shown = [text for text in every if not re.match(r"[^:]* line \d+: ", text)][:MOST_WARNINGS]
    return shown, len(every) - len(shown)


class Saved(NamedTuple):
    """One amount that is saved, with its range if the assumptions leave one."""

    label: str
    amount: str
    span: str | None


def savings(run: Published, answer: Row) -> list[Saved]:
    """Returns the day's saving and, with a tariff, the year's, each to two significant figures."""
    amounts = [(f"Energy a {'period' if run.period_s else 'day'}", answer["saved_kwh"], "kWh")]
    labels = {"net_kwh": ("Energy", "kWh"), "cost": ("Money", answer["currency"]), "co2_kg": ("CO₂", "kg")}
    year, saving = answer["year"] or {}, answer["range"]
    amounts += [(f"{label} a year", year[name][0], unit) for name, (label, unit) in labels.items() if name in year]
    shares = (
        (saving.low_pct / saving.pct, saving.high_pct / saving.pct) if saving and saving.span and saving.pct else ()
    )
    found = []
    for label, amount, unit in amounts:
        divisor, unit = words.scale(amount, unit)
        if abs(amount / divisor) >= 1e6:
            divisor, unit = divisor * 1e6, f"million {unit}"
        middle, *ends = (words.roughly(share * amount / divisor) for share in (1, *shares))
        found.append(Saved(label, f"{middle} {unit}".strip(), " to ".join(ends) or None))
    return found
