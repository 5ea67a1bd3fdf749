"""How far the sum by sections is from the DC power flow, and what optimising for the flow gains.

    python bench/supply_models.py STUDY...

Both use the study's own settings; without a table of substations, the flow has one for each section.
"""

import sys

from railregen import evaluate, optimize
from railregen.job import saving_pct
from tasks import load


def compare(study):
    by = {
        m: optimize(load(study, supply={"model": m}, optimize={"methods": ["refine"]}).problem)
        for m in ("sections", "dc")
    }
    sections, flow = by["sections"], by["dc"]
    judged = evaluate(flow.problem, sections.times).kpis
    figures = (
        *(100 * result.before.regen_used_kwh / result.before.regen_kwh for result in (sections, flow)),
        sections.saving_pct,
        saving_pct(flow.before.net_kwh, judged.net_kwh),
        flow.saving_pct,
        saving_pct(sections.before.net_kwh, evaluate(sections.problem, flow.times).kpis.net_kwh),
    )
    print(f"| {study} |", " | ".join(f"{figure:.1f}%" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    print("| study | reused: sections | flow | for sections: by sections | by flow | for flow: by flow | by sections |")
    for study_file in sys.argv[1:]:
        compare(study_file)
