"""What goes wrong on a stressed day: trips that start late, and stops that take longer than they must."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.common.checked import Checked
from railregen.days.arcs import arcs_of
from railregen.problem.record import Problem
from railregen.rules.minima import spans_s
from railregen.timetable.scope import check_names, in_scope, known_names
from schemas.clock import DAY_S
from schemas.findings import Findings
from schemas.study.stress import Weibull

# Keeps these draws apart from the jitter that the same seed gives the methods and the evaluator.
STREAM = 0x57E55
# A row that names more, or the trip itself, is more specific.
RANKS = {"trip_id": 4, "route_id": 2, "stop_id": 1}
WEIBULL = list(Weibull.model_fields)
# Where noise makes more of the stops than this overrun, being late is the rule rather than a disturbance.
MANY_OVERRUNS = 0.25
# A stop, or else a route, needs this many observed first departures to be drawn from.
LEAST_IN_POOL = 8

# The numbers of some trips, and the delays that they draw from.
Pool = tuple[list[int], list[float]]


@dataclass(frozen=True, eq=False)
class Disturbances:
    """For each trip: its first departure in `entrances`, and its row of `weibull` (share, scale_s, shape, shift_s).

    A trip with a `pool_size` draws from that many of `observed_s` instead, from `pool_start` on. `dwell_noise_s`
    is the mean for all `stops`, or for each. It is None where they need what they do on the study's simulated days.
    Observed delays count from the plan and a day's from the usual times, so a trip's `usual_late_s` is taken off them.
    """

    events: int
    entrances: Ints
    weibull: Floats
    pool_start: Ints
    pool_size: Ints
    observed_s: Floats
    stops: Ints
    dwell_noise_s: float | Floats | None
    usual_late_s: Ints

    def draw(self, seed: int, day: int) -> tuple[Ints, Ints]:
        """Returns the entrance delay and the dwell noise at each event, which depend only on the seed and the day."""
        rng = np.random.default_rng([STREAM, day, seed])
        share, scale_s, shape, shift_s = self.weibull.T
        is_late, pick = rng.random((2, len(self.entrances)))
        delay_s = (is_late < share) * (shift_s + scale_s * rng.weibull(shape))
        pooled = self.pool_size > 0
        delay_s[pooled] = self.observed_s[(self.pool_start + (pick * self.pool_size).astype(np.int64))[pooled]]
        delay_s[pooled] -= self.usual_late_s[pooled]
        entrance_s, noise_s = np.zeros((2, self.events), np.int64)
        entrance_s[self.entrances] = np.rint(delay_s.clip(0, DAY_S))
        if self.dwell_noise_s is not None:
            noise_s[self.stops] = np.rint(rng.exponential(self.dwell_noise_s, len(self.stops)))
        return entrance_s, noise_s


def disturbances(problem: Problem, observed: Checked | None = None, findings: Findings | None = None) -> Disturbances:
    """Returns the disturbances that `[stress]`, its table of delays and the observed days give. Raises `InputError`."""
    findings, options = findings or Findings(), problem.study.stress
    calls = problem.calls.filter("studied")
    trips = _with_weibull(calls.filter("is_first"), problem, findings)
    pools = list(_pools(trips, observed, problem, findings).values()) if observed else []
    findings.raise_errors()
    pools += _pools_of_observed_days(trips, pools, problem, findings)
    pool_start, pool_size = np.zeros((2, trips.height), np.int64)
    observed_s: list[float] = []
    for members, delays_s in pools:
        pool_start[members], pool_size[members] = len(observed_s), len(delays_s)
        observed_s += sorted(delays_s)
    if count := int((~trips["is_given"].to_numpy() & (pool_size == 0)).sum()):
        findings.assume(
            f"For {count:,} trips the entrance delays are assumed: {options.share:.0%} of them start late, "
            f"by {options.scale_s:g} s on average.",
            remedy="Give operation.observed, stress.delays, or your own Weibull figures under [stress].",
        )
    stops = calls.filter(~pl.any_horizontal("is_first", "is_last", "passes"))
    noise_s = None
    if problem.behaviour is None or "dwell_noise_s" in options.model_fields_set:
        noise_s = _dwell_noise_s(stops, problem, findings)
        _report_tight_dwells(problem, stops.select(to_event="departure").with_columns(noise_s=noise_s), findings)
    usual = problem.behaviour.usual if problem.behaviour else problem.original
    return Disturbances(
        len(problem.original),
        trips["departure"].to_numpy(),
        trips.select(WEIBULL).to_numpy().astype(np.float64),
        pool_start,
        pool_size,
        np.array(observed_s, np.float64),
        stops["departure"].to_numpy(),
        noise_s,
        (usual - problem.original)[trips["departure"].to_numpy()],
    )


def _pools_of_observed_days(trips: pl.DataFrame, taken: list[Pool], problem: Problem, findings: Findings) -> list[Pool]:
    """Returns, for trips without given delays, those observed on their route at their first stop, or else at any."""
    if problem.observed is None:
        return []
    pools: list[Pool] = []
    left = trips.with_row_index("number").filter(~pl.col("is_given"))
    for keys in (["route_id", "stop_id"], ["route_id"]):
        left = left.filter(~pl.col("number").is_in([number for members, _ in (*taken, *pools) for number in members]))
        seen = problem.observed.entrances.group_by(keys).agg("delay_s")
        seen = seen.filter(pl.col("delay_s").list.len() >= LEAST_IN_POOL)
        pools += left.group_by(keys).agg("number").join(seen, on=keys).sort(keys).select("number", "delay_s").rows()
    if count := sum(len(members) for members, _ in pools):
        findings.assume(f"{count:,} trips start as late as the trains of the observed days did, incidents included.")
    return pools


def _dwell_noise_s(stops: pl.DataFrame, problem: Problem, findings: Findings) -> Floats:
    """Returns each stop's mean noise: as the study writes it, or else as observed at that hour, or the default."""
    options, remedy = problem.study.stress, "Set stress.dwell_noise_s to change it."
    noise_s = pl.repeat(None, stops.height, dtype=pl.Float64, eager=True)
    if "dwell_noise_s" not in options.model_fields_set:
        noise_s = stops.get_column("dwell_noise_s", default=noise_s)
        needs = "is taken to need its least dwell and, on average,"
        if noise_s.count():
            mean_s = noise_s.drop_nulls().to_numpy().mean()
            which = f"Each of {noise_s.count():,} stops"
            findings.assume(f"{which} {needs} {mean_s:.0f} s more, as observed there at that hour.", remedy=remedy)
        if noise_s.null_count():
            which = "Each other stop" if noise_s.count() else "Each stop"
            findings.assume(f"{which} {needs} {options.dwell_noise_s:g} s more.", remedy=remedy)
    return noise_s.fill_null(options.dwell_noise_s).to_numpy()


