"""The words of timetables, in the languages that we know. A sheet in another is read by its times."""

# ruff: noqa: RUF001

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Literal

Event = Literal["arrival", "departure"]

ARRIVE = (
    "a an ank ankunft arr arrive arrives arrival arrivals arriving arrivée arrivee arrivo llegada lleg chegada "
    "aankomst ankomst tulo przyjazd przyj příjezd příj príchod érkezés sosire varış прибытие приб прибуття άφιξη وصول "
    "着 到着 着時刻 到 到达 到達 到站 도착 आगमन datang"
)
DEPART = (
    "d ab abf abfahrt dep depart departs departure departures departing départ dép partenza salida sal partida vertrek "
    "avgång avgang afgang lähtö odjazd odj odjezd odchod indulás plecare kalkış отправление отпр відправлення "
    "αναχώρηση مغادرة 発 出発 発車 発時刻 发 出发 发车 开车 發 出發 開 开 출발 प्रस्थान berangkat"
)
EVENTS: dict[str, Event] = {
    word: "arrival" if word in ARRIVE.split() else "departure" for word in f"{ARRIVE} {DEPART}".split()
}


def any_of(words: str) -> re.Pattern[str]:
    """Returns a pattern for any of these as a whole word, or anywhere in a script that has no spaces."""
    return re.compile(rf"(?<![a-zà-ž])(?:{'|'.join(words.split())})(?![a-zà-ž])")


EVENT_WORD = any_of(" ".join(word for word in EVENTS if len(word) > 2 or not word.isascii()))
PASS = any_of(r"pass passes passing durchfahrt durchf 通過 通过 통과 レ [|↓↑∥‖│<>]")
STATION = any_of(
    "stations? stops? location platform bahnhof haltestelle gare estación stazione 駅名? 역(?:사?명)? 车站 站名 станция"
)
TRAIN = any_of(
    "trains? trips? runs? services? headcode zug zugnummer fahrt tren treno 列車番号 열차(?:번호|코드) 车次 車次 поезд"
)
BLOCK = any_of("block diagram vehicle unit rake umlauf roulement 運用 운용")
ROUTE = any_of("route line linie ligne línea linea linha 路線 노선 线路")
DURATION = any_of(
    r"run\s?times? running dwell duration journey travel minutes layover turnaround headway "
    r"trip\stime cumul\w* elapsed offset interval gap frequency total fahrzeit haltezeit "
    "所要 累計 历时 停留 소요 누계 정차시간"
)
# A heading that says so and nothing else, and that is no station's name.
ONLY_DURATION = re.compile(
    r"(?:run(?:ning)?|dwell|journey|travel|trip|elapsed|cumulative|total)\s?times?\b.{0,9}|duration|cumulative|elapsed|dwell"
    r"|fahrzeit|haltezeit|所要時間|소요시간|历时"
)
ORDER = any_of(r"seq sequence order 順 순서 순번 站序 站次")
STOCK = any_of(r"stock class formation units? sets? cars coaches portions? vehicles? baureihe 編成 편성")
ABOUT_TRAINS = any_of(r"to from destination origin headsign kind type remarks? notes? ziel nach 行先 始発 種別 행선지")
# Another vehicle that a timetable shows for its passengers' sake. Ferry alone may well be a station.
CONNECTION = any_of(
    r"connect(?:s|ing|ions?) change\s(?:at|for) anschl[uü]ss\w* correspondances? coincidenz[ae] enlaces? 接続 "
    r"(?:bus|buses|coach|ferry|boat|ship|tram|shuttle|flight|taxi|train|fähre|schiff|zug)\s(?:\w{1,4}\s)?(?:to|from|for|nach|von|vers)"
)
ROAD_VEHICLE = any_of(r"(?:bus|coach|shuttle|taxi|バス|버스|автобус)(?!\s?[^\W\d])")
FOLLOWS = any_of(r"forms to\sform formed next previous ex 折返し?")
REPEATS = any_of("every alle cada toutes ogni 毎 間隔 간격")
DISTANCE = any_of(
    r"km m mi miles? kilomet\w+ met(?:er|re)s? length länge chainage mileage dist\w* position pk lage entfernung "
    "キロ 距離 거리 키로 里程 км"
)
LENGTH = any_of(r"length länge dist\w* entfernung 距離 거리")

# A train's number, such as 101K or 2A01.
CODE = re.compile(r"\d?[A-Z]?\d{2,}[A-Z]?")

