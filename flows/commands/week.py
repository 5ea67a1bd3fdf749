"""Prints the summary of `run` for a study of every day type."""

from collections.abc import Mapping
from typing import Any

from flows.commands.printing import print_table
from flows.commands.result import TO_THE_SECOND
from flows.figures import number

YEARLY = {"saving_kwh": "kWh", "cost_saving": "off the bill", "co2_saving_kg": "kg of carbon dioxide"}
TIMES = {"kept": "kept", "interrupted": "interrupted"}


def print_week(week: Mapping[str, Any]) -> None:
    days, year = week["day_types"], week["year"]
    kinds = f"{len(days):,} day type{'s' * (len(days) != 1)}"
    print(f"\n{week['study']}: {week['trips']:,} trips of {kinds}, every rule kept on every date")
    if week["reused"]:
        print(f"Nothing has changed since run {week['run_id']}, so this is its result; --force optimises anew.")
    prefix, word = ("expected_", "expected") if "expected_saving_pct" in week else ("", "planned")
    saved = [f"{year[key]:z,.0f} {words}" for key, words in YEARLY.items() if key in year]
    print(f"\n{word.title()} saving: {week[f'{prefix}saving_pct']:z.1f}% of net energy.")
    print(f"In a year of {year['days']:g} service days that is {', '.join(saved)}.")
    print(
        f"Planned saving: {week['saving_pct']:z.1f}%, if every train ran to the second.\n"
        if prefix
        else f"{TO_THE_SECOND}\n"
    )
    rows = (
        [
            day["week"]["day_type"],
            day["service_date"],
            f"{day['week']['days_per_year']:.1f}",
            f"{day['trips']:,}",
            *(number(day[when][f"{prefix}net_kwh"]) for when in ("before", "after")),
            f"{day[f'{prefix}saving_pct']:z.1f}%",
            TIMES.get(day["stages"][-1]["status"], "retimed"),
        ]
        for day in days
    )
    print_table(
        ["day type", "studied on", "days a year", "trips", "kWh before", "kWh after", f"{word} saving", "times"], rows
    )
