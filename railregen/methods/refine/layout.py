"""The problem as the flat arrays that the compiled search reads."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from railregen.arrays import Floats, Ints, Singles
from railregen.evaluator import QUARTER_S
from railregen.problem import Problem
from railregen.rules.activities import UNBOUNDED
from railregen.runs import starts_s

# One visit moves an event by at most this much, so that its choices fit 64 lanes.
REACH_S = 31
LANES = 64
BLUR_WIDTHS = 3


class Trips(NamedTuple):
    """Trip k has the events from `first_event[k]` up to `first_event[k + 1]`; its runs and links are listed alike.

    steps:  for each event, the least and most time from the event before it in its trip
    journey:  for each trip, the least and most time from its first departure to its last arrival
    links:  (event, other, least, most): all further bounds on time of event - time of other
    runs:   (from_event, to_event, lead_s, from_section, to_section, shortest gap, longest gap, place in `profiles`)
    profiles:  for each run and gap between its events, the profile, or -1 if that gap is not allowed
    """

    first_event: Ints
    earliest_s: Ints
    latest_s: Ints
    steps: Ints
    journey: Ints
    first_link: Ints
    links: Ints
    first_run: Ints
    run_of: Ints
    runs: Ints
    profiles: Ints
    step_s: int


class Shapes(NamedTuple):
    """Half h of profile p is `load_kw[first[2p + h] : first[2p + h + 1]]`, at `second` after the run's start.

    Power fed back is already reduced by the transfer loss, and seconds without power are left out. A blurred
    shape is smooth enough to be priced on every `stride`-th second only.
    """

    first: Ints
    second: Ints
    load_kw: Singles
    stride: int


def lay_out(problem: Problem) -> Trips:
    bounds, calls = problem.bounds, problem.calls
    trip = calls["trip"].to_numpy().repeat(2)
    first_event = np.append(calls.filter("studied", "is_first")["arrival"].to_numpy(), 2 * calls.filter("studied").height)
    count = len(first_event) - 1
    start, end, ranges = bounds.start, bounds.end, np.column_stack([bounds.least_s, bounds.most_s])
    inside = (trip[start] == trip[end]) & (trip[start] < count)
    is_step = inside & (end == start + 1)
    owner = trip[start].clip(max=count - 1)
    is_journey = inside & ~is_step & (start == first_event[owner] + 1) & (end == first_event[owner + 1] - 2)
    steps, journey = (np.tile([-UNBOUNDED, UNBOUNDED], (rows, 1)) for rows in (len(trip), count))
    steps[end[is_step]], journey[trip[start[is_journey]]] = ranges[is_step], ranges[is_journey]
    rest = ~is_step & ~is_journey
    links = np.concatenate(
        [np.column_stack([end, start, ranges])[rest], np.column_stack([start, end, -ranges[:, ::-1]])[rest]]
    )
    links = links[np.argsort(links[:, 0], kind="stable")]

    runs, profiles = _runs(problem)
    # A crossing-over belongs to both trips that it joins.
    members = np.unique(np.column_stack([trip[runs[:, :2].T.ravel()], np.tile(np.arange(len(runs)), 2)]), axis=0)
    first_run = np.searchsorted(members[:, 0], np.arange(count + 1))
    first_link = np.searchsorted(links[:, 0], first_event)
    return Trips(
        first_event=_flat(first_event),
        earliest_s=_flat(bounds.earliest_s),
        latest_s=_flat(bounds.latest_s),
        steps=_flat(steps),
        journey=_flat(journey),
        first_link=_flat(first_link),
        links=_flat(links),
        first_run=_flat(first_run),
        run_of=_flat(members[:, 1]),
        runs=_flat(runs),
        profiles=_flat(profiles),
        step_s=bounds.step_s,
    )


def _flat(array: Ints) -> Ints:
    """One type and memory order, so that Numba compiles the kernels once."""
    return np.array(array, np.int64, order="C")


def _runs(problem: Problem) -> tuple[Ints, Ints]:
    runs = problem.runs
    least_s, most_s = runs["least_s"].to_numpy(), runs["most_s"].to_numpy()
    beyond_s, count = (runs["stand_s"] - runs["lead_s"]).to_numpy(), most_s - least_s + 1
    place = count.cumsum() - count
    run_time_s = np.arange(count.sum()) + (least_s - place).repeat(count)
    profiles = problem.library.find(runs["segment"].to_numpy().repeat(count), run_time_s)
    listed = runs.with_row_index().join(problem.network.choices, on=["from_event", "to_event"])
    for run, allowed_s in listed.select("index", "allowed_s").rows():
        own = slice(place[run], place[run] + count[run])
        profiles[own][~np.isin(run_time_s[own] + beyond_s[run], allowed_s)] = -1
    ends = runs.select("from_event", "to_event", "lead_s", "from_section", "to_section").to_numpy()
    return np.column_stack([ends, least_s + beyond_s, most_s + beyond_s, place]), profiles


def clock_span(problem: Problem, blur_s: float) -> tuple[int, int]:
    """The first second and the length of the whole quarter hours that hold any load that the search can look at."""
    margin_s = 2 * LANES + int(BLUR_WIDTHS * blur_s) + 1
    runs, bounds = problem.runs, problem.bounds
    first_s = (int(starts_s(runs, bounds.earliest_s).min()) - margin_s) // QUARTER_S * QUARTER_S
    last_s = int((starts_s(runs, bounds.latest_s) + runs["most_s"].to_numpy()).max()) + margin_s
    return first_s, -(-(last_s - first_s) // QUARTER_S) * QUARTER_S


def shapes(problem: Problem, used: Ints, blur_s: float) -> Shapes:
    """The `used` profiles, each half blurred by a Gaussian of `blur_s`."""
    library, margin_s = problem.library, int(BLUR_WIDTHS * blur_s + 0.5)
    # Each half gets a margin of its own, so that all can be blurred in one pass.
    length = np.column_stack([library.halfway_s, library.run_time_s - library.halfway_s]).ravel()
    length[~np.isin(np.arange(len(length)) // 2, used)] = 0
    begins_s = np.column_stack([np.zeros_like(library.halfway_s), library.halfway_s]).ravel()
    padded = (length + 2 * margin_s) * (length > 0)
    half = np.arange(len(length)).repeat(padded)
    within = np.arange(padded.sum()) - (padded.cumsum() - padded + margin_s)[half]
    second = within + begins_s[half]
    is_real = (within >= 0) & (within < length[half])
    load_kw: Floats = np.zeros(len(half))
    load_kw[is_real] = library.power_kw[(library.start[half // 2] + second)[is_real]]
    load_kw[load_kw < 0] *= 1 - problem.study.supply.transfer_loss
    if margin_s:
        load_kw = gaussian_filter1d(load_kw, blur_s, radius=margin_s, mode="constant")
    kept = load_kw != 0
    first = np.searchsorted(half[kept], np.arange(len(length) + 1))
    return Shapes(first, second[kept], load_kw[kept].astype(np.float32), max(1, int(blur_s / 1.5)))
