"""Takes the word for arriving or departing out of a station's label, as in 'Marina (dep.)'."""

import re
from collections import Counter

from tasks.ingest.sheets.words import Event, event_of

SEPARATED = r"[\s(\[,:/_.-]+"


def name_and_event(label: str) -> tuple[str, Event | None]:
    """Returns the station and the event in a label such as 'Marina (dep.)', 'Arr Marina' or '新神戸発'."""
    for pattern in (
        rf"(?P<name>.+?){SEPARATED}(?P<word>[^\W\d_]+(?:[ _]time)?)[.)\]]*",
        rf"(?P<word>[^\W\d_]+){SEPARATED}(?P<name>.+)",
        r"(?P<name>.+?)(?P<word>[到出]?[着発发]|到达|도착|출발)",
    ):
        if (found := re.fullmatch(pattern, label)) and (event := event_of(found["word"])):
            return found["name"], event
    return label, None


def without_events(labels: dict[int, str], timed: list[int]) -> tuple[dict[int, str], dict[int, Event | None]]:
    """Returns the station and the event of each row. Unknown words are found by how they pair the labels up."""
    split = {row: name_and_event(label) for row, label in labels.items()}
    kinds = Counter(event for _, event in set(split.values()) if event)
    distinct = {labels[row] for row in timed} - {""}
    is_usual = len(kinds) == 2 and 2 * kinds.total() > len(distinct)
    for row, (name, _) in split.items():
        # Station A and Phú An are names.
        word = labels[row].replace(name, "").strip(" ()[].,:-")
        if not is_usual and len(word) <= 2 and word.isascii() and not word.islower():
            split[row] = labels[row], None
    if not kinds and len(distinct) > 3:
        parts = {label: re.fullmatch(rf"(.+?){SEPARATED}([^\W\d_]+)[.)\]]*", label) for label in distinct}
        ends = {found[2] for found in parts.values() if found}
        bare = {label: found[1] if found else label for label, found in parts.items()}
        if len(ends) == 2 and len(set(bare.values())) <= len(distinct) / 2 + 1:
            split = {row: (bare.get(label, label), None) for row, label in labels.items()}
    return {row: name for row, (name, _) in split.items()}, {row: event for row, (_, event) in split.items()}
