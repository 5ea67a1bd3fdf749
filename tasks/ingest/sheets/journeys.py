"""Gathers the rows of a list of calls into trains, and puts each train's calls in order.

One number may stand for several trains, on different days or lines. And one train's label may change along its way,
as from Peak to Base. The two are told apart by whether the train runs on where the label changes.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import groupby, pairwise

import numpy as np

from schemas.clock import DAY_S
from schemas.findings import InputError, note
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import View, step_s

# A column that parts day types or directions has no more values than this.
MOST_KINDS = 12
# A rule is taken to hold for a list if it does for this share of its cases. The rest are left to be reported.
MOSTLY = 0.8
# The indexes of some calls.
Group = list[int]


def groups_of(*columns: Sequence[Hashable]) -> list[Group]:
    """Returns the indexes of the rows that agree in these columns."""
    groups = defaultdict(list)
    for index, key in enumerate(zip(*columns, strict=True)):
        groups[key].append(index)
    return list(groups.values())


def _mostly(cases: Sequence[bool]) -> bool:
    return bool(cases) and sum(cases) >= MOSTLY * len(cases)


class Calls:
    """The calls in some `rows` of a sheet. `texts` has what each of them says in each column without times."""

    def __init__(
        self,
        view: View,
        rows: Sequence[int],
        time_columns: Sequence[int],
        texts: Mapping[int, list[str]],
        station_column: int,
        order_column: int | None,
    ) -> None:
        self._view, self._rows, self._texts, self._station_column = view, rows, texts, station_column
        self._stations, self._order_column = view.text[rows, station_column].tolist(), order_column
        first, last = view.times[rows, time_columns[0]], view.times[rows, time_columns[-1]]
        # The middle of a dwell keeps the order of two calls where one is left as the other is reached.
        self._at_s = np.where(np.isnan(first), last, first + np.nan_to_num(step_s(first, last)) / 2)

    def journeys(self, train_columns: Sequence[int], setting: str) -> list[Group]:
        """Returns each train's calls in order. Raises `InputError`, which builds on `setting`, if that is in doubt."""
        keys = list(zip(*(map(words.plain, self._texts[column]) for column in train_columns), strict=True))
        groups = groups_of(keys)
        others = [own for c, own in self._texts.items() if c not in (*train_columns, self._station_column)]
        kinds: list[Sequence[Hashable]] = [own for own in others if 1 < len(set(own)) <= MOST_KINDS]

        def rank(labels: Sequence[Hashable]) -> tuple[bool, int, int]:
            """Days come first, and then whatever tells apart the most calls of one number at one station."""
            has_days = any(words.days_of(str(label)) for label in set(labels))
            return has_days, len(groups_of(keys, labels, self._stations)), -len(set(labels))

        for labels in sorted([*self._passages(keys), *kinds], key=rank, reverse=True):
            groups = self._parted(groups, labels)
        if self._order_column is not None:
            numbers = [int(text) if text.isdecimal() else None for text in self._texts[self._order_column]]
            if None not in numbers and all(len({numbers[call] for call in own}) == len(own) for own in groups):
                return [sorted(own, key=lambda call: numbers[call] or 0) for own in groups]
        # Where a train's rows stand together and in order, a time that is not is a fault to report.
        if sum(map(self._is_unbroken, groups)) > len(groups) / 2:
            return [
                own if own[-1] - own[0] < len(own) or self._is_in_order(own) else self._by_time(own) for own in groups
            ]
        if all(map(self._is_in_order, groups)):
            return groups
        groups = [self._by_time(own) for own in groups]
        for one, other in (pair for own in groups for pair in pairwise(own)):
            if self._at_s[one] == self._at_s[other] and self._stations[one] != self._stations[other]:
                message = f"nothing tells whether {self._stations[one]} or {self._stations[other]} comes first."
                remedy = (
                    f'List each train\'s calls in order, or set {setting[:-2]}, order = "…" }} to a column of them.'
                )
                place = self._view.place(self._rows[other], self._station_column)
                raise InputError([note("error", place, message, remedy)])
        return groups

    def _passages(self, keys: Sequence[Hashable]) -> list[list[int]]:
        """Returns each call's passage, as titles part the list; and as trains' ends do too, if they come in turn."""
        titles, ends = np.diff(self._rows) > 1, np.array([one != other for one, other in pairwise(keys)], bool)
        breaks = [titles, titles | ends] if 2 * ends.sum() < len(keys) else [titles]
        return [[0, *np.cumsum(own).tolist()] for own in breaks]

    def _parted(self, groups: list[Group], labels: Sequence[Hashable]) -> list[Group]:
        """Returns the groups cut by these labels if they stand for different trains, and as they are if not."""
        cut = [[[own[at] for at in part] for part in groups_of([labels[call] for call in own])] for own in groups]
        mixed = [(own, parts) for own, parts in zip(groups, cut, strict=True) if len(parts) > 1]
        if not mixed or not self._are_rivals(mixed, labels):
            return groups
        usual_s = self._usual_runs_s([part for parts in cut for part in parts])
        ordered = [self._by_time(own) for own, _ in mixed]
        changes = [(one, other) for own in ordered for one, other in pairwise(own) if labels[one] != labels[other]]
        runs_on = [self._is_usual_run(one, other, usual_s) for one, other in changes]
        if _mostly(runs_on) and not all(words.days_of(str(labels[call])) for call in changes[0]):
            return groups
        spells = [[list(spell) for _, spell in groupby(own, labels.__getitem__)] for own in ordered]
        if _mostly([self._turns_round(*pair) for own in spells for pair in pairwise(own)]):
            # One vehicle goes to and fro, and each spell under a label is a trip.
            cut = [parts for parts in cut if len(parts) == 1] + spells
        return sorted((part for parts in cut for part in parts), key=min)

    def _are_rivals(self, mixed: Sequence[tuple[Group, list[Group]]], labels: Sequence[Hashable]) -> bool:
        """Tells whether parts that could be trains serve a station again, or start before the one above has ended."""
        parts = [part for _, own in mixed for part in own]
        if any(words.event_of(str(labels[part[0]])) for part in parts):
            return False
        if not _mostly([self._count_stations(part) > 1 for part in parts]):
            return False
        if sum(map(self._count_stations, parts)) > 1.1 * sum(self._count_stations(own) for own, _ in mixed):
            return True
        # Any two rows are in order, so shorter parts show nothing.
        if sum(map(len, parts)) < 3 * len(parts):
            return False
        return _mostly([not self._is_in_order(own) and all(map(self._is_unbroken, cut)) for own, cut in mixed])

    def _count_stations(self, group: Group) -> int:
        return len({self._stations[call] for call in group})

    def _is_unbroken(self, group: Group) -> bool:
        return group[-1] - group[0] < len(group) and self._is_in_order(group)

    def _is_in_order(self, group: Group) -> bool:
        """Tells whether the times only rise from row to row, or only fall."""
        steps_s = step_s(self._at_s[group[:-1]], self._at_s[group[1:]])
        # A run of a whole day that is listed station by station also seems to rise, by going round the clock.
        stays = sum(self._stations[one] == self._stations[other] for one, other in pairwise(group))
        return not ((steps_s > 0).any() and (steps_s < 0).any()) and 3 * stays <= 2 * len(group)

    def _by_time(self, group: Group) -> Group:
        """Returns the calls from the end of the longest pause on, since a train may run through midnight."""
        at_s = np.nan_to_num(self._at_s[group]) % DAY_S
        order = np.argsort(at_s, kind="stable")
        pauses_s = np.diff(at_s[order], prepend=at_s.max() - DAY_S)
        return [group[index] for index in np.roll(order, -int(pauses_s.argmax()))]

    def _usual_runs_s(self, groups: Sequence[Group]) -> dict[frozenset[str], list[float]]:
        runs_s = defaultdict(list)
        for one, other in (pair for own in groups for pair in pairwise(self._by_time(own))):
            runs_s[frozenset((self._stations[one], self._stations[other]))].append(self._run_s(one, other))
        return {ends: list(np.quantile(own, [0, 0.5]).tolist()) for ends, own in runs_s.items() if len(ends) == 2}

    def _run_s(self, one: int, other: int) -> float:
        return float((self._at_s[other] - self._at_s[one]) % DAY_S)

    def _is_usual_run(self, one: int, other: int, usual_s: Mapping[frozenset[str], Sequence[float]]) -> bool:
        least_s, middle_s = usual_s.get(frozenset((self._stations[one], self._stations[other])), (np.inf, 0))
        return 0.75 * least_s <= self._run_s(one, other) <= 1.5 * middle_s + 60

    def _turns_round(self, one: Group, other: Group) -> bool:
        is_same_station = self._stations[one[-1]] == self._stations[other[0]]
        return is_same_station and self._count_stations(one) > 1 < self._count_stations(other)
