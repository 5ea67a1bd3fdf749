"""Finds where a railML file has one track for both directions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from schemas.findings import Findings, Place
from schemas.study import Study
from tasks.ingest.railml.document import Document
from tasks.ingest.railml.parts import Attribute, Part, in_order
from tasks.ingest.trains import Train

Link = tuple[str, str]


def two_way_tracks(parts: list[Part], document: Document) -> dict[Link, Place]:
    """Returns the pairs of points between which trains run both ways on one track, with where that shows."""
    ways: dict[tuple[str, str, str], set[bool]] = defaultdict(set)
    found: dict[Link, Place] = {}
    for part in parts:
        points = in_order(list(part.element.all("ocpsTT", "ocpTT")))
        for point, start, end in zip(points, part.calls, part.calls[1:], strict=False):
            if track := point.first("sectionTT", "trackRef"):
                one, other = sorted((start.stop_id, end.stop_id))
                ways[track.get("ref"), one, other].add(one == start.stop_id)
                if len(ways[track.get("ref"), one, other]) > 1:
                    found.setdefault((one, other), document.place(track))
    return found


def single_tracks(
    shared: Mapping[Link, Place], trains: Sequence[Train[Attribute]], study: Study, findings: Findings
) -> list[list[str]]:
    """Returns the stops of each stretch of single track, for a day's `trains`.

    A link on which they meet is left out, since its track stands for a whole line.
    """
    passages = defaultdict(list)
    for call, onward in (leg for train in trains for leg in pairwise(train.calls)):
        one, other = sorted((call.stop_id, onward.stop_id))
        passages[one, other].append((call.left_s, onward.reached_s, one == call.stop_id))
    links = [link for link in shared if _take_turns(passages[link])]
    if links and not study.rules.single_track:
        message = f"trains run both ways on one track between {' and '.join(links[0])} ({len(links):,} links in all)."
        findings.warn(message, *shared[links[0]][:2], "Only [[rules.single_track]] keeps opposing trains apart.")
    ways, stretches = {tuple(call.stop_id for call in train.calls) for train in trains}, []
    while links:
        stops = list(links.pop(0))
        for _ in range(2):
            while joined := next((link for link in links if _extends_stretch(stops, link, ways)), None):
                links.remove(joined)
                stops.append(joined[joined[0] == stops[-1]])
            stops.reverse()
        stretches.append(stops)
    return stretches


def _extends_stretch(stops: Sequence[str], link: Link, ways: Iterable[Sequence[str]]) -> bool:
    """Returns whether `link` extends the stretch of `stops`.

    The rule takes a train at two stops of a stretch to use all between them, so none may go by another line.
    """
    if set(link) & set(stops) != {stops[-1]}:
        return False
    place = {stop: at for at, stop in enumerate(dict.fromkeys([*stops, *link]))}
    listed = ([place[stop] for stop in way if stop in place] for way in ways)
    return all(abs(one - other) <= 1 for places in listed for one, other in pairwise(places))


def _take_turns(passages: list[tuple[int, int, bool]]) -> bool:
    """Returns whether trains use a link both ways, and never at once.

    A passage has the times at which a train enters and leaves, and its way.
    """
    clear_s: dict[bool, int] = {}
    for enters_s, leaves_s, way in sorted(passages):
        if enters_s < clear_s.get(not way, enters_s):
            return False
        clear_s[way] = max(clear_s.get(way, leaves_s), leaves_s)
    return len(clear_s) > 1
