"""Leaves out the times in a table that are no train's: run times, totals, headways, connections and next trips."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from schemas.clock import HOUR_S
from schemas.findings import Finding
from tasks.ingest.left_out import left_out
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import DURATION_S, GOES_ON_S, View, is_label, nearest_above, step_s, with_heading
from tasks.ingest.sheets.grid import Grid, Texts, Times
from tasks.ingest.sheets.notation import Digits
from tasks.ingest.sheets.words import has, plain

# No time of a train lies further from those of both neighbouring stations.
FAR_S = 2 * HOUR_S
# Times from the first station may be rounded, or taken from another train.
SAME_ELAPSED_S = 30
# Stands in for a run time, so that its row does not pass for the gap between two tables.
NO_GAP = "|"
NO_TRAIN = "it is taken to hold durations, not a train"


def forget_run_times(grid: Grid) -> list[Finding]:
    """Forgets the run times that stand between the stations' names, and returns a note for each such row or column.

    The trains' times are in line with the names, and the run times in line with nothing but other durations.
    """
    notes = []
    names = {text for text in set(grid.text[np.isnan(grid.times)]) if is_label(text) and re.search(r"[^\W\d_]", text)}
    is_name = np.array([text in names for text in grid.text.flat], bool).reshape(grid.text.shape)
    for is_transposed in (False, True):
        text, times = (grid.text.T, grid.times.T) if is_transposed else (grid.text, grid.times)
        is_timed = ~np.isnan(times)
        counts = is_timed.sum(1)
        is_named = (is_name.T if is_transposed else is_name) & (counts > 0)[:, None]
        for column in np.flatnonzero(is_timed.any(0) & (is_named.sum(0) > 1)).tolist():
            timed, named = np.flatnonzero(is_timed[:, column]), np.flatnonzero(is_named[:, column])
            lies_between = np.isin(timed - 1, named).mean() + np.isin(timed + 1, named).mean() > 1
            if not lies_between or len(set(text[named, column])) < 2:
                continue
            is_alone = np.median(counts[timed]) <= max(np.median(counts[named]) / 3, 1)
            if is_alone or np.nanmax(times[timed]) < min(DURATION_S, np.nanmedian(times[named]) - GOES_ON_S):
                view = View(grid, is_transposed)
                what = f"each time between the stations' names in {view.column_name(column)}"
                notes.append(left_out("assumption", view.place(timed[0], column), what, "it is taken for a run time"))
                text[timed, column], times[timed, column] = NO_GAP, np.nan
    return notes


def forget_serial_numbers(grid: Grid) -> list[Finding]:
    """Forgets 1, 2, 3 among times in bare digits, where they pass for minutes after midnight, and returns notes."""
    if not isinstance(notation := grid.notation, Digits):
        return []
    notes = []
    for is_transposed in (False, True):
        view = View(grid, is_transposed)
        times = grid.times.T if is_transposed else grid.times
        for column in np.flatnonzero((times < HOUR_S).any(0)).tolist():
            filled = [row for row, text in enumerate(view.text[:, column]) if is_label(text)]
            for is_timed, run in groupby(filled, (~np.isnan(times[:, column])).__getitem__):
                texts = view.text[rows := list(run), column]
                if is_timed and len(rows) > 1 and all(notation.is_short(text) and text[0] != "0" for text in texts):
                    steps = set(np.diff(list(map(int, texts))).tolist()) - {0}
                    if steps in ({1}, {-1}) and min(map(int, texts)) <= 2:
                        place, why = view.place(rows[0], column), "it is taken to hold serial numbers, not times"
                        notes.append(left_out("assumption", place, view.column_name(column), why))
                        times[rows, column] = np.nan
    return notes


def leave_out_named_durations(view: View, columns: Sequence[int]) -> None:
    """Leaves out the columns that are headed as durations, before those can blur where one block ends."""
    for column in columns:
        if not (view.times[:, column] >= DURATION_S).any():
            for text in [text for text in view.text[:, column] if has(words.DURATION, text)][:1]:
                view.leave_out(range(len(view.text)), [column], with_heading(view.column_name(column), text), NO_TRAIN)


def leave_out_other_rows(view: View, columns: Sequence[int], station_column: int, label_columns: Sequence[int]) -> None:
    """Leaves out the rows of a panel that have times, but are no station."""

    def leave_out(row: int, why: str) -> None:
        view.leave_out([row], columns, with_heading(view.row_name(row), " ".join(view.text[row, label_columns])), why)

    is_connection = False
    # Durations side by side are near each other, so those that show by themselves go first.
    for row, name in enumerate(view.text[:, station_column]):
        own = view.times[row, columns]
        own = own[~np.isnan(own)]
        is_connection = len(own) > 0 and (has(words.CONNECTION, name) if name else is_connection)
        if is_connection:
            leave_out(row, "it is taken for a connection, not a station")
        elif len(own) and (
            _is_named_duration(name, own) or (len(own) > 2 and own.max() < DURATION_S and not np.ptp(own))
        ):
            leave_out(row, "it is taken to hold durations, not a station")
    times = view.times[:, columns]
    rows = np.flatnonzero((~np.isnan(times)).any(1))
    times = times[rows]
    above, below = nearest_above(times), nearest_above(times[::-1])[::-1]
    nearest_s = np.fmin(abs(step_s(above, times)), abs(step_s(below, times)))
    for row, own, next_s, apart_s in zip(rows.tolist(), times, below, nearest_s, strict=True):
        apart_s = apart_s[~np.isnan(apart_s)]
        is_far = len(apart_s) > 0 and np.mean(apart_s > FAR_S) > 0.5
        name = plain(view.text[row, station_column])
        is_heading = any(
            has(one, name) and not one.sub("", name).strip(" .#no") for one in (words.TRAIN, words.STATION)
        )
        if is_heading or _are_numbers(view.text[row, columns], own, next_s):
            leave_out(row, "it is taken for the trains' numbers, not a station")
        elif is_far and (np.nanmax(own) < DURATION_S or np.ptp(apart_s) > GOES_ON_S or not name):
            leave_out(row, "its times are hours from those of the stations beside it")
        elif words.FOLLOWS.match(name):
            leave_out(row, "it is taken for the trains' next or last trips, not a station")


def _is_named_duration(heading: str, times: Times) -> bool:
    """Tells whether times are headed as durations. Long ones, as 3:05 in minutes seems, need a plain heading."""
    return has(words.DURATION, heading) if np.nanmax(times) < DURATION_S else words.is_only_duration(heading)


def _are_numbers(texts: Texts, own: Times, below: Times) -> bool:
    """Tells the trains' numbers from times in bare digits: they count up, whatever the times below them do."""
    both = ~np.isnan(own + below)
    if both.sum() < 2 or not all(text.isdecimal() for text in texts[both]):
        return False
    steps = set(np.diff(list(map(int, texts[both]))).tolist()) - {0}
    runs_s = step_s(own, below)[both]
    is_no_run = np.ptp(runs_s) > 60 and (len(runs_s) > 2 or abs(runs_s).min() > GOES_ON_S)
    return bool(steps and steps <= {1, 2} and is_no_run)


