"""Reads what the labels say of each train: its number, route, vehicle and days."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from pathlib import PurePosixPath

import numpy as np

from schemas.clock import DAY_S, HOUR_S
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import Block
from tasks.ingest.sheets.grid import Cell, Grid
from tasks.ingest.sheets.words import HOLIDAY, days_of, has, plain
from tasks.ingest.trains import Call

ALL_DAYS = frozenset(range(HOLIDAY + 1))
# A row with no more cells than this, and no time, is a title.
TITLE_CELLS = 3
# The service day ends with the night's pause, if one of this length starts before that hour.
PAUSE_S, PAUSE_STARTS_BY_S = 1.5 * HOUR_S, 4.5 * HOUR_S


@dataclass(eq=False)
class Listed:
    """A train as a sheet lists it. `labels` are the texts that apply to it, the nearest first.

    `version` has those that could name a version of the service, as its kind of rolling stock cannot.
    """

    block: Block
    calls: list[Call[Cell]]
    number: str
    route: str
    vehicle: str
    labels: list[str]
    version: list[str]
    days: frozenset[int]

    @property
    def grid(self) -> Grid:
        return self.block.view.grid

    def is_of(self, day_type: str) -> bool:
        word = re.compile(rf"(?<![a-z\d]){re.escape(plain(day_type))}(?![a-z\d])")
        return any(has(word, label) for label in self.labels)


class Headers:
    """Reads what stands around the blocks of one sheet."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks, self._grid = blocks, blocks[0].view.grid
        self._stations = {plain(stop.name) for block in blocks for stop in block.stops}

    def listed(self, block: Block, trains: dict[tuple[int, ...], list[Call[Cell]]]) -> Iterator[Listed]:
        lines = {row: self._header(block, row, list(trains)) for row in block.header_rows}
        vehicles, routes = (
            next((texts for row, texts in lines.items() if has(kind, block.heading(row)) and all(texts)), None)
            for kind in (words.BLOCK, words.ROUTE)
        )
        others = [texts for texts in lines.values() if texts is not vehicles and texts is not routes]
        numbers = self._numbers(others[::-1]) or [self._label_number(block, len(trains))] * len(trains)
        # A text over several trains is written over the first.
        spread = [_spread(texts) for texts in others[::-1] if texts is not numbers]
        names = [self._grid.tab, *reversed(PurePosixPath(self._grid.file).with_suffix("").parts)]
        spread += self._days_below(block, list(trains))
        stock = {text for row, texts in lines.items() if has(words.STOCK, block.heading(row)) for text in texts}
        stock |= {text for c, text in block.labels.items() if block.headings and has(words.STOCK, block.headings[c])}
        beside = [label for label in block.labels.values() if plain(label) not in self._stations]
        for index, calls in enumerate(trains.values()):
            own = [texts[index] for texts in spread if plain(texts[index]) not in self._stations]
            own += [label for label in beside if label != numbers[index] or days_of(label)]
            titles = self._titles_above(block, calls)
            days = next(filter(None, map(self._days, [*own, *chain(*titles), *names])), ALL_DAYS)
            labels = list(filter(None, [*own, *(titles[0] if titles else ()), *names]))
            route = routes[index] if routes else self._route
            vehicle, version = vehicles[index] if vehicles else "", [label for label in labels if label not in stock]
            yield Listed(block, calls, numbers[index], route, vehicle, labels, version, days)

    def _days_below(self, block: Block, trains: list[tuple[int, ...]]) -> Iterator[list[str]]:
        """Yields each row after the last station that names the days of most trains."""
        view = block.view
        for row in range(block.rows[-1] + 1, block.rows[-1] + 1 if block.is_listed else len(view.text)):
            texts = [next(filter(None, view.text[row, list(columns)]), "") for columns in trains]
            if row in self._block_rows or not any(view.text[row]):
                return
            if sum(bool(self._days(text)) for text in texts) > max(len(texts) / 2, 1):
                yield texts

    @cached_property
    def _block_rows(self) -> set[int]:
        return {row for block in self._blocks for row in (*block.header_rows, *block.rows)}

    def _days(self, label: str) -> frozenset[int]:
        return (self._has_day_codes and words.coded_days(label)) or days_of(label)

    @cached_property
    def _has_day_codes(self) -> bool:
        """Whether the sheet uses British day codes. SO is Saturdays only beside SX, and Sonntag elsewhere."""
        return any("SX" in text and words.coded_days(text) for text in set(self._grid.text.flat))

    def _header(self, block: Block, row: int, trains: list[tuple[int, ...]]) -> list[str]:
        """Returns what a header row says of each train. A title that merely stands over one is not that train's."""
        texts = [next(filter(None, block.view.text[row, list(columns)]), "") for columns in trains]
        is_title = not block.view.is_transposed and row in self._titles and len(trains) > TITLE_CELLS
        return [""] * len(texts) if is_title and not block.heading(row) else texts

    def _numbers(self, lines: list[list[str]]) -> list[str] | None:
        def is_number(text: str) -> bool:
            return bool(re.search(r"\d", text)) and plain(text) not in self._stations and ":" not in text

        counts = [len(set(filter(is_number, texts))) for texts in lines]
        best = max(range(len(lines)), key=counts.__getitem__, default=None)
        return lines[best] if best is not None and counts[best] > 0.6 * len(lines[best]) else None

    def _label_number(self, block: Block, trains: int) -> str:
        """Returns the number that stands beside the stations of a block with one train, as in a list of calls."""
        column = self._number_column if block.number_column is None else block.number_column
        return block.labels.get(column, "") if trains == 1 else ""

    @cached_property
    def _number_column(self) -> int:
        distinct = Counter(column for column, _ in {item for block in self._blocks for item in block.labels.items()})
        return max(distinct, key=distinct.__getitem__, default=-1)

    @cached_property
    def _titles(self) -> dict[int, list[tuple[int, str]]]:
        """The column and text of the cells in each title row, as the sheet has them."""
        text, titles = self._grid.text, {}
        for row in np.flatnonzero(np.isnan(self._grid.times).all(1)).tolist():
            cells = [(column, text[row, column]) for column in np.flatnonzero(text[row] != "").tolist()]
            if 0 < len(cells) <= TITLE_CELLS and not any(plain(cell) in self._stations for _, cell in cells):
                titles[row] = cells
        return titles

    @cached_property
    def _route(self) -> str:
        """The route in a title such as the two cells Route and BLUE, if the sheet names just one."""
        pairs = (cells for cells in self._titles.values() if len(cells) == 2)
        named = {name for (_, key), (_, name) in pairs if words.ROUTE.fullmatch(plain(key).strip(": "))}
        return named.pop() if len(named) == 1 else ""

    def _titles_above(self, block: Block, calls: list[Call[Cell]]) -> list[list[str]]:
        """Returns the titles over a train, the nearest group first. Those further right may be another block's."""
        top = min(cell.row for call in (calls[0], calls[-1]) for cell in call.arrivals + call.departures)
        right = block.view.cell(block.stops[-1].rows[-1], block.trains[-1][-1]).column
        groups: dict[int, list[str]] = defaultdict(list)
        for row, cells in reversed(self._titles.items()):
            if row < top:
                groups[self._timed_before[row]] += [text for column, text in reversed(cells) if column <= right]
        return list(filter(None, groups.values()))

    @cached_property
    def _timed_before(self) -> list[int]:
        return list((~np.isnan(self._grid.times)).any(1).cumsum())


