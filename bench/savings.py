"""What the default methods save on the cases under RAILREGEN_SHARED, and how much could be left.

python bench/savings.py [CASE[:STUDY]...] [--time-limit SECONDS] [--robust]
"""

import argparse

from cases import SHARED

from railregen import optimize
from railregen.job import saving_pct
from tasks import load


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["kochi", "mid", "mid:dwell-only", "dense", "hyderabad"])
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--robust", action="store_true")
    options = parser.parse_args()
    print("| case | `lp` | `lp,refine` | under jitter | at most | 1 s peak | 15 min peak | seconds | status |")
    for name in options.cases:
        folder, _, study = name.partition(":")
        keys = {"time_limit_s": options.time_limit, "robust": options.robust}
        result = optimize(load(SHARED / "cases" / folder / f"{study or 'standard'}.toml", optimize=keys).problem)
        before, after = result.before, result.after
        pairs = [(before.net_kwh, net_kwh) for net_kwh in (result.stages[1].kpis.net_kwh, after.net_kwh)]
        pairs += [(before.jittered_net_kwh, after.jittered_net_kwh), (before.net_kwh, result.bound_net_kwh)]
        pairs += [(before.peak_1s_kw, after.peak_1s_kw), (before.peak_900s_kw, after.peak_900s_kw)]
        cuts = " | ".join(f"{saving_pct(*pair):.2f}%" for pair in pairs)
        print(
            f"| {name} | {cuts} | {sum(s.seconds for s in result.stages):.0f} | {result.stages[-1].status} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