def _report_tight_dwells(problem: Problem, stops: pl.DataFrame, findings: Findings) -> None:
    dwells = arcs_of(problem).filter(kind="dwell").join(stops, on="to_event")
    noise_s = dwells["noise_s"].to_numpy()
    if not noise_s.any():
        return
    slack_s = spans_s(dwells, problem.original) - dwells["minimum_s"].to_numpy()
    # The chance that an exponential draw, once rounded, exceeds the slack.
    if (share := float(np.exp(-(slack_s + 0.5) / noise_s.clip(1e-9)).mean())) > MANY_OVERRUNS:
        findings.warn(
            f"The original's dwells have so little slack that dwell noise makes {share:.0%} of the stops overrun. "
            "Trains speed up to regain the time, so energy and peaks can lie well above those as planned.",
            remedy="Check stress.dwell_noise_s, rules.min_dwell_s and, for assumed dwells, timetable.assumed_dwell_s.",
        )


def _with_weibull(trips: pl.DataFrame, problem: Problem, findings: Findings) -> pl.DataFrame:
    """An entry changes the keys that it writes, for the trips whose first call it matches. The later entry wins."""
    study, known = problem.study, known_names(problem.service.feed, problem.service.calls)
    trips = trips.with_columns(
        **{key: float(getattr(study.stress, key)) for key in WEIBULL},
        is_given=bool(study.stress.model_fields_set & set(WEIBULL)),
    )
    for index, entry in enumerate(study.stress.entrance):
        is_known = check_names(study, ("stress", "entrance", index), known, findings)
        applies = in_scope(entry, problem.service.feed)
        if is_known and trips.filter(applies).is_empty():
            message = "this stress.entrance applies to the first call of no trip that is studied."
            findings.warn(message, *study.place("stress", "entrance", index))
        trips = trips.with_columns(
            *(
                pl.when(applies).then(float(getattr(entry, key))).otherwise(key).alias(key)
                for key in entry.model_fields_set & set(WEIBULL)
            ),
            is_given=pl.col("is_given") | applies,
        )
    return trips


