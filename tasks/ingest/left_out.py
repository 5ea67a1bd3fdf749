"""Makes findings of what a reader has left out of a timetable, so that `init` and `check` can list them all."""

from schemas.findings import Finding, Place, Severity, note

KIND = "left out: "


def left_out(severity: Severity, place: Place, what: str, why: str, remedy: str = "") -> Finding:
    """Returns the finding that `what`, such as a row or some trains, is left out. `why` completes a sentence."""
    return note(severity, place, f"{what} is left out: {why}.", remedy, KIND + why)


def is_left_out(finding: Finding) -> bool:
    return finding.kind.startswith(KIND)
