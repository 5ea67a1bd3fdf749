"""Small DC networks. Each is described twice: by the trips that railregen sees, and by the tracks that ngspice sees."""

from dataclasses import dataclass, field
from itertools import pairwise

from railregen.energy.dc import build_circuit
from schemas.findings import Findings
from schemas.inputs.substations import SUBSTATIONS
from schemas.study.dc import Dc
from tasks.formats.cells import read_cells
from tasks.ingest.validation import validate_table
from tests.support import builders


@dataclass(frozen=True)
class Network:
    """A station is one letter. `trips` maps each route to its stopping patterns, `lengths_m` two letters to metres.

    `tracks` are (line, stations) for each physical track, and `tied` names per line where its tracks are joined
    besides the substations. `substations` are (id, line, station, towards, offset_m); a line is named by a route.
    """

    trips: dict
    lengths_m: dict
    tracks: list
    tied: dict
    substations: list
    toml: str = ""
    dc: dict = field(default_factory=dict)

    def length_m(self, start, end):
        return self.lengths_m.get(start + end) or self.lengths_m[end + start]


PLAIN_M = {"AB": 1200, "BC": 900, "CD": 2100, "DE": 1500}
NETWORKS = {
    "line": Network(
        {"R": ["ABCDE", "EDCBA"]},
        PLAIN_M,
        [("R", "ABCDE"), ("R", "EDCBA")],
        {"R": "AE"},
        [("S1", "R", "B", "", 0), ("S2", "R", "D", "C", 600), ("S3", "R", "E", "", 0)],
    ),
    "branches and an express": Network(
        {"R": ["ABCDE", "EDCBA"], "Q": ["ABCFG", "GFCBA"], "X": ["ACE"]},
        PLAIN_M | {"CF": 1700, "FG": 800, "AC": 2100, "CE": 3600},
        [("R", "ABCDE"), ("R", "EDCBA"), ("R", "CFG"), ("R", "GFC")],
        {"R": "ACEG"},
        [("S1", "R", "A", "B", 500), ("S2", "R", "D", "", 0), ("S3", "R", "F", "", 0)],
    ),
    "ring": Network(
        {"R": ["ABCDEA", "AEDCBA"]},
        PLAIN_M | {"EA": 1900},
        [("R", "ABCDEA"), ("R", "AEDCBA")],
        {"R": ""},
        [("S1", "R", "B", "", 0), ("S2", "R", "D", "E", 400)],
    ),
    "one-way ring with one substation": Network(
        {"R": ["ABCDEA"]}, PLAIN_M | {"EA": 1900}, [("R", "ABCDEA")], {"R": ""}, [("S1", "R", "C", "", 0)]
    ),
    "one-way loop at an end": Network(
        {"R": ["ABCDEFCBA"]},
        PLAIN_M | {"EF": 1400, "FC": 1300},
        [("R", "ABC"), ("R", "CDEFC"), ("R", "CBA")],
        {"R": "AC"},
        [("S1", "R", "B", "", 0), ("S2", "R", "E", "", 0)],
    ),
    "single track": Network(
        {"R": ["ABCDE", "EDCBA"]},
        PLAIN_M,
        [("R", "ABCDE"), ("R", "CBA")],
        {"R": "AC"},
        [("S1", "R", "B", "", 0), ("S2", "R", "D", "E", 700)],
        toml='[[rules.single_track]]\nstops = ["C", "E"]',
    ),
    "tied at stations": Network(
        {"R": ["ABCDE", "EDCBA"]},
        PLAIN_M,
        [("R", "ABCDE"), ("R", "EDCBA")],
        {"R": "ABCDE"},
        [("S1", "R", "A", "", 0), ("S2", "R", "D", "", 0)],
        dc={"tied_at_stations": True},
    ),
    "two lines that cross": Network(
        {"R": ["ABCDE", "EDCBA"], "Q": ["FCG", "GCF"]},
        PLAIN_M | {"FC": 1700, "CG": 800},
        [("R", "ABCDE"), ("R", "EDCBA"), ("Q", "FCG"), ("Q", "GCF")],
        {"R": "AE", "Q": "FG"},
        [("S1", "R", "C", "", 0), ("S2", "R", "E", "", 0), ("S3", "Q", "C", "", 0)],
    ),
    "two lines on one busbar": Network(
        {"R": ["ABCDE", "EDCBA"], "Q": ["FCG", "GCF"]},
        PLAIN_M | {"FC": 1700, "CG": 800},
        [("R", "ABCDE"), ("R", "EDCBA"), ("Q", "FCG"), ("Q", "GCF")],
        {"R": "AE", "Q": "FG"},
        [("S1", "R", "C", "", 0), ("S1", "Q", "C", "F", 300), ("S2", "R", "E", "", 0)],
    ),
    "two lines side by side": Network(
        {"R": ["ABCDE", "EDCBA"], "Q": ["FCDG", "GDCF"]},
        PLAIN_M | {"FC": 1700, "DG": 800},
        [("R", "ABCDE"), ("R", "EDCBA"), ("Q", "FCDG"), ("Q", "GDCF")],
        {"R": "AE", "Q": "FG"},
        [("S1", "R", "B", "", 0), ("S2", "R", "D", "", 0), ("S3", "Q", "C", "D", 1000)],
        dc={"lines": [["Q"]]},
    ),
}
RUN_S = 80
POWER_KW = [2500] * 20 + [0] * 45 + [-2000] * 15