def _pools(trips: pl.DataFrame, table: Checked, problem: Problem, findings: Findings) -> dict[tuple[int, ...], Pool]:
    """Each trip draws from the most specific rows that match it. Trips with the same rows share a pool."""
    rows = _of_known_names(table, problem, findings)
    groups = rows.group_by(list(RANKS), maintain_order=True).agg("delay_s", pl.col("line").min()).with_row_index()
    best = _matches(trips, groups, problem).filter(pl.col("rank") == pl.col("rank").max().over("number"))
    findings.each(
        "warning",
        table.file,
        groups.join(best, on="index", how="anti", maintain_order="left"),
        "no studied trip draws from this row, or from those with the same route, trip and stop.",
        "A row counts for trips that start at its stop, and have no more specific rows.",
    )
    pools: dict[tuple[int, ...], Pool] = {}
    for number, indices in best.group_by("number").agg(pl.col("index").unique().sort()).sort("number").rows():
        if (key := tuple(indices)) not in pools:
            pools[key] = [], [delay_s for index in indices for delay_s in groups["delay_s"][index]]
        pools[key][0].append(number)
    return pools


def _of_known_names(table: Checked, problem: Problem, findings: Findings) -> pl.DataFrame:
    if table.rows.is_empty() and table.faulty.is_empty():
        findings.error("the table has no delays.", table.file)
    rows = table.rows
    for kind, names in known_names(problem.service.feed, problem.service.calls).items():
        is_stranger = ~pl.col(f"{kind}_id").is_in(list(names)).fill_null(True)
        findings.each("error", table.file, table.rows.filter(is_stranger), f"{kind} {{{kind}_id}} is not in the feed.")
        rows = rows.filter(~is_stranger)
    return rows


def _matches(trips: pl.DataFrame, groups: pl.DataFrame, problem: Problem) -> pl.DataFrame:
    """Returns the `number` of a trip, the `index` of a group of rows that matches it, and that group's `rank`."""
    short_names = problem.service.feed.routes.rows.select("route_id", "route_short_name")
    names = trips.with_row_index("number").join(short_names, on="route_id", how="left")
    spellings = {"trip_id": "template_id", "route_id": "route_short_name", "stop_id": "parent_station"}
    # Every way to name each trip, leaving a column blank among them.
    for column, other in spellings.items():
        either = pl.concat_list(column, other, pl.lit(None, pl.String)).list.unique()
        names = names.with_columns(either.alias(column)).explode(column)
    rank = pl.sum_horizontal(pl.col(column).is_not_null() * weight for column, weight in RANKS.items())
    found = names.select("number", *RANKS).join(groups.select("index", *RANKS), on=list(RANKS), nulls_equal=True)
    # A trip's name says all that its route and its stop could add.
    return found.select("number", "index", rank=rank.clip(0, RANKS["trip_id"]))
