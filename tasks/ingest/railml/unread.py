"""Names what a railML file says, and retiming could upset, but no rule obeys."""

from collections.abc import Sequence

from schemas.findings import Findings, some
from tasks.ingest.railml.document import Document, Doubts, Element
from tasks.ingest.railml.parts import Part, is_true

DEAD_RUNS, NOT_FOR_PASSENGERS = "dead runs", "no passenger trains by their trainUsage"
# A path of tags from `<timetable>`, an attribute that must be there too, and the warning.
UNREAD = (
    (("trainGroups", "trainGroup"), "interval", "this group's interval is kept only within rules.headway_s"),
    (("patternTrains", "patternTrain"), "", "only the parts of this pattern train are retimed, as a single train"),
    (
        ("trainParts", "trainPart", "ocpsTT", "ocpTT", "sectionTT"),
        "percentageSupplement",
        "this percentageSupplement is left as it is, and sets no floor to the run",
    ),
    (
        ("trainParts", "trainPart", "ocpsTT", "ocpTT", "alternativeSectionsTT"),
        "",
        "these alternative sections are not read, so their run times set no floor",
    ),
    (
        ("trainParts", "trainPart", "ocpsTT", "ocpTT", "stopDescription", "stopActivities"),
        "",
        "these activities at a stop set no floor to its dwell; only stopTimes does",
    ),
)


def report_unread(document: Document, parts: Sequence[Part], doubts: Doubts, findings: Findings) -> None:
    for path, attribute, message in UNREAD:
        for element in document.root.all("timetable", *path):
            # A section's reserve, which is obeyed, is its supplement in seconds.
            if (not attribute or element.get(attribute)) and not element.value("runTimes", "operationalReserve"):
                doubts.add(message, element)
    categories = {one.get("id"): one for one in document.root.all("timetable", "categories", "category")}
    given = [(part.element, categories.get(part.element.get("categoryRef"))) for part in parts]
    for words in (DEAD_RUNS, NOT_FOR_PASSENGERS):
        if such := [pair for pair in given if any(_usage(one) == words for one in pair if one)]:
            routes = {part.get("line") or category_name(category, part) or "trains": None for part, category in such}
            findings.warn(
                f"{len(such):,} train parts are {words}, in routes {some(list(routes))}. They are retimed, and draw "
                "the power of the study's train, like any other.",
                *document.place(such[0][0])[:2],
                "Leave them out with timetable.routes, or give them their own [[train.override]].",
            )


def _usage(element: Element) -> str | None:
    """Returns what a part or category is, unless it is an ordinary passenger train."""
    if is_true(element.get("deadrun")):
        return DEAD_RUNS
    return None if element.get("trainUsage") in ("", "passenger") else NOT_FOR_PASSENGERS


def category_name(category: Element | None, part: Element) -> str:
    return (category.get("code") or category.get("name")) if category else part.get("categoryRef")
