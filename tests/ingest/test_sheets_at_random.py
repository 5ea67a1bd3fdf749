"""A random timetable, in any layout and among any clutter, comes back exactly or is refused."""

import random
from collections import Counter

import pytest

from schemas.findings import InputError
from tests.support.random_sheets import random_case
from tests.support.sheets import calls_of, railway_in

CASES = 240


@pytest.mark.slow
def test_a_timetable_is_read_exactly_or_refused_with_a_key():
    read = Counter()
    for seed in range(CASES):
        files, wanted, layout = random_case(random.Random(seed))
        try:
            trains, refused = railway_in(files)[0].trains, ""
        except InputError as error:
            trains, refused = [], str(error)
        if refused:
            assert "timetable." in refused, (seed, refused)
        else:
            assert sorted((0 not in train.days.weekdays, calls_of(train)) for train in trains) == wanted, seed
            read[layout.trains_in, layout.kind] += 1
    assert len(read) == 9, "each layout is read in each kind of file"
    assert read.total() > 0.93 * CASES, "refusing is no way out"