HOLIDAY = 7
# Monday to Sunday.
DAY_NAMES = (
    "mondays? mon mo montags? lundi lunes lunedì maandag 月曜 월요일 周一 星期一",
    "tuesdays? tues? tu di dienstags? mardi martes martedì dinsdag 火曜 화요일 周二 星期二",
    "wednesdays? wed we mi mittwochs? mercredi miércoles mercoledì woensdag 水曜 수요일 周三 星期三",
    "thursdays? thu(?:rs?)? th do donnerstags? jeudi jueves giovedì donderdag 木曜 목요일 周四 星期四",
    "fridays? fri fr freitags? vendredi viernes venerdì vrijdag 金曜 금요일 周五 星期五",
    "saturdays? sat sa samstags? samedis? s[áa]bados? sabato zaterdag sobot[ay] суббота 土曜 토요일 周六 星期六",
    "sundays? sun su so sonntags? sonn dimanches? domingos? domenica zondag niedziel[ae] воскресенье "
    "日曜 일요일 周日 星期日",
)
DAY_TYPES = {
    r"weekdays? working\s?days? workdays? wkdy sx werktags? wochentags? semaine laborables? feriale? úteis "
    r"werkdag(?:en)? robocze будни рабочие 平日 평일 工作日": range(5),
    r"week-?ends? wochenende fin\sde\ssemana выходные 土休 土日 주말 周末 週末 双休日": (5, 6),
    "holidays? feiertage?s? fériés? festivos? festivi feriados? 休日 祝日 휴일 공휴일 节假日 假日": (HOLIDAY,),
    "daily täglich 毎日 매일": range(7),
}
DAY_PATTERNS = [any_of(names) for names in DAY_NAMES]
TYPE_PATTERNS = {any_of(names): days for names, days in DAY_TYPES.items()}
UP_TO = re.compile(r"\W*(?:[-–—~〜]|to|through|thru|bis|au|al?|至|日?から)\W*")
EXCEPT = any_of("except not excluding außer nicht sauf excepto")
# In British working timetables: FO is Fridays only, and FSX any of Monday to Saturday but those two.
CODED_DAYS = ("M", "T", "W", "Th", "F", "S", "Su")
DAY_CODE = re.compile(r"\[?((?:Th|Su|[MTWFS])+)([OX])\]?")
HEADINGS = "始発 行先 駅名 列車 역명 열차 구분 车站 车次 車次 станция поезд"
# What tells one code page from another, if a file has it.
TELLING = [
    word
    for word in " ".join([ARRIVE, DEPART, *DAY_NAMES, *DAY_TYPES, HEADINGS]).split()
    if word.isalpha() and not word.isascii() and len(word) > 1
]


@cache
def plain(text: str) -> str:
    """Returns the text without the differences that nobody means: case, width, and runs of spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def has(words: re.Pattern[str], text: str) -> bool:
    return bool(words.search(plain(text)))


def describes_trains(heading: str) -> bool:
    """Tells whether a heading is just a word such as Stock or Destination, under which no station is called at."""
    return any(kind.fullmatch(plain(heading).strip(":. ")) for kind in (STOCK, ABOUT_TRAINS))


def is_only_duration(heading: str) -> bool:
    return bool(ONLY_DURATION.fullmatch(plain(heading).strip(":. ")))


def stems_of(labels: Iterable[str]) -> set[str]:
    """Returns the words in these labels, without their digits. The letter in a code such as 101K is no word."""
    return {"" if CODE.fullmatch(label) else re.sub(r"[\d\W]+", " ", label).strip() for label in labels}


def are_names(labels: Iterable[str]) -> bool:
    """Tells whether labels differ by their words, as stations do, and not just by their numbers, as trains do."""
    distinct = set(labels)
    return len(stems_of(distinct) - {""}) > 0.6 * len(distinct)


@cache
def event_of(label: str) -> Event | None:
    """Returns what a label such as 'Arr.', 'departure_time' or '着' calls its times."""
    return EVENTS.get(re.sub(r"\W|time$", "", plain(label)))


def event_in(heading: str) -> Event | None:
    """Returns the event in a heading that may have more words, such as 'Planned arrival' or '열차도착시간'."""
    found = {EVENTS[word] for word in EVENT_WORD.findall(plain(heading))}
    return event_of(heading) or (found.pop() if len(found) == 1 else None)


@cache
def days_of(text: str) -> frozenset[int]:
    """Returns the days that a label names: 0 is Monday, and 7 a public holiday."""
    named, *excepted = EXCEPT.split(plain(text), maxsplit=1)
    days, without = _days(named), _days(excepted[0]) if excepted else set()
    return frozenset((days or (set(range(7)) if without else set())) - without)


def coded_days(text: str) -> frozenset[int]:
    if not (code := DAY_CODE.fullmatch(text)):
        return frozenset()
    named = frozenset(map(CODED_DAYS.index, re.findall("[A-Z][hu]?", code[1])))
    return named if code[2] == "O" else frozenset(range(6)) - named


def _days(text: str) -> set[int]:
    """Returns the days that a text names. Two letters, as in Mo or So, name one only beside another day or alone."""
    days = {day for pattern, meant in TYPE_PATTERNS.items() if pattern.search(text) for day in meant}
    found = sorted((one.span(), day) for day, pattern in enumerate(DAY_PATTERNS) for one in pattern.finditer(text))
    if len(found) == 1 and not days:
        word = text[slice(*found[0][0])]
        if word.isascii() and len(word) == 2 and word != text.strip(" ."):
            return set()
    for index, ((start, _), day) in enumerate(found):
        days.add(day)
        if index and UP_TO.fullmatch(text[found[index - 1][0][1] : start]):
            first = found[index - 1][1]
            days.update((first + step) % 7 for step in range((day - first) % 7))
    return days
