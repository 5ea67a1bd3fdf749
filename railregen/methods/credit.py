"""Words the note that a method which counts seconds of overlap must give where the grid takes braking energy back."""

from railregen.problem.record import Problem

# From this credit on, a longer run mostly saves more than the overlap that it costs.
HIGH_CREDIT = 0.5


def credit_notes(problem: Problem) -> tuple[str, ...]:
    """Returns a note if the export credit is high.

    A reused kWh saves only 1 - credit, since it would otherwise be returned.
    """
    credit = problem.supply.export_credits(problem)[problem.runs["to_section"].to_numpy()]
    if not (is_high := credit >= HIGH_CREDIT).any():
        return ()
    where = "" if is_high.all() else "on the AC routes "
    return (
        f"it maximises overlap, but {where}braking energy earns a credit of {credit[is_high].min():.0%} without any, "
        "so net energy may hardly fall, or rise. lp and refine count the credit.",
    )
