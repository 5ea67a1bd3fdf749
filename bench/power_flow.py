"""The DC power flow on whole days: what the assumed supply carries, the energy balance, and the time that it takes.

    python bench/power_flow.py [STUDY...] [--preset 750] [--ngspice N [--hardware]]

Each study is run on assumed substations, whatever its own supply. Times are CPU seconds, with the kernels compiled.
`--ngspice` compares N seeded snapshots on each of the tests' networks with ngspice; with `--hardware`, their
substations have limited inverters and stores.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from railregen.builders.supply import under_supply
from railregen.days.punctual import punctual_day
from schemas.study.dc import PRESETS
from schemas.study.supply import SupplyKeys
from tasks import load


def timed(job):
    """The result and the time of the second call."""
    job()
    started = time.process_time()
    return job(), time.process_time() - started


def day(study_file, preset):
    given = load(study_file).problem
    problem, siting_s = timed(lambda: under_supply(given, SupplyKeys(model="dc", dc={"preset": preset})))
    flow, flow_s = timed(lambda: problem.supply.load(problem, punctual_day(problem, problem.original)))
    print(
        f"| {problem.study.name} | {problem.runs.height:,} | {flow.substations.height} | {flow.min_voltage_v:.0f} "
        f"| {flow.unserved_kwh:.0f} | {abs(flow.energy.imbalance_kwh) / flow.net_kwh:.0e} | {len(flow.unconverged_s)} "
        f"| {siting_s:.2f} | {flow_s:.2f} |",
        flush=True,
    )


def against_ngspice(seeds, with_hardware):
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.support.dc_networks import NETWORKS, problem_of
    from tests.support.dc_spice import compare

    found = []
    for number, network in enumerate(NETWORKS.values()):
        with tempfile.TemporaryDirectory() as folder:
            problem = problem_of(Path(folder), network)
        found += [compare(network, problem, 1000 * number + seed, with_hardware) for seed in range(seeds)]
    print(
        f"{len(found):,} snapshots differ from ngspice by at most {max(one.voltage for one in found):.1e} in voltage "
        f"and {max(one.power for one in found):.1e} in power: "
        f"{dict(Counter(state for one in found for state in one.states))}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", type=Path)
    parser.add_argument("--preset", choices=PRESETS, default="750")
    parser.add_argument("--ngspice", type=int, default=0, metavar="N")
    parser.add_argument("--hardware", action="store_true")
    arguments = parser.parse_args()
    if arguments.studies:
        titles = "runs | substations | lowest V | unserved, kWh | imbalance | not converged, s | siting, s | a day, s"
        print(f"| study | {titles} |\n|---|{'--:|' * 8}")
    for study_file in arguments.studies:
        day(study_file, arguments.preset)
    if arguments.ngspice:
        against_ngspice(arguments.ngspice, arguments.hardware)
