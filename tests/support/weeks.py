"""Four weeks from 2 March 2026, with trains for weekdays, Saturdays and Sundays."""

from tests.support import builders

DAYS = {"WK": "1111100", "SA": "0000010", "SU": "0000001", "ALL": "1111111", "FR": "0000100"}
TRIPS = [
    one | {"trip_id": f"{service}-{one['trip_id']}", "service_id": service}
    for seed, service in enumerate(("WK", "SA", "SU"))
    for one in builders.two_way_line(seed, trips_each_way=3, stations="A B C")[0]
]


def write_study(folder, trips, toml="", date='"all"', **tables):
    calendar = [
        {"service_id": name, **dict(zip(builders.EVERY_DAY, DAYS[name], strict=True))}
        | {"start_date": 20260302, "end_date": 20260329}
        for name in sorted({one["service_id"] for one in trips})
    ]
    study = builders.write_study(folder, trips, toml, calendar=calendar, **tables)
    study.write_text(study.read_text().replace(builders.MONDAY, date))
    return study
