"""Defines the programme's variables, and the study's rules as rows over them.

Every shift is the difference of two variables, of which the second is mostly the clock's, which is 0. A trip that must
stay alike another has no shifts of its own: it takes its leader's, less one variable for how much `earlier` it runs.
Variables between which the rules fix the difference become one, and rows that say the same are merged.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csgraph, csr_array

from railregen.common.arrays import Bools, Floats, Ints
from railregen.rules.activities import UNBOUNDED
from railregen.rules.bounds import Bounds
from railregen.rules.closure import tightened

# Until they are numbered, the variable of kind k that is named after event e is 1 + k · events + e.
KINDS = ("shift", "earlier", "least_shift", "most_shift")
CLOCK = 0
# A row is floor <= a - b + c - d <= ceiling.
TERMS = ("a", "b", "c", "d")
A, B, C, D = map(pl.col, TERMS)
FLOOR, CEILING = pl.col("floor"), pl.col("ceiling")


@dataclass(frozen=True, eq=False)
class Variables:
    """shifts = `to_shifts` · x, with least <= x <= most and floor <= `rules` · x <= ceiling. All hold at x = 0.

    `names` has each variable's `kind` and `event`, and `rule_names` each row's `kind`, `start` and `end`.
    """

    to_shifts: csr_array
    names: pl.DataFrame
    least: Ints
    most: Ints
    rules: csr_array
    rule_names: pl.DataFrame
    floor: Floats
    ceiling: Floats

    def __len__(self) -> int:
        return len(self.least)

    def part(self, columns: Ints) -> "Variables":
        """Returns only these variables, which share no rule with the others."""
        rules = self.rules[:, columns]
        rows = np.flatnonzero(np.diff(rules.indptr))
        ranges = (self.least[columns], self.most[columns])
        limits = (self.floor[rows], self.ceiling[rows])
        return Variables(
            self.to_shifts[:, columns], self.names[columns], *ranges, rules[rows], self.rule_names[rows], *limits
        )


def variables_of(bounds: Bounds, alike: Ints, times: Ints) -> Variables:
    """Returns the variables for shifts from `times`, which must obey the bounds and be `alike`."""
    plus, minus = _shift_terms(bounds, alike)
    rows = pl.concat([_activity_rows(bounds, times, plus, minus), _range_rows(bounds, times, plus, minus)])
    used = np.unique(np.concatenate([[CLOCK], *rows.select(TERMS).to_numpy().T]))
    number = np.zeros(used[-1] + 1, np.int64)
    number[used] = np.arange(len(used))
    rows = _merged(_renumbered(rows, number))
    while True:
        least, most = _ranges(rows, len(used))
        leader = _leaders(rows, least == most)
        if leader.max() + 1 == len(used):
            break
        used, number = used[np.unique(leader, return_index=True)[1]], leader[number]
        rows = _merged(_renumbered(rows, leader))
    rows = _binding(rows, least, most)
    kind, event = np.divmod(used[1:] - 1, len(times))
    return Variables(
        _matrix(np.column_stack([number[plus], number[minus]]), len(used)),
        pl.DataFrame({"kind": pl.Series(KINDS).gather(kind), "event": event}),
        least[1:],
        most[1:],
        _matrix(rows.select(TERMS).to_numpy(), len(used)),
        rows.select("kind", "start", "end"),
        rows["floor"].to_numpy(),
        rows["ceiling"].to_numpy(),
    )


def first_joined(count: int, one: Ints, other: Ints) -> Ints:
    """Numbers the sets that these links join, in the order of their first members."""
    links = csr_array((np.ones(len(one), bool), (one, other)), (count, count))
    joined = csgraph.connected_components(links, directed=False)[1]
    first = np.unique(joined, return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(first))[joined], np.int64)


def _shift_terms(bounds: Bounds, alike: Ints) -> tuple[Ints, Ints]:
    """Returns for each event the variable that is added, and the one that is taken off."""
    events = len(bounds.earliest_s)
    plus, minus = 1 + np.arange(events), np.full(events, CLOCK)
    event, like = alike[np.argsort(alike[:, 0])].T
    starts_trip = np.diff(event, prepend=-1) != 1
    first = event[starts_trip] - 1
    plus[event], plus[first] = 1 + like, like[starts_trip]
    minus[first] = 1 + KINDS.index("earlier") * events + first
    minus[event] = minus[first][starts_trip.cumsum() - 1]
    # A trip's first arrival and last departure are no part of its timing. Where a fixed dwell ties them to it, they
    # take its terms: as a row of three variables, that rule would not survive rounding.
    is_own, is_fixed = ~np.isin(np.arange(events), [alike, alike - 1]), bounds.least_s == bounds.most_s
    for own, other in ((bounds.start, bounds.end), (bounds.end, bounds.start)):
        tied = is_fixed & is_own[own] & ~is_own[other] & (minus[other] != CLOCK)
        plus[own[tied]], minus[own[tied]] = plus[other[tied]], minus[other[tied]]
    return plus, minus


def _activity_rows(bounds: Bounds, times: Ints, plus: Ints, minus: Ints) -> pl.DataFrame:
    """least <= time of end - time of start <= most."""
    start, end = bounds.start, bounds.end
    terms = dict(zip(TERMS, (plus[end], plus[start], minus[start], minus[end]), strict=True))
    gap_s = times[end] - times[start]
    limits = {"floor": bounds.least_s - gap_s, "ceiling": bounds.most_s - gap_s}
    return pl.DataFrame(terms | limits | {"start": start, "end": end}).with_columns(kind=pl.lit("activity"))


def _range_rows(bounds: Bounds, times: Ints, plus: Ints, minus: Ints) -> pl.DataFrame:
    """earliest <= time <= latest.

    Alike trips whose ranges differ only by a constant need no row for each event of each trip: the `most_shift` of
    their leader, less how much `earlier` the trip runs, must be within its range, and so must the `least_shift`.
    """
    limits = {"floor": bounds.earliest_s - times, "ceiling": bounds.latest_s - times}
    rows = pl.DataFrame({"a": plus, "b": minus, "event": np.arange(len(times))} | limits)
    followers = rows.filter(B != CLOCK, (FLOOR < CEILING).all().over("b")).group_by("b", maintain_order=True)
    trips = followers.agg(
        "a",
        pl.col("event").first(),
        FLOOR.max(),
        CEILING.min(),
        below=FLOOR - FLOOR.max(),
        above=CEILING - CEILING.min(),
    ).with_columns(first=pl.col("event").first().over("a", "below", "above"))
    leaders = trips.filter(pl.col("event") == pl.col("first")).explode("a", "below", "above")
    least, most = (pl.col("first") + 1 + KINDS.index(kind) * len(times) for kind in ("least_shift", "most_shift"))
    parts = {
        "range": rows.join(trips, on="b", how="anti", maintain_order="left"),
        "within_least": leaders.select("a", b=least, event=A - 1, floor="below", ceiling=UNBOUNDED),
        "within_most": leaders.select("a", b=most, event=A - 1, floor=-UNBOUNDED, ceiling="above"),
        "earliest": trips.select("b", "event", "floor", a=least, ceiling=UNBOUNDED),
        "latest": trips.select("b", "event", "ceiling", a=most, floor=-UNBOUNDED),
    }
    return pl.concat(
        part.select("a", "b", c=CLOCK, d=CLOCK, floor=FLOOR, ceiling=CEILING, start="event", end="event")
        .cast(pl.Int64)
        .with_columns(kind=pl.lit(kind))
        for kind, part in parts.items()
    )


def _renumbered(rows: pl.DataFrame, number: Ints) -> pl.DataFrame:
    """Returns the rows renumbered and without terms that cancel.

    A plain difference has c = d = the clock, and a > b.
    """
    a, b, c, d = number[rows.select(TERMS).to_numpy()].T
    a, c = np.where((a == b) | (a == d), (c, a), (a, c))
    b, d = np.where(b == c, (d, b), (b, d))
    c, d = np.where(c == d, CLOCK, (c, d))
    floor, ceiling = rows.select(FLOOR, CEILING).to_numpy().T
    turned = np.where(a < b, (b, a, d, c, -ceiling, -floor), (a, b, c, d, floor, ceiling))
    return rows.with_columns(**dict(zip((*TERMS, "floor", "ceiling"), turned, strict=True))).filter(A != B)


def _merged(rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the tightest limits of each sum, under the name of its first rule."""
    return rows.group_by(TERMS).agg(FLOOR.max(), CEILING.min(), pl.col("kind", "start", "end").first()).sort(TERMS)