def train_columns(
    view: View, stations: Mapping[int, str], station_column: int, columns: Sequence[int], headers: Sequence[int]
) -> list[int]:
    """Returns the columns of a block that hold trains, and leaves out those of run times, dwells or elapsed times.

    `stations` has the name in each of the block's rows.
    """
    rows = list(stations)
    used = [column for column in columns if not np.isnan(view.times[rows, column]).all()]
    times, kept = view.times[np.ix_(rows, used)], []
    lines = [view.text[row, used].tolist() for row in headers]
    # The trains' numbers differ, and stand over every column or every other.
    numbers = [texts for texts in lines if len({text for text in texts if re.search(r"\d", text)}) > 0.4 * len(used)]
    for index, column in enumerate(used):
        heading = " ".join(view.text[headers, column])
        is_numbered = any(re.search(r"\d", texts[index]) for texts in numbers)
        is_odd = not is_numbered and _has_odd_heading(index, numbers, lines)
        is_between = len(used) > 2 and _has_rows_to_itself(times, index, view.text[rows, station_column])
        is_doubtful = not is_numbered and (is_between or _holds_elapsed_times(times, index, is_odd))
        if is_doubtful or _holds_durations(times[:, index], list(stations.values()), heading, is_odd):
            name = with_heading(view.column_name(column), heading)
            view.leave_out(rows, [column], name, NO_TRAIN)
        else:
            kept.append(column)
    return kept


def _has_odd_heading(index: int, numbers: Sequence[list[str]], lines: Sequence[list[str]]) -> bool:
    """Tells whether a column has a word where the others have `numbers`, or alone lacks or has a heading."""
    if any(texts[index] or texts.count("") == 1 for texts in numbers):
        return True
    return any(len(texts) > 2 and texts[index] and texts.count("") == len(texts) - 1 for texts in lines)


def _has_rows_to_itself(times: Times, index: int, names: Texts) -> bool:
    """Tells whether a column's times stand in rows without a name or any other time, as run times may."""
    is_own = ~np.isnan(times[:, index])
    return bool(not any(names[is_own]) and (~np.isnan(times[is_own])).sum() == is_own.sum())


def _holds_durations(times: Times, stations: Sequence[str], heading: str, is_odd: bool) -> bool:
    """Tells whether a column is headed as durations, or has times that stand still or go up and down.

    Those must be short, unless the column's heading `is_odd` among the trains'. A train with a typo is no duration.
    """
    # Where a train runs up the sheet, its arrivals may still stand above its departures.
    at_stops = np.array(
        list({plain(name): at_s for name, at_s in zip(stations, times, strict=True) if at_s >= 0}.values())
    )
    steps = step_s(at_stops[:-1], at_stops[1:])
    if _is_named_duration(heading, times):
        return True
    if len(steps) < 2 or (np.nanmax(times) >= GOES_ON_S and not (is_odd and np.ptp(steps) > HOUR_S)):
        return False
    return bool(min((steps > 0).mean(), (steps < 0).mean()) > 0.2 or (steps == 0).mean() > 0.5)


def _holds_elapsed_times(times: Times, index: int, is_odd: bool) -> bool:
    """Tells whether a column counts from a train's start, or down to its end, and so is no train of midnight.

    Such a train has others near it, and a heading like theirs. `is_odd` says that this one's heading is not.
    """
    own = times[:, index]
    if times.shape[1] < 2 or np.nanmin(own) >= DURATION_S:
        return False
    others = np.delete(times, index, axis=1)
    clocks = others[:, np.nanmax(others, 0) >= DURATION_S]
    if not is_odd and (not clocks.size or np.nanmin(abs(step_s(np.zeros(1), clocks))) < FAR_S):
        return False
    ends_s = (nearest_above(np.vstack([side, side[:1]]))[-1] for side in (others, others[::-1]))
    misfits_s = (np.fmax.reduce(abs(abs(step_s(end_s, others)) - own[:, None])) for end_s in ends_s)
    return bool(np.nanmin(own) == 0 or any((misfit_s <= SAME_ELAPSED_S).any() for misfit_s in misfits_s))
