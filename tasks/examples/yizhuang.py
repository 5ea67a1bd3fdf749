"""Makes the default example: a weekday of our own, on the published station spacing of Beijing's Yizhuang line."""

from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

from schemas.clock import clock
from tasks.examples.files import Line, Row, departures_s, write_example
from tasks.examples.study_text import BANDS, operation_lines, supply_lines

STATIONS_M = {
    "Songjiazhuang": 0,
    "Xiaocun": 2631,
    "Xiaohongmen": 3906,
    "Jiugong": 6272,
    "Yizhuangqiao": 8254,
    "Yizhuang Culture Park": 9274,
    "Wanyuanjie": 10785,
    "Rongjingdongjie": 12065,
    "Rongchangdongjie": 13419,
    "Tongjinanlu": 15757,
    "Jinghailu": 18022,
    "Ciqunan": 20108,
    "Ciqu": 21394,
    "Yizhuang": 22728,
}
HEADWAYS_S = {5.5: 480, 6.5: 210, 9.5: 360, 16.5: 240, 19.5: 420, 22.5: 0}
DWELL_S, TURNAROUND_S = 30, 200
# A run takes its distance at this speed, and this long for starting and stopping: some 10% above the train's best.
CRUISING_MS, START_AND_STOP_S = 20.2, 27
LINE = Line("YZ", "Yizhuang line", STATIONS_M, latitude=39.85, longitude=116.42, metres_per_degree=85_370)

STUDY = """\
# An example study. The station spacing is that of Beijing's Yizhuang line; the timetable and the supply are
# made up, and the power curves come from the built-in simulator on level track.
name = "demo"

[timetable]
gtfs = "gtfs"
date = 2026-03-02
distance_unit = "m"

[train]
preset = "metro"

[supply]
{supply}

{operation}{tariff}[rules]                      # [least, most] seconds by which each time may differ from the feed
{bands}run_s = [-5, 5]
dwell_s = [-5, 10]
journey_s = [-30, 0]         # a whole trip may get quicker, but not slower
headway_s = [-20, 20]
shift_s = 30                 # every published time stays within this of where it was

[optimize]
methods = ["lp", "refine"]
{options}"""

TARIFF = """\
[tariff]                     # made up, to show the money and the carbon
currency = "EUR"
price_per_kwh = 0.15
co2_kg_per_kwh = 0.4

"""

# Each kind of hardware in the example's options: what is placed, and a made-up price.
HARDWARE = {
    "two inverters": ("{ count = 2, inverter_kw = 1500 }", 900_000),
    "two stores": ("{ count = 2, storage_kwh = 20, storage_kw = 1500 }", 1_400_000),
}


def write_yizhuang(folder: Path, headways_s: Mapping[float, int] = HEADWAYS_S, supply: str | None = None) -> Path:
    """Returns the study file. With one of `SUPPLIES` it is a study of simulated days, in bands.

    Without, it is the benchmarks' standard case: by sections, for trains that run to the second.
    """
    stations = [{"stop_id": LINE.station(n), "stop_name": name} for n, name in enumerate(STATIONS_M)]
    tables: dict[str, Sequence[Row]] = {}
    if supply in (None, "sections"):
        tables["sections"] = [{"section_id": f"E{n // 2 + 1:02}"} | row for n, row in enumerate(stations)]
    elif supply == "dc750":
        tables["substations"] = [{"substation_id": f"assumed-{n:02}"} | row for n, row in enumerate(stations, start=1)]
    study = STUDY.format(
        supply="\n".join(supply_lines({supply or "sections": []}, {key: f"{key}.csv" for key in tables})),
        operation="\n".join([*operation_lines(), "", ""]) if supply else "",
        tariff=TARIFF if supply else "",
        options=_options() if supply == "dc750" else "",
        bands=f'bands = "auto"               # {BANDS}\n' if supply else "",
    )
    files = {f"{key}.csv": rows for key, rows in tables.items()}
    return write_example(folder, study, files | LINE.feed(*_service(headways_s)))


def _options() -> str:
    """Returns the `[[option]]` entries: each kind of hardware without and with retiming, and everything together."""
    places, costs = zip(*HARDWARE.values(), strict=True)
    choices = HARDWARE | {"inverters and stores": (f"[{', '.join(places)}]", sum(costs))}
    entries = [
        f'[[option]]\nname = "{name}{", retimed" * retime}"\nplace = {place}\n'
        f"retime = {str(retime).lower()}\ncapital_cost = {cost}\n"
        for name, (place, cost) in choices.items()
        for retime in ((False, True) if name in HARDWARE else (True,))
    ]
    return "\n# `railregen options study.toml` sets these beside retiming. Their prices are made up.\n" + "\n".join(
        entries
    )


def _service(headways_s: Mapping[float, int]) -> tuple[list[Row], list[Row]]:
    """Returns the rows of trips and of stop_times.

    Each train runs out and back. A departure takes the train that has waited longest, or else a fresh one.
    """
    trips: list[Row] = []
    stop_times: list[Row] = []
    waiting: deque[tuple[int, int]] = deque()
    fleet = 0
    for number, leaves_s in enumerate(departures_s(headways_s), start=1):
        is_fresh = not waiting or waiting[0][0] > leaves_s
        fleet += is_fresh
        train, ready_s = fleet if is_fresh else waiting.popleft()[1], leaves_s
        for direction, way in enumerate("EW"):
            trip = {"route_id": "YZ", "service_id": "weekday", "trip_id": f"{way}{number:03}"}
            trips.append(trip | {"direction_id": direction, "block_id": f"train{train:02}"})
            ready_s = _add_calls(stop_times, trip["trip_id"], way, ready_s) + TURNAROUND_S
        waiting.append((ready_s, train))
    return trips, stop_times


def _add_calls(stop_times: list[Row], trip_id: str, way: str, at_s: int) -> int:
    """Returns the last arrival."""
    stations = list(enumerate(STATIONS_M.values()))[:: 1 if way == "E" else -1]
    for sequence, (number, at_m) in enumerate(stations):
        if sequence:
            at_s += round(abs(at_m - stations[sequence - 1][1]) / CRUISING_MS) + START_AND_STOP_S
        arrival_s, at_s = at_s, at_s + DWELL_S * (0 < sequence < len(stations) - 1)
        times = {"arrival_time": clock(arrival_s), "departure_time": clock(at_s)}
        place = {"stop_id": f"{LINE.station(number)}{way}", "stop_sequence": sequence + 1}
        stop_times.append({"trip_id": trip_id, **times, **place, "shape_dist_traveled": abs(at_m - stations[0][1])})
    return at_s
