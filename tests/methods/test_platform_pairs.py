"""`optimize.platform_pairs`: the only platforms whose trains `lp` and `overlap` make partners."""

import pytest

import railregen
from schemas.findings import InputError
from tests.support.builders import problem_of, trip, write_table

# X leaves A while Y still coasts to B; Z leaves C and W comes to D likewise, an hour later. All are in one section.
TRIPS = [trip("X", "A E", 21_600), trip("Y", "F B", 21_565), trip("Z", "C E", 25_200), trip("W", "G D", 25_165)]
SECTIONS = dict.fromkeys("ABCD", "one") | {stop: stop for stop in "EFG"}


def with_pairs(folder, pairs, method="lp"):
    write_table(folder / "pairs.csv", [{"from_stop_id": one, "to_stop_id": other} for one, other in pairs])
    toml = f'[rules]\nrun_s = [0, 0]\n[optimize]\nmethods = ["{method}"]\nplatform_pairs = "pairs.csv"\n'
    return problem_of(folder, TRIPS, toml, sections=SECTIONS)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lp", "overlap"])
@pytest.mark.parametrize(("pairs", "moved"), [(["BA"], "XY"), (["CD", "AD"], "ZW")])
def test_only_the_listed_platforms_are_brought_together(tmp_path, method, pairs, moved):
    """Each pair that meets overlaps for the 15 s of its braking."""
    result = railregen.optimize(with_pairs(tmp_path, pairs, method))
    assert (result.before.overlap_s, result.after.overlap_s) == (0, 15 * len(moved) / 2)
    leaves_s = dict(result.changes().filter(stop_sequence=1).select("trip_id", "new_departure_s").rows())
    assert "".join(two for two in ("XY", "ZW") if 60 <= leaves_s[two[0]] - leaves_s[two[1]] <= 65) == moved


def test_a_pair_that_cannot_count_is_named(tmp_path):
    said = [
        str(found) for found in with_pairs(tmp_path, ["AB", "AE"], "refine").findings if found.severity == "warning"
    ]
    assert said[-2].startswith("pairs.csv line 3: no studied trains brake and accelerate at A and E within one")
    assert "steers only lp and overlap" in said[-1]
    with pytest.raises(InputError, match=r"pairs.csv line 2: stop Q is not in the feed"):
        with_pairs(tmp_path, ["AQ"])