def _ranges(rows: pl.DataFrame, count: int) -> tuple[Ints, Ints]:
    """Returns the range that the plain differences leave to each variable."""
    most = np.where(np.arange(count) == CLOCK, 0, UNBOUNDED)
    start, end, floor, ceiling = (column.to_numpy() for column in rows.filter(C == D).select(B, A, FLOOR, CEILING))
    tight = tightened(Bounds(-most, most, start, end, floor, ceiling, 1))
    return tight.earliest_s, tight.latest_s


def _leaders(rows: pl.DataFrame, is_fixed: Bools) -> Ints:
    """Returns new numbers, which variables share if their difference is fixed."""
    tied, fixed = rows.filter(C == D, FLOOR == CEILING), np.flatnonzero(is_fixed)
    return first_joined(len(is_fixed), np.append(tied["a"], fixed), np.append(tied["b"], np.full_like(fixed, CLOCK)))


def _binding(rows: pl.DataFrame, least: Ints, most: Ints) -> pl.DataFrame:
    """Returns the rows without the limits that are implied by the ranges, or by the rules on their two differences."""
    plain = rows.filter(C == D).select(one=A, other=B, low=FLOOR, high=CEILING)
    plain = pl.concat([plain, plain.select(one="other", other="one", low=-pl.col("high"), high=-pl.col("low"))])
    is_sum, reach = (rows["c"] != rows["d"]).to_numpy(), np.zeros((2, rows.height))
    for one, other in (("a", "b"), ("c", "d")):
        low, high = least[rows[one]] - most[rows[other]], most[rows[one]] - least[rows[other]]
        ruled = rows.filter(is_sum).select(one=one, other=other)
        ruled = ruled.join(plain, on=["one", "other"], how="left", maintain_order="left")
        low[is_sum] = np.fmax(low[is_sum], ruled["low"].to_numpy())
        high[is_sum] = np.fmin(high[is_sum], ruled["high"].to_numpy())
        reach += (low, high)
    return rows.with_columns(
        floor=pl.when(pl.Series(reach[0]) < FLOOR).then(FLOOR).otherwise(-np.inf),
        ceiling=pl.when(pl.Series(reach[1]) > CEILING).then(CEILING).otherwise(np.inf),
    ).filter(FLOOR.is_finite() | CEILING.is_finite())


def _matrix(terms: Ints, count: int) -> csr_array:
    """Returns a matrix with a row for each row of terms, which are added and taken off in turn.

    The clock has no column.
    """
    signs = np.tile([1.0, -1.0], terms.size // 2)
    rows = np.arange(len(terms)).repeat(terms.shape[1])
    matrix = csr_array((signs, (rows, terms.ravel())), (len(terms), count))[:, 1:]
    matrix.eliminate_zeros()
    return matrix
