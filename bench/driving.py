"""What the way of driving does to the saving, what the drivers' cards cost, and what few run times cost.

python bench/driving.py ways [CASE...]      # real-days.toml, with the built-in simulator in place of the power file
python bench/driving.py levels [CASE...]    # real-days.toml as it is, with bands
"""

import sys
import tempfile
import time
from pathlib import Path

import polars as pl
from cases import case

from railregen import optimize
from railregen.details import driving
from railregen.energy.comparison import compare
from tasks import load
from tasks.ingest.inputs import read_inputs, validate_inputs
from tasks.study.file import read_study


def simulated(study, way):
    return validate_inputs(
        read_inputs(read_study(study).changed("simulator", power=None).changed("train", driving=way))
    )


def ways(study):
    """One timetable, made for trains that coast, under each way of driving."""
    result = optimize(simulated(study, "coasting"))
    for way in ("coasting", "cruising", "flat_out"):
        problem = simulated(study, way)
        both = compare(problem, result.times)
        before_kwh = both.before["net_kwh"].mean()
        yield f"{way}: the original takes {before_kwh:,.0f} kWh, and {both.saving().pct:z.1f}% is saved"
    cards = driving.tables(result.problem, "before", "after", result.times)["driving_cards"]
    exact_kwh, card_kwh, early_s = cards.select(
        (pl.col("traction_kwh", "card_traction_kwh", "early_s") * pl.col("runs")).sum()
    ).row(0)
    less_kwh = result.before.traction_kwh - result.after.traction_kwh
    yield (
        f"cards: {100 * (card_kwh / exact_kwh - 1):.1f}% or {card_kwh - exact_kwh:,.0f} kWh more traction, against "
        f"{less_kwh:,.0f} kWh less by retiming; {early_s / cards['runs'].sum():.1f} s early on average"
    )


def levels(study):
    for most in (None, 2, 1):
        problem, began = load(study, rules={"bands": "auto", "run_levels": most}).problem, time.process_time()
        saving_pct = optimize(problem).expected_saving_pct
        yield f"run_levels {most}: {saving_pct:.1f}% saved, in {time.process_time() - began:.0f} s of CPU"


if __name__ == "__main__":
    for name in sys.argv[2:] or ("kochi", "mid"):
        with tempfile.TemporaryDirectory() as temporary:
            if study := case(name, Path(temporary), "real-days"):
                for row in {"ways": ways, "levels": levels}[sys.argv[1]](study):
                    print(name, row, flush=True)
