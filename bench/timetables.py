"""What `init` and `run` save on the public timetables under RAILREGEN_SHARED, each under its own kind of supply.

python bench/timetables.py [NAME...]

Valparaíso comes with a study, which has its own train, track and substations.
"""

import sys
import tempfile
import time
from pathlib import Path

from cases import SHARED

from railregen import optimize
from tasks import load
from tasks.examples.init_study import init_study
from tasks.records.analysis import figures_of

# Of the values of --supply, the nearest to what the operator is reported to have.
SUPPLIES = {
    "kochi-kmrl": "dc750",
    "hyderabad-hmrl": "ac",
    "daegu-line3": "dc1500",
    "mbta-blue": "dc750",
    "valparaiso": "dc3000",
    "bart": "dc750",
    "warsaw-wkd": "dc3000",
    "lirr": "dc750",
    "delhi-dmrc": "ac",
    "madrid-metro": "dc1500",
}


def row(name, folder):
    data = SHARED / "data" / name
    feed, observed = (path if path.exists() else None for path in (data / "gtfs.zip", data / "stop_visits.csv"))
    study = data / "study.toml"
    if name != "valparaiso":
        study = init_study(feed or data, folder, None, [], False, SUPPLIES[name], observed).study
    began = time.process_time()
    result = optimize(load(study).problem)
    figures, before, after = figures_of(result), result.before, result.after
    return [
        name,
        SUPPLIES[name],
        f"{figures.trips:,}",
        f"{figures.operation['recovery']:g}",
        f"{figures.expected_saving_pct:.2f} ± {figures.expected_saving_high_pct - figures.expected_saving_pct:.2f}",
        f"{figures.sensitivity_low_pct:.1f} to {figures.sensitivity_high_pct:.1f}",
        f"{figures.expected_added_delay_s:.1f}",
        f"{(before.expected_net_kwh - after.expected_net_kwh) / 1000:.1f}",
        ", ".join(f"{part} {pct:.2f}" for part, pct in figures.saving_split.select("part", "saving_pct").rows()),
        "{before} → {after}".format(**figures.timing_patterns),
        f"{time.process_time() - began:.0f}",
        "; ".join("{} {}: {:.1f}%, {:.0f} s".format(*row) for row in figures.sensitivity.rows()),
        " ".join(finding.message for finding in result.stages[-1].findings),
    ]


if __name__ == "__main__":
    print("timetable | supply | trips | recovery | expected, % | range | delay, s | MWh | split | patterns | CPU s")
    for name in sys.argv[1:] or SUPPLIES:
        with tempfile.TemporaryDirectory() as temporary:
            print(" | ".join(row(name, Path(temporary))), flush=True)
