"""Random timetables in every accepted layout, among the titles, notes and extra rows and columns that planners add."""

from dataclasses import replace

from tests.support.sheets import LANGUAGES, Time, any_layout, as_files, table_of

TITLES = ["Working timetable No. 12", "Valid from 2026-03-02", "Line 4", "Issue 3, 14.02.2026", "DRAFT"]
NOTES = [
    "a = sets down only",
    "Printed 2026-02-14 09:30",
    "Speed limit 40 km/h at km 3.2",
    "Checked by J. K.",
    "Page 1",
]
MARKS = ["{}*", "{} †", "{}b", "{}a", "{} (1)", "x{}", "{}¹", "{} [c]"]


def random_case(rng):
    """Returns the bytes of each file, each train as (is_sunday, calls), and the layout."""
    layout = any_layout(rng)
    layout = replace(
        layout,
        trains_in=rng.choice(["columns", "rows", "list"]),
        trains=rng.choice([1, 2, 3, 5, 9, 16]),
        stations=rng.choice([2, 3, 4, 6, 8]),
    )
    if layout.stations == 2:
        # Two stations cannot be told from two words for arriving and departing, unless those are known.
        layout = replace(layout, labels="right", language="en" if layout.language == "unknown" else layout.language)
    tables = _railway(layout, rng)
    sheets = (_lists if layout.trains_in == "list" else _tables)(layout, tables, rng)
    for name, rows in sheets.items():
        above = [[title] for title in rng.sample(TITLES, rng.choice([0, 0, 1, 2]))] + [[]] * rng.randrange(2)
        below = [[]] * rng.randrange(2) + [[note] for note in rng.sample(NOTES, rng.choice([0, 0, 1, 2]))]
        sheets[name] = [[""] * layout.margin + row for row in (*above, *rows, *below)]
    wanted = sorted((is_sunday, calls) for (is_sunday, _), table in tables.items() for calls in table.values())
    return as_files(_with_footnotes(sheets, layout, rng), layout), wanted, layout


def _names(layout):
    return LANGUAGES[layout.language][0].split(",")[: layout.stations]


def _railway(layout, rng):
    """Returns {(is_sunday, way): {number: calls}}: a metro or a main line, with short workings and expresses."""
    names, step_s, scale, tables = _names(layout), layout.step_s, rng.choice([1, 1, 1, 6]), {}
    runs_s = [scale * rng.randrange(120, 240, step_s) for _ in names]
    numbered = rng.choice(["{}", "{}", "T{}", "{}K", "IC {}"])
    first, reuses_numbers = rng.choice([1, 101, 3001]), rng.random() < 0.5
    for is_sunday in range(1 + layout.has_sunday):
        for way in (1, -1)[: rng.choice([1, 2, 2])]:
            trains, start_s = tables.setdefault((bool(is_sunday), way), {}), layout.start_s + 60 * (way < 0)
            for index in range(layout.trains):
                places = list(range(len(names))[::way])
                if index and len(places) > 3 and rng.random() < 0.3:
                    places = rng.choice([places[1:], places[:-1], places[:1] + places[2:]])
                # A train that starts further on does so in its own path, and not on the heels of the one before.
                at_s, calls = (
                    start_s + runs_s[min(places[0], places[0] - way)] * (places[0] not in (0, len(names) - 1)),
                    [],
                )
                for place, onward in zip(places, [*places[1:], places[-1]], strict=True):
                    has_dwell = layout.pairs != "single" and calls and place != onward
                    calls.append((names[place], at_s, at_s := at_s + bool(has_dwell) * rng.randrange(20, 45, step_s)))
                    at_s += sum(runs_s[min(place, onward) : max(place, onward)]) + step_s * rng.randrange(2)
                number = first + 2 * index + (way < 0) + 400 * is_sunday * (not reuses_numbers)
                trains[numbered.format(number)] = calls
                start_s += min(layout.headway_s, 600) + 60 * rng.randrange(3)
    return tables


def _tables(layout, tables, rng):
    words, sheets = LANGUAGES[layout.language][1].split(","), {}
    extras = [extra for extra in EXTRAS if rng.random() < 0.18]
    for (is_sunday, way), trains in tables.items():
        table = Table(table_of(replace(layout, trains_in="columns"), trains, way), layout, trains)
        for extra in extras:
            extra(table, rng)
        rows = table.rows
        if layout.trains_in == "rows":
            rows = [[words[1] if cell == words[0] else cell for cell in row] for row in zip(*rows, strict=True)]
        has_title = layout.has_title or (layout.has_sunday and layout.tables == "stacked")
        name = "plan" if layout.tables == "stacked" else f"{words[4 + is_sunday]} {1 + (way < 0)}"
        sheets.setdefault(name, []).extend([[words[4 + is_sunday]]] * has_title + rows + [[]])
    return sheets


class Table:
    """A table with trains as columns, to which rows and columns are added."""

    def __init__(self, rows, layout, trains):
        self.rows, self.trains, self.names = rows, list(trains.values()), _names(layout)
        self.station, self.labels = 0, 2 if layout.pairs == "station" else 1
        self.each = 2 if layout.pairs == "train" else 1

    def stations(self):
        """Yields each row with the index of its station, or None for a row that has no times of trains."""
        place = None
        for row in self.rows:
            name = row[self.station]
            place = self.names.index(name) if name in self.names else place if name == "" else None
            yield row, place if any(isinstance(cell, Time) for cell in row[self.labels :]) else None

    def add_column(self, at, heading, cell_of):
        for index, (row, place) in enumerate(list(self.stations())):
            row.insert(at, heading if not index else "" if place is None else cell_of(row, place))
        self.station, self.labels = self.station + (at <= self.station), self.labels + (at <= self.labels)

    def add_row(self, at, heading, cell_of):
        row = [""] * self.labels + [cell for calls in self.trains for cell in [cell_of(calls), ""][: self.each]]
        row[self.station] = heading
        self.rows.insert(at, row + [""] * (len(self.rows[0]) - len(row)))