def run_rows(start, end, length_m, power_kw=POWER_KW):
    """A run whose position goes evenly from 0 in its first second to `length_m` in its last."""
    rows = builders.power_rows(start, end, len(power_kw), power_kw)
    return [row | {"position_m": length_m * row["time_s"] / (len(rows) - 1)} for row in rows]


def problem_of(folder, network, trips_each=1, **more):
    patterns = [(route, stops) for route, listed in network.trips.items() for stops in listed]
    trips = [
        builders.trip(f"{route}-{stops}-{n}", " ".join(stops), 21_600 + 437 * i + 190 * n, RUN_S, route_id=route)
        for i, (route, stops) in enumerate(patterns)
        for n in range(trips_each)
    ]
    legs = sorted({leg for _, stops in patterns for leg in pairwise(stops)})
    power = [row for leg in legs for row in run_rows(*leg, network.length_m(*leg))]
    return builders.problem_of(folder, trips, network.toml, power=power, **more)


def substations_csv(network, ratings=None):
    """`ratings` has the cells of each substation from no_load_v on, as far as it needs them."""
    rated = ["no_load_v", "resistance_ohm", "reversible", "inverter_kw", "storage_kwh", "storage_kw"]
    rated = rated[: len(next(iter(ratings.values()))) if ratings else 3]
    lines = [",".join(["substation_id,route_id,stop_id,towards_stop_id,offset_m", *rated])]
    for row in network.substations:
        lines.append(",".join(map(str, (*row, *(ratings[row[0]] if ratings else ("", "", ""))))))
    return "\n".join(lines)


def circuit_of(problem, table=None, findings=None, **keys):
    """`table` is the text of a substations file, which is read as a user's is."""
    findings = Findings() if findings is None else findings
    cells = table and read_cells(table.encode(), "substations.csv", SUBSTATIONS, findings, None)
    return build_circuit(problem, Dc(**keys), cells and validate_table(cells, findings), findings)


def trains_at(problem, second):
    """The run, share and power of each train, straight from the calls."""
    trains = []
    for run, (left, reaches) in enumerate(problem.runs.select("from_event", "to_event").rows()):
        if problem.original[left] <= second < problem.original[reaches + 1]:
            sample = second - problem.original[left]
            trains.append((run, min(sample / (RUN_S - 1), 1), 100 + (POWER_KW[sample] if sample < RUN_S else 0)))
    return trains
