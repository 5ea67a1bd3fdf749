"""Makes the example of Beijing's Batong line.

It follows Sun, Zhang, Jin, Wang and Geng, "Timetable optimization for maximization of regenerative braking energy
utilization in traction network of urban rail transit".

Run times, dwells, rules, train and supply are the paper's. All positions are assumed: see docs/methods/current.md.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

from schemas.clock import clock
from tasks.examples.files import Line, Row, write_example

# The paper's table 2, in s: the run between this station and the next, up and down; the dwell here, up and down.
TIMES_S = {
    "Sihui": (140, 140, 30, 30),
    "Sihui East": (120, 120, 45, 45),
    "Gaobeidian": (140, 140, 25, 30),
    "Communication University": (140, 140, 30, 30),
    "Shuangqiao": (140, 140, 30, 30),
    "Guanzhuang": (150, 150, 30, 30),
    "Baliqiao": (140, 140, 30, 40),
    "Tongzhou Beiyuan": (120, 120, 30, 30),
    "Guoyuan": (90, 90, 30, 40),
    "Jiukeshu": (110, 110, 30, 50),
    "Liyuan": (100, 100, 30, 50),
    "Linheli": (85, 80, 30, 30),
    "Tuqiao": (160, 160, 30, 30),
    "Huazhuang": (160, 160, 45, 40),
}
STATIONS = (*TIMES_S, "Universal Resort")
TRAINS_EACH_WAY, FIRST_S = 10, 7 * 3600
# A segment is as long as its up run at this speed, less this time for starting and stopping. With them, the line
# has about its real length, and the trains draw and feed about what the paper's do.
CRUISING_MS, START_AND_STOP_S = 16.4, 30
# The paper's 12 substations are put at stations. These have none, and are in the section of the station named.
FED_FROM = {"Gaobeidian": "Sihui East", "Jiukeshu": "Guoyuan", "Linheli": "Tuqiao"}

_LENGTHS_M = [round(CRUISING_MS * (up_s - START_AND_STOP_S)) for up_s, *_ in TIMES_S.values()]
_STATIONS_M = dict(zip(STATIONS, accumulate(_LENGTHS_M, initial=0), strict=True))
LINE = Line("BT", "Batong line", _STATIONS_M, latitude=39.91, longitude=116.49, metres_per_degree=85_295)

STUDY = """\
# Beijing's Batong line, after Sun et al., "Timetable optimization for maximization of regenerative braking energy
# utilization in traction network of urban rail transit". Run times, dwells, rules, train and supply are the paper's.
# Assumed: where stations and substations lie, level track, and that the first trains leave both ends together.
name = "batong-{headway_s}"

[timetable]
gtfs = "gtfs"
date = 2026-03-02
distance_unit = "m"

[train]
mass_t = 288.08
load_t = 0
rotating_mass_pct = 8
max_speed_kmh = 80
tractive_effort_kn = [
    [0, 263.9], [43, 263.9], [46, 246.7], [50, 227.0], [55, 187.6], [60, 157.6], [65, 134.3], [70, 115.8],
    [75, 100.9], [80, 88.7],
]
max_deceleration_ms2 = 0.74  # the electric brake and the running resistance
max_regen_effort_kn = 224.9
max_regen_power_kw = 4685
regen_cutoff_kmh = 0
davis_a_kn = 4.94
davis_b_kn_per_kmh = 0.04
davis_c_kn_per_kmh2 = 0.0008
traction_efficiency = 0.85
regen_efficiency = 0.85

[supply]
model = "dc"
substations = "substations.csv"
sections = "sections.csv"    # one for each substation
transfer_loss = 0            # as in the paper's sum by sections

[supply.dc]
no_load_v = 825
limit_v = 900
substation_ohm = 0.02
contact_ohm_per_km = 0.0081
rail_ohm_per_km = 0.0136
auxiliary_kw = 45            # the paper's text; its table 1 has 100

[rules]                      # only dwells move
run_s = [0, 0]
dwell_s = [-5, 10]
journey_s = [0, 0]
headway_s = [-20, 20]
shift_s = 60                 # more than the dwells allow: the paper has no such rule
min_headway_s = 20
min_clearance_s = 20

[[rules.override]]
stops = ["BT14W"]
dwell_s = [-13, 2]

[[rules.lock]]
stops = ["BT01", "BT15"]     # every trip starts and ends as it did

[optimize]
methods = ["current"]
time_limit_s = 60
"""


def write_batong(folder: Path, headway_s: int = 180, down_later_s: int = 0) -> Path:
    """Returns the study file. The first down train leaves `down_later_s` after the first up train."""
    fed = [name for name in STATIONS if name not in FED_FROM]
    substation = {name: f"S{number:02}" for number, name in enumerate(fed, start=1)}
    station = {name: LINE.station(number) for number, name in enumerate(STATIONS)}
    tables: dict[str, Sequence[Row]] = {
        "substations.csv": [{"substation_id": substation[name], "stop_id": station[name]} for name in fed],
        "sections.csv": [
            {"stop_id": station[name], "section_id": substation[FED_FROM.get(name, name)]} for name in STATIONS
        ],
    }
    trips: list[Row] = []
    stop_times: list[Row] = []
    for direction, way in enumerate("EW"):
        for number in range(TRAINS_EACH_WAY):
            trip_id = f"{way}{number + 1:02}"
            trips.append({"route_id": "BT", "service_id": "weekday", "trip_id": trip_id, "direction_id": direction})
            stop_times += _calls(trip_id, direction, FIRST_S + direction * down_later_s + number * headway_s)
    return write_example(folder, STUDY.format(headway_s=headway_s), tables | LINE.feed(trips, stop_times))


def _calls(trip_id: str, direction: int, at_s: int) -> Iterator[Row]:
    numbers, times_s, at_m = range(len(STATIONS)), list(TIMES_S.values()), list(LINE.stations_m.values())
    order = numbers[::-1] if direction else numbers
    for sequence, number in enumerate(order):
        if sequence:
            at_s += times_s[min(number, order[sequence - 1])][direction]
        dwell_s = times_s[number][2 + direction] if 0 < sequence < len(order) - 1 else 0
        yield {
            "trip_id": trip_id,
            "arrival_time": clock(at_s),
            "departure_time": clock(at_s + dwell_s),
            "stop_id": LINE.station(number) + "EW"[direction],
            "stop_sequence": sequence + 1,
            "shape_dist_traveled": abs(at_m[number] - at_m[order[0]]),
        }
        at_s += dwell_s