def _spread(texts: list[str]) -> list[str]:
    spread = texts[:1]
    for text in texts[1:]:
        spread.append(text or (spread[-1] if texts[0] else ""))
    return spread


def place_in_the_day(trains: Sequence[Listed]) -> None:
    """Moves the trains that start after midnight to the end of the service day, where the clock wraps.

    They are those before the night's pause or, on a railway that has none, those listed after the evening's.
    """
    services: dict[frozenset[int], list[Listed]] = defaultdict(list)
    for train in trains:
        services[train.days].append(train)
    for service in services.values():
        starts_s = sorted(train.calls[0].left_s % DAY_S for train in service)
        pauses = [(later - one, one) for one, later in pairwise([starts_s[-1] - DAY_S, *starts_s])]
        pause_s, from_s = max((pause for pause in pauses if pause[1] < PAUSE_STARTS_BY_S), default=(0, -1))
        latest_s: dict[Block, int] = {}
        for train in service:
            start_s = train.calls[0].left_s
            is_late = start_s < min(latest_s.get(train.block, 0) - DAY_S // 2, PAUSE_STARTS_BY_S)
            is_late = start_s <= from_s if pause_s >= PAUSE_S else is_late
            if (train.grid.wraps and is_late) or train.calls[0].reached_s < 0:
                for call in train.calls:
                    call.delay(DAY_S)
            latest_s[train.block] = max(latest_s.get(train.block, 0), train.calls[0].left_s)
