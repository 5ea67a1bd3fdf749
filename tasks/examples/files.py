"""Provides what the examples share: a line's departures and feed, and the writing of their files."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from schemas.findings import fault
from schemas.inputs.gtfs import WEEKDAYS
from tasks.export.folder import write_together

Row = Mapping[str, object]


@dataclass(frozen=True)
class Line:
    """An example's line.

    Its stations lie on a straight line, due east from the first. Each has the platforms E and W.
    """

    route_id: str
    name: str
    stations_m: Mapping[str, int]
    latitude: float
    longitude: float
    metres_per_degree: float

    def station(self, number: int) -> str:
        return f"{self.route_id}{number + 1:02}"

    def feed(self, trips: Sequence[Row], stop_times: Sequence[Row]) -> dict[str, Sequence[Row]]:
        """Returns the feed's tables by their paths. The service "weekday" runs through 2026."""
        agency = {"agency_name": "Example", "agency_url": "https://example.org", "agency_timezone": "Asia/Shanghai"}
        route = {"route_id": self.route_id, "route_short_name": self.route_id, "route_long_name": self.name}
        weekdays = {day: int(number < 5) for number, day in enumerate(WEEKDAYS)}
        tables: dict[str, Sequence[Row]] = {
            "agency": [agency],
            "routes": [{**route, "route_type": 1}],
            "calendar": [{"service_id": "weekday", **weekdays, "start_date": 20260101, "end_date": 20261231}],
            "stops": list(self._stops()),
            "trips": trips,
            "stop_times": stop_times,
        }
        return {f"gtfs/{name}.txt": rows for name, rows in tables.items()}

    def _stops(self) -> Iterator[Row]:
        for number, (name, at_m) in enumerate(self.stations_m.items()):
            station, longitude = self.station(number), self.longitude + at_m / self.metres_per_degree
            place = {"stop_name": name, "stop_lat": self.latitude, "stop_lon": f"{longitude:.6f}"}
            yield {"stop_id": station, **place, "location_type": 1, "parent_station": ""}
            yield from (
                {"stop_id": f"{station}{way}", **place, "location_type": 0, "parent_station": station} for way in "EW"
            )


def departures_s(headways_s: Mapping[float, int]) -> Iterator[int]:
    """Yields the times of departure. `headways_s` holds from each hour on, and its last entry ends the service."""
    leaves_s = int(min(headways_s) * 3600)
    for hour, until in pairwise(headways_s):
        while leaves_s < until * 3600:
            yield leaves_s
            leaves_s += headways_s[hour]


def write_example(folder: Path, study: str, tables: Mapping[str, Sequence[Row]]) -> Path:
    """Returns the study file."""
    path = folder / "study.toml"
    remedy = f"Run it with `railregen run {path}`, or give the demo another folder."
    _write_new(folder, {path.name: study.encode()} | {name: _table(rows) for name, rows in tables.items()}, remedy)
    return path


def write_tables(folder: Path, tables: Mapping[str, Sequence[Row]]) -> None:
    _write_new(folder, {name: _table(rows) for name, rows in tables.items()}, "Give the demo another folder.")


def _write_new(folder: Path, files: Mapping[str, bytes], remedy: str) -> None:
    """Writes the files, but raises `InputError` first if one is there already with other content."""
    for name, content in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise fault(
                "this file differs from the example's, and was left as it is.", str(folder / name), None, remedy
            )
    write_together(folder, files)


def _table(rows: Sequence[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()
