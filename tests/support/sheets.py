"""Timetable sheets of our own making: one railway, laid out in the ways that planners have."""

import csv
import io
import random
from dataclasses import dataclass, replace

import pytest
import xlsxwriter
import xlwt

from schemas.clock import DAY_S, clock
from schemas.findings import Findings, InputError, describe
from schemas.study import Study
from schemas.study.timetable import Timetable
from tasks.ingest.working_files import working_files
from tasks.ingest.working_timetable import read_railway

# Stations; the words for station, train, arrive, depart, weekday and Sunday; and a code page.
LANGUAGES = {
    "en": (
        "Abbey Road,Bank,Castle,Dock Street,Elm Park,Ferry,Gate,Heath",
        "Station,Train,arr,dep,Weekdays,Sunday",
        "cp1252",
    ),
    "de": ("Aue,Börse,Dom,Eichstraße,Fähre,Gärten,Hütte,Insel", "Bahnhof,Zug,an,ab,Mo-Fr,Sonntag", "cp1252"),
    "ja": ("青葉,本町,中央,大学前,駅南,船着場,銀座,港", "駅名,列車番号,着,発,平日,休日", "cp932"),
    "ko": ("시청,공원,대학교,강변,중앙로,시장,공항,항구", "역명,열차번호,도착,출발,평일,휴일", "cp949"),
    "ru": ("Парк,Вокзал,Заря,Площадь,Рынок,Мост,Завод,Озеро", "Станция,Поезд,приб,отпр,Будни,Воскресенье", "cp1251"),
    "unknown": (
        "Kivu,Mlima,Soko,Bandari,Chuo,Daraja,Ziwa,Pwani",
        "Kituo,Treni,kufika,kuondoka,Weekdays,Sunday",
        "utf-16",
    ),
}


class Time(int):
    """A cell with seconds after midnight."""


@dataclass(frozen=True)
class Layout:
    """`pairs` is where a call's two times stand: in two lines of its "station", two of its "train", or "single".

    `tables` says where the second direction and the second day type are: "stacked", or in other "files" or "tabs".
    """

    language: str = "en"
    trains_in: str = "columns"
    pairs: str = "station"
    labels: str = "right"
    tables: str = "stacked"
    bottom_to_top: bool = False
    has_numbers: bool = True
    has_title: bool = True
    has_sunday: bool = False
    names_once: bool = False
    margin: int = 0
    blank: str = ""
    wraps: bool = True
    notation: str = "{:02}:{:02}:{:02}"
    kind: str = "csv"
    separator: str = ","
    is_legacy: bool = False
    step_s: int = 1
    start_s: int = 6 * 3600
    trains: int = 5
    stations: int = 6
    headway_s: int = 600


def any_layout(chance):
    pick = chance.choice
    kind, pairs = pick(["csv", "csv", "xlsx", "xls"]), pick(["station", "station", "train", "single"])
    step_s = pick([1, 5, 60]) if pairs == "single" else pick([1, 5])
    notations = ["{:02}:{:02}:{:02}", "{}:{:02}:{:02}", "{:02}.{:02}.{:02}", "{:02}{:02}{:02}"]
    notations = ["{:02}:{:02}", "{}:{:02}", "{}.{:02}", "{:02}{:02}"] if step_s == 60 else notations
    return Layout(
        language=pick(list(LANGUAGES)),
        trains_in=pick(["columns", "rows"]),
        pairs=pairs,
        labels=pick(["right", "right", "swapped", "none"]),
        tables=pick(["stacked", "files" if kind == "csv" else "tabs"]),
        **{name: pick([True, False]) for name in ("bottom_to_top", "has_title", "has_sunday", "names_once", "wraps")},
        has_numbers=pick([True, True, False]),
        margin=pick([0, 0, 2]),
        blank=pick(["", "", "-", "…"]),
        notation=pick(notations + ["number"] * 6 * (kind != "csv")),
        kind=kind,
        separator=pick(",;\t"),
        is_legacy=pick([True, False]),
        step_s=step_s,
        start_s=pick([5 * 3600, 9 * 3600 + 1800, 23 * 3600 + 1500]),
        trains=pick([3, 6, 14]),
        stations=pick([4, 6, 8]),
        headway_s=pick([180, 600, 900]),
    )


def railway(layout, chance):
    """{(is_sunday, way): {train: [(station, arrival_s, departure_s)]}}, with a short working and an express."""
    names, step_s, tables = LANGUAGES[layout.language][0].split(",")[: layout.stations], layout.step_s, {}
    runs_s = [chance.randrange(120, 200, step_s) for _ in names]
    for is_sunday in range(1 + layout.has_sunday):
        for way in (1, -1):
            tables[bool(is_sunday), way] = trains = {}
            for index in range(layout.trains):
                at_s, calls = layout.start_s + index * layout.headway_s + 60 * (2 * is_sunday + (way < 0)), []
                for place in range(len(names))[::way][index == 1 :]:
                    dwell_s = chance.randrange(20, 45, step_s) * (layout.pairs != "single")
                    is_end = not calls or place == range(len(names))[::way][-1]
                    if is_end or (index, place) != (2, 2):
                        calls.append((names[place], at_s, at_s := at_s + dwell_s * (not is_end)))
                    at_s += runs_s[place - (way < 0)]
                trains[str(100 * (1 + is_sunday) + 2 * index + (way > 0))] = calls
    return tables


