"""Tells which column of a list of calls has the trains, and which the stations."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import filled_down, is_label
from tasks.ingest.sheets.journeys import groups_of
from tasks.ingest.sheets.words import are_names, has, plain

# So many of the likeliest columns are tried as that of the stations.
TRIED = 6
# A train has two calls or more, but a list may hold a stray one.
FEWEST_STATIONS = 1.8
ColumnTexts = Mapping[int, list[str]]


class Labels(NamedTuple):
    """`has_rival` says that nothing tells one of the two from another column, which would give other trains."""

    train: int
    station: int
    has_rival: bool


def train_and_station(texts: ColumnTexts, headings: Sequence[str]) -> Labels | None:
    """Returns the two columns, or None if no two fit. `texts` has what each column says of each call.

    Headings decide where they are known. Otherwise stations are names, and the two columns tell most calls apart.
    """
    named = [c for c, own in texts.items() if _is_filled(own) and len(set(filter(is_label, own))) > 1]
    ranks = {column: _station_rank(texts[column], headings[column]) for column in named}
    found = []
    for station in sorted(named, key=lambda column: (ranks[column], len(set(texts[column]))), reverse=True)[:TRIED]:
        if trains := _train_columns(texts, station, headings):
            calls = len(groups_of(filled_down(texts[trains[0]]), texts[station]))
            found.append((ranks[station], calls, trains, station))
    if not found:
        return None
    rank, calls, (train, *others), station = max(found, key=lambda one: one[:2])
    # A second column of stations, as in another language, changes with the first.
    alike = (other for *score, _, other in found if score == [rank, calls])
    if any(len(groups_of(texts[station], texts[other])) > len(set(texts[station])) for other in alike):
        return Labels(train, station, True)
    numbers = filled_down(texts[train])
    count = len(set(numbers))
    # A column that only sorts the trains into kinds is no rival.
    crosses = any(2 * len(set(texts[c])) > count and len(groups_of(numbers, texts[c])) > 1.2 * count for c in others)
    return Labels(train, station, crosses and not _come_in_turn(numbers) and not has(words.TRAIN, headings[train]))


def _station_rank(texts: Sequence[str], heading: str) -> tuple[bool, ...]:
    distinct = set(texts) - {""}
    is_headed = has(words.STATION, heading) and "platform" not in plain(heading)
    is_other = (has(words.TRAIN, heading) and not is_headed) or words.describes_trains(heading)
    is_named = are_names(distinct) and not all(map(words.days_of, distinct))
    is_lettered = any(re.search(r"[^\W\d_]{2}", name) for name in distinct)
    return not is_other, is_headed, is_named, is_lettered, len(distinct) < len(texts)


def _train_columns(texts: ColumnTexts, station: int, headings: Sequence[str]) -> list[int]:
    """Returns the columns whose every value is seen at many stations, first those that tell the most calls apart."""
    reach, counts = {}, {}
    for column, own in texts.items():
        is_headed = has(words.TRAIN, headings[column])
        if column != station and (_is_filled(own) or (own[0] and is_headed)) and _may_be_trains(own, headings[column]):
            counts[column] = len(set(own := filled_down(own)))
            if counts[column] > 1 or (is_headed and has(words.STATION, headings[station])):
                reach[column] = len(groups_of(own, texts[station])) / counts[column]
    headed = [column for column, far in reach.items() if far >= FEWEST_STATIONS and has(words.TRAIN, headings[column])]
    others = [column for column, far in reach.items() if far >= max(FEWEST_STATIONS, 0.5 * max(reach.values()))]
    others = [column for column in others if not all(map(words.days_of, set(texts[column])))] or others
    # Where no station is served twice, only a heading can show that there is more than one train.
    others = others if len(set(texts[station])) < len(texts[station]) else []
    ranks = {
        c: (round(reach[c] * counts[c]), _come_in_turn(filled_down(texts[c])), counts[c]) for c in headed or others
    }
    return sorted(ranks, key=ranks.__getitem__, reverse=True)


def _come_in_turn(numbers: Sequence[str]) -> bool:
    """Tells whether most rows are of the same train as the row before."""
    return sum(one != other for one, other in pairwise(numbers)) < len(numbers) / 2


def _may_be_trains(texts: Sequence[str], heading: str) -> bool:
    """Tells whether a column is neither headed as something else, nor full of times or distances."""
    is_other = any(has(kind, heading) for kind in (words.DURATION, words.DISTANCE, words.STATION, words.ORDER))
    is_number = any(is_label(text) and not re.search(r":|^00\.?\d\d\.?\d\d$", text) for text in texts)
    is_number = is_number and not any(re.fullmatch(r"\d+\.\d*[1-9]", text) for text in texts)
    return is_number and not is_other and not words.describes_trains(heading)


def _is_filled(texts: Sequence[str]) -> bool:
    """Tells whether nearly every row has a text. A total or a note below the list may have a time, but no station."""
    return texts.count("") <= max(1, len(texts) // 10)
