"""Finds trains that cannot share a day, because they are two versions of one service.

Trains that leave together need not be: they may be portions of one train, or run on parallel tracks.
"""

import calendar
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from schemas.clock import DAY_S
from schemas.findings import Finding, Findings, InputError, note
from tasks.ingest.sheets.grid import Grid
from tasks.ingest.sheets.services import ALL_DAYS, Listed
from tasks.ingest.sheets.words import HOLIDAY
from tasks.ingest.trains import WEEK

# Two trains that leave a station for the same next one within this time leave together.
TOGETHER_S = 20
Pair = tuple[Listed, Listed]


class ClashError(InputError):
    """Two tables have the same trains on one day.

    `keys` of `[timetable]` keep the first, if any can, and so leave out `dropped` of the `trains`.
    """

    def __init__(
        self,
        findings: str | Sequence[Finding],
        keys: Mapping[str, tuple[str, ...]] | None = None,
        dropped: int = 0,
        trains: int = 0,
    ) -> None:
        super().__init__(findings)
        self.keys, self.dropped, self.trains = keys or {}, dropped, trains


class Clash(NamedTuple):
    """A train from each of two versions, and a word that labels only the first version, if there is one."""

    one: Listed
    other: Listed
    word: str | None


def settle_days(trains: Sequence[Listed], day_types: Sequence[str], findings: Findings) -> None:
    """Where two tables claim a day, gives it to the one for fewer days: Friday's, and not that of Monday to Friday.

    Raises `ClashError` where that does not settle it, unless the study's `day_types` ask for both tables.
    """
    has_sunday = any(WEEK - 1 in train.days and train.days != ALL_DAYS for train in trains)
    for train in trains:
        train.days = (train.days | {WEEK - 1} if HOLIDAY in train.days and not has_sunday else train.days) - {HOLIDAY}
    together, sizes = _leaving_together(trains), Counter(train.days for train in trains)
    lost: dict[frozenset[int], set[int]] = defaultdict(set)
    unsettled = []
    for clash in [*_listed_twice(trains, together), *(() if day_types else _same_tables(trains))]:
        fewer, more = sorted((clash.one, clash.other), key=lambda train: len(train.days))
        if not fewer.days < more.days:
            unsettled.append(clash)
        elif not fewer.days <= lost[more.days]:
            message = (
                f"these trains are taken not to run on {in_words(fewer.days)}, which has a table of its own "
                f"({sizes[more.days]:,} trains)."
            )
            findings.items.append(note("assumption", more.calls[0].place, message))
            lost[more.days] |= fewer.days
    for train in trains:
        train.days -= lost[train.days]
    clashes = [
        clash
        for clash in unsettled
        if clash.one.days & clash.other.days
        and all(clash.one.is_of(kind) == clash.other.is_of(kind) for kind in day_types)
    ]
    if clashes:
        raise _refusal(clashes, trains)
    _report_together([(one, other) for one, other in together if one.days & other.days], findings)


def in_words(days: frozenset[int]) -> str:
    if len(days) in (0, WEEK):
        return "every day" if days else "holidays only"
    names = [calendar.day_abbr[day] for day in sorted(days)]
    is_range = len(days) > 2 and len(days) == max(days) - min(days) + 1
    return f"{names[0]} to {names[-1]}" if is_range else "/".join(names)


def _leaving_together(trains: Sequence[Listed]) -> list[Pair]:
    """Returns the pairs that leave a station together on some day, and that their tables or labels set apart."""
    departures = defaultdict(list)
    for index, train in enumerate(trains):
        for call, onward in pairwise(train.calls):
            departures[call.stop_id, onward.stop_id].append((call.left_s % DAY_S, index))
    near: set[tuple[int, int]] = set()
    for leaving in departures.values():
        leaving.sort()
        for at, (time_s, index) in enumerate(leaving):
            later = (other for other_s, other in leaving[at + 1 : at + WEEK] if other_s - time_s <= TOGETHER_S)
            near.update((min(index, other), max(index, other)) for other in later if other != index)
    pairs = ((trains[one], trains[other]) for one, other in sorted(near))
    return [(one, other) for one, other in pairs if one.days & other.days and not _are_neighbours(one, other)]


def _in_one_table(one: Listed, other: Listed) -> bool:
    return one.block is other.block or (one.block.is_listed and one.grid is other.grid)


def _has_own_number(one: Listed, other: Listed) -> bool:
    return "" != one.number != other.number != ""


def _are_neighbours(one: Listed, other: Listed) -> bool:
    """Neighbours in one table, under the same labels, are two trains however close they run."""
    is_listed_again = one.block is not other.block and one.number == other.number
    return _in_one_table(one, other) and not is_listed_again and one.version == other.version