def table_of(layout, trains, way):
    names, words, _ = LANGUAGES[layout.language]
    station, train, *events = words.split(",")[:4]
    events = {"right": events, "swapped": events[::-1], "none": ["", ""]}[layout.labels]
    names = names.split(",")[: layout.stations][:: 1 if layout.bottom_to_top else way]
    times = [
        {
            name: (Time(a) if at else None, Time(d) if at < len(calls) - 1 else None)
            for at, (name, a, d) in enumerate(calls)
        }
        for calls in trains.values()
    ]
    numbers = list(trains) if layout.has_numbers else [""] * len(trains)
    corner = station if layout.trains_in == "columns" else train
    if layout.pairs == "station":
        rows = [[corner, "", *numbers]]
        for name in names:
            lines = [[name, events[e], *(one.get(name, (None, None))[e] for one in times)] for e in (0, 1)]
            lines = [line for line in lines if any(cell is not None for cell in line[2:])]
            rows += [lines[0], *([line[0] * (not layout.names_once), *line[1:]] for line in lines[1:])]
    elif layout.pairs == "train":
        rows = [[corner, *(text for number in numbers for text in (number, number * (not layout.names_once)))]]
        rows += [["", *events * len(times)]] * any(events)
        rows += [[name, *(time for one in times for time in one.get(name, (None, None)))] for name in names]
    else:
        rows = [[corner, *numbers]]
        rows += [
            [name, *(max(one[name], key=lambda t: t or 0) if name in one else None for one in times)] for name in names
        ]
    rows = [[layout.blank if cell is None else cell for cell in row] for row in rows]
    return rows if layout.trains_in == "columns" else [list(row) for row in zip(*rows, strict=True)]


def laid_out(layout, tables):
    """The bytes of each file."""
    return as_files(sheets_of(layout, tables), layout)


def sheets_of(layout, tables):
    """The rows of each sheet."""
    day_types, sheets = LANGUAGES[layout.language][1].split(",")[4:], {}
    for (is_sunday, way), trains in tables.items():
        name = f"{day_types[is_sunday]} {1 + (way < 0)}"
        has_title = layout.has_title or (layout.has_sunday and layout.tables == "stacked")
        rows = [[day_types[is_sunday]]] * has_title + table_of(layout, trains, way) + [[]]
        sheet = sheets.setdefault("plan" if layout.tables == "stacked" else name, [[]] * layout.margin)
        sheet += [[""] * layout.margin + row for row in rows]
    return sheets


def as_files(sheets, layout):
    if layout.kind == "csv":
        return {f"{name}.csv": as_csv(rows, layout) for name, rows in sheets.items()}
    return {f"plan.{layout.kind}": as_workbook(sheets, layout)}


def _written(cell, layout):
    if not isinstance(cell, Time):
        return cell
    at_s = cell % DAY_S if layout.wraps else cell
    return (
        at_s / DAY_S
        if layout.notation == "number"
        else layout.notation.format(at_s // 3600, at_s // 60 % 60, at_s % 60)
    )


def as_csv(rows, layout):
    text = io.StringIO()
    csv.writer(text, delimiter=layout.separator).writerows([_written(cell, layout) for cell in row] for row in rows)
    return text.getvalue().encode(LANGUAGES[layout.language][2] if layout.is_legacy else "utf-8", "replace")


def as_workbook(sheets, layout):
    buffer, code = io.BytesIO(), "h:mm" if layout.step_s == 60 else "hh:mm:ss"
    if layout.kind == "xls":
        book = xlwt.Workbook()
        add, timed, plain = book.add_sheet, xlwt.easyxf(num_format_str=code), xlwt.easyxf()
    else:
        book = xlsxwriter.Workbook(buffer, {"in_memory": True})
        add, timed, plain = book.add_worksheet, book.add_format({"num_format": code}), None
    for name, rows in sheets.items():
        sheet = add(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(_written(cell, layout) for cell in cells):
                if cell != "":
                    sheet.write(row, column, cell, timed if isinstance(cell, float) else plain)
    book.save(buffer) if layout.kind == "xls" else book.close()
    return buffer.getvalue()


def write_sheets(folder, toml="", seed=0, **layout):
    """A study of the railway in this layout; returns its file. `toml` goes on from the [timetable] table."""
    layout = replace(Layout(), **layout)
    files = laid_out(layout, railway(layout, random.Random(seed)))
    for name, content in files.items():
        (folder / name).write_bytes(content)
    (folder / "study.toml").write_text(f"[timetable]\nsheets = {list(files)}\n{toml}\n", encoding="utf-8")
    return folder / "study.toml"


def railway_in(files, role="sheets", positions=None, **keys):
    """The files, as text or bytes by name, read under these keys of `[timetable]`; and the findings."""
    named = {role: tuple(files) if role == "sheets" else next(iter(files))}
    study = Study(name="made", timetable=Timetable(**named, **keys, positions=positions and "positions.csv"))
    given, findings = files | {"positions.csv": positions}, Findings()
    contents = {(kind, name): given[name] for kind, name, _ in working_files(study)}
    contents = {key: text.encode() if isinstance(text, str) else text for key, text in contents.items()}
    return read_railway(study, contents, findings), findings


def calls_of(train):
    return [(call.stop_id, call.reached_s, call.left_s) for call in train.calls]


def read(text, **keys):
    """Returns each train as 'name: station time station arrival-departure …', a pass in brackets; and the findings."""
    made, findings = railway_in(text if isinstance(text, dict) else {"plan.csv": text}, **keys)
    return [in_words(train) for train in made.trains], "\n".join(describe(findings.items))


def in_words(train):
    def call(one):
        times = "-".join(dict.fromkeys(clock(at_s).removesuffix(":00") for at_s in (one.reached_s, one.left_s)))
        return f"({one.stop_id} {times})" if one.passes else f"{one.stop_id} {times}"

    return f"{train.trip_id}: {' '.join(map(call, train.calls))}"


def refusal(text, **keys):
    with pytest.raises(InputError) as raised:
        read(text, **keys)
    return str(raised.value)