def _kilometres(table, _):
    table.add_column(table.station + 1, "km", lambda _, place: f"{1.8 * place:.1f}")


def _serial_numbers(table, _):
    table.add_column(0, "No", lambda _, place: str(place + 1))


def _codes(table, _):
    table.add_column(0, "Code", lambda _, place: f"L{place + 1:02}")


def _run_times(table, _):
    table.add_column(table.labels, "Run time", lambda _, place: Time(120 + 60 * (place % 2)))


def _elapsed_times(table, rng):
    def elapsed(row, _):
        times = [cell for cell in row[table.labels : table.labels + table.each] if isinstance(cell, Time)]
        return Time(times[0] - table.trains[0][0][1]) if times else ""

    if len(table.trains) > 2:
        table.add_column(len(table.rows[0]), rng.choice(["Cumulative", "Muda"]), elapsed)


def _remarks(table, rng):
    table.add_column(len(table.rows[0]), "Remarks", lambda *_: rng.choice(["", "", "lift", "depot", "crew relief"]))


def _stock(table, rng):
    table.add_row(1, "Stock", lambda _: rng.choice(["Arrow", "Comet", "6 cars"]))


def _destinations(table, _):
    table.add_row(1, "To", lambda calls: calls[-1][0])


def _journey_times(table, _):
    table.add_row(len(table.rows), "Journey time", lambda calls: Time(calls[-1][1] - calls[0][1]))


def _next_trips(table, _):
    table.add_row(len(table.rows), "Forms", lambda calls: Time(calls[-1][1] + 420))


def _bus(table, _):
    table.add_row(len(table.rows), "Bus to Harbour", lambda calls: Time(calls[-1][1] + 300))


def _run_times_between_names(table, _):
    rows = list(table.stations())
    for at in reversed(range(1, len(rows))):
        if None not in (rows[at][1], rows[at - 1][1]) and rows[at][1] != rows[at - 1][1]:
            table.rows.insert(at, [Time(120) if index == table.station else "" for index in range(len(rows[at][0]))])


EXTRAS = [_kilometres, _serial_numbers, _codes, _run_times, _elapsed_times, _remarks, _stock, _destinations]
EXTRAS += [_journey_times, _next_trips, _bus, _run_times_between_names]


def _lists(layout, tables, rng):
    """Returns lists of calls: by train, by station, by time or shuffled; with headings in any language, or none."""
    station, train, arrive, depart, *day_types = LANGUAGES[layout.language][1].split(",")
    extras = ["Seq", "Platform", "Kind", "Destination", "Dwell", "Timing", "km"]
    headings = [train, station, *([depart] if layout.pairs == "single" else [arrive, depart])]
    for extra in rng.sample(extras, rng.choice([0, 1, 2, 4])) + ["Day"] * (layout.has_sunday and not layout.has_title):
        headings.insert(rng.choice([0, 1, 2, len(headings)]), extra)
    sections = {}
    for (is_sunday, way), trains in tables.items():
        for number, calls in trains.items():
            kind = rng.choice(["fast", "slow"])
            for index, (name, arrival_s, departure_s) in enumerate(calls):
                is_last = index == len(calls) - 1 and layout.pairs != "single"
                call = {train: number, station: name, "Seq": str(index + 1), "Platform": str(1 + (way < 0) + index % 2)}
                call |= {arrive: Time(arrival_s) if index else layout.blank, "Kind": kind, "Destination": calls[-1][0]}
                call |= {depart: layout.blank if is_last else Time(departure_s), "Dwell": Time(departure_s - arrival_s)}
                call |= {"Timing": "Peak" if arrival_s // 1800 % 2 else "Base", "Day": day_types[is_sunday]}
                call |= {"km": f"{1.8 * _names(layout).index(name):.1f}", "at_s": arrival_s}
                sections.setdefault(None if "Day" in headings else is_sunday, []).append(call)
    by_station, by_time = (lambda call: _names(layout).index(call[station])), lambda call: call["at_s"]
    order = rng.choice([lambda _: 0, lambda _: 0, by_station, by_time, lambda _: rng.random()])
    has_headings, sheets = rng.random() < 0.8, {}
    for is_sunday, calls in sections.items():
        title = [[day_types[is_sunday]]] if is_sunday is not None and layout.has_title else []
        name = "plan" if layout.tables == "stacked" or is_sunday is None else day_types[is_sunday]
        rows = [[call[heading] for heading in headings] for call in sorted(calls, key=order)]
        sheets.setdefault(name, []).extend([*title, *[headings] * has_headings, *rows])
    return sheets


def _with_footnotes(sheets, layout, rng):
    if ":" not in layout.notation.replace("{:", "") or layout.is_legacy or rng.random() < 0.7:
        return sheets

    def marked(cell):
        if not isinstance(cell, Time) or cell < 4 * 3600 or rng.random() > 0.05:
            return cell
        hours = cell // 3600 % (24 if layout.wraps else 48)
        return rng.choice(MARKS).format(layout.notation.format(hours, cell // 60 % 60, cell % 60))

    return {name: [list(map(marked, row)) for row in rows] for name, rows in sheets.items()}