def _could_be_one(one: Listed, other: Listed) -> bool:
    """Tells whether two trains that leave together are alike enough to be one, listed twice.

    The more a sheet says that they are two, by their numbers or by listing them side by side, the more that takes.
    """
    says_two = _has_own_number(one, other) + (_in_one_table(one, other) and one.days == other.days)
    ways = [[(call.stop_id, call.passes) for call in train.calls] for train in (one, other)]
    if says_two == 0 or ways[0] != ways[1]:
        return says_two == 0
    return says_two == 1 or all(
        abs(a.left_s - b.left_s) <= TOGETHER_S for a, b in zip(one.calls, other.calls, strict=True)
    )


def _listed_twice(trains: Sequence[Listed], together: Sequence[Pair]) -> Iterator[Clash]:
    """Yields a clash for each two sheets or day types that have a tenth of their trains in common."""
    sizes = Counter((train.grid, train.days) for train in trains)
    twins = defaultdict(list)
    for one, other in together:
        if _could_be_one(one, other):
            twins[(one.grid, one.days), (other.grid, other.days)].append((one, other))
    for tables, pairs in twins.items():
        one, other = pairs[0]
        word, size = _parting_word(pairs), min(sizes[table] for table in tables)
        if tables[0] == tables[1] and _in_one_table(one, other) and (one.number != other.number or not one.number):
            # Coupled trains look just like this, unless one label parts all the pairs, and they are most of the table.
            if word and len(pairs) >= max(2, size / 4):
                yield Clash(one, other, word)
        elif len(pairs) >= max(2, size / 10):
            yield Clash(one, other, word or _parting_word(pairs[:1]))


def _parting_word(pairs: Sequence[Pair]) -> str | None:
    """Returns a word that labels the first train, and exactly one train of nearly every pair."""
    first, second = pairs[0]
    for word in (word for label in first.version for word in re.findall(r"\w+", label) if not second.is_of(word)):
        if sum(one.is_of(word) != other.is_of(word) for one, other in pairs) >= 0.9 * len(pairs):
            return str(word)
    return None


def _same_tables(trains: Sequence[Listed]) -> Iterator[Clash]:
    """Yields a clash for each two blocks that serve the same stations, the same way, over the same hours."""
    tables = defaultdict(list)
    for train in trains:
        tables[train.block, train.days].append(train)
    alike = defaultdict(list)
    for table in tables.values():
        if len(table) > 2:
            alike[tuple(call.stop_id for call in max(table, key=lambda one: len(one.calls)).calls)].append(table)
    for one, other in (pair for same in alike.values() for pair in combinations(same, 2)):
        starts_s = [[train.calls[0].left_s for train in table] for table in (one, other)]
        shared_s = min(map(max, starts_s)) - max(map(min, starts_s))
        if one[0].days & other[0].days and 2 * shared_s > min(max(times) - min(times) for times in starts_s):
            yield Clash(one[0], other[0], _parting_word([(one[0], other[0])]))


def _refusal(clashes: Sequence[Clash], trains: Sequence[Listed]) -> ClashError:
    (one, other, word), grids = clashes[0], list(dict.fromkeys(train.grid for train in trains))
    dropped: set[Grid] = set()
    for first, second, _ in sorted(clashes, key=lambda clash: grids.index(clash.one.grid)):
        if first.grid is not second.grid and first.grid not in dropped:
            dropped.add(second.grid)
    kept = [grid for grid in grids if grid not in dropped]
    files, tabs = tuple(dict.fromkeys(g.file for g in kept)), tuple(dict.fromkeys(g.tab for g in kept if g.tab))
    keys: dict[str, tuple[str, ...]] = {}
    if any(grid.file not in files for grid in dropped):
        keys, count = {"sheets": files}, sum(train.grid.file not in files for train in trains)
    elif dropped:
        keys, count = {"tabs": tabs}, sum(train.grid in dropped for train in trains)
    elif word:
        keys, count = {"day_type": (word,)}, sum(not train.is_of(word) for train in trains)
    there = other.calls[0].place
    where = f"cell {there.cell}" + f" of {there.file}" * (there.file != one.grid.file)
    message = (
        f"the trains here and those from {where} are two versions of one service, and no known day type parts them."
    )
    if not keys:
        remedy = "Leave one of the two out with timetable.ignore."
        return ClashError([note("error", one.calls[0].place, message, remedy)])
    written = "".join(f"timetable.{key} = {list(names)}".replace("'", '"') for key, names in keys.items())
    remedy = f"To study the first, set {written}. If both run on one day, give timetable.day_type a word from each."
    return ClashError([note("error", one.calls[0].place, message, remedy)], keys, count, len(trains))


def _report_together(pairs: Sequence[Pair], findings: Findings) -> None:
    if len(pairs) < 2:
        return
    one, other = pairs[0]
    message = (
        f"{len(pairs):,} pairs of trains leave a station together, as this one and that in cell "
        f"{other.calls[0].place.cell} do. All are studied, as portions of one train or as trains on parallel tracks."
    )
    remedy = "If they are versions of one service, choose one by timetable.day_type."
    end_alike = sum(one.calls[-1].stop_id == other.calls[-1].stop_id for one, other in pairs) > len(pairs) / 2
    findings.items.append(note("warning" if end_alike else "assumption", one.calls[0].place, message, remedy))
