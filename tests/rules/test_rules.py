"""Each rule, with a timetable that just obeys it and one, a second further, that breaks only it."""

import numpy as np
import pytest

from railregen.problem.prepare import start_of
from railregen.problem.record import verify
from schemas.findings import InputError
from tests.support import builders
from tests.support.builders import trip

SIX = 6 * 3600
ONE = [trip("T", "A B C", SIX)]
# Windows so wide that only the rule in hand can break.
WIDE = "[rules]\nshift_s = 200\njourney_s = [-99, 99]\nheadway_s = [-200, 200]\n"


def moved(problem, by_s, trip_id, since=None, until=None):
    """The original with a trip moved; `since` and `until` are the first and last event that move, as 'B arrival'."""
    events = problem.calls.filter(trip_id=trip_id, day=0).select("arrival", "departure").to_numpy().ravel()
    first = builders.event(problem, trip_id, *since.split()) if since else events[0]
    last = builders.event(problem, trip_id, *until.split()) if until else events[-1]
    times = problem.original.copy()
    times[first : last + 1] += by_s
    return times


def broken(problem, *move):
    return {finding.kind for finding in verify(problem, moved(problem, *move))}


def assert_limit(problem, kind, limit_s, *what, past_s=None):
    """The move obeys every rule up to `limit_s`, and one second further it breaks only `kind`."""
    past_s = limit_s + np.sign(limit_s) if past_s is None else past_s
    assert broken(problem, limit_s, *what) == set()
    assert broken(problem, past_s, *what) == {kind}


def kinds(problem):
    return set(problem.network.activities["kind"])


@pytest.fixture
def build(tmp_path):
    """Power curves cover 72 to 88 s, around the 80 s of every run."""
    return lambda trips, toml="", **more: builders.problem_of(tmp_path, trips, toml, **more)


class TestContract:
    @pytest.mark.slow
    def test_run(self, build):
        problem = build(ONE, WIDE + "run_s = [-4, 6]")
        assert_limit(problem, "run", -4, "T", "B arrival")
        assert_limit(problem, "run", 6, "T", "B arrival")

    @pytest.mark.slow
    def test_run_stays_within_the_simulated_runs(self, build):
        problem = build(ONE, WIDE, power=builders.power_for(ONE, [78, 83]))
        assert_limit(problem, "run", -2, "T", "C arrival")
        assert_limit(problem, "run", 3, "T", "C arrival")

    @pytest.mark.parametrize("run_s", [70, 90])
    @pytest.mark.slow
    def test_a_run_beyond_the_simulated_runs_keeps_its_time(self, build, run_s):
        problem = build([trip("T", "A B C", SIX, [run_s, 80])], WIDE)
        assert [broken(problem, by_s, "T", "B arrival") for by_s in (-1, 0, 1)] == [{"run"}, set(), {"run"}]

    @pytest.mark.parametrize(("dwell_s", "limit_s"), [(30, -5), (17, -2), (12, 0)])
    @pytest.mark.slow
    def test_dwell(self, build, dwell_s, limit_s):
        problem = build([trip("T", "A B C", SIX, dwell_s=dwell_s)], WIDE)
        assert_limit(problem, "dwell", limit_s, "T", "B departure", past_s=limit_s - 1)
        assert_limit(problem, "dwell", 10, "T", "B departure")

    @pytest.mark.slow
    def test_dwell_is_fixed_at_a_trips_ends(self, build):
        problem = build(ONE)
        assert broken(problem, -1, "T", None, "A arrival") == broken(problem, 1, "T", "C departure") == {"dwell"}

    @pytest.mark.slow
    def test_journey(self, build):
        problem = build(ONE, "[rules]\njourney_s = [-3, 0]")
        assert_limit(problem, "journey", -3, "T", "B departure")
        assert_limit(problem, "journey", 0, "T", "B departure", past_s=1)

    @pytest.mark.parametrize(("headway_s", "limit_s"), [(300, -20), (97, -7), (85, 0)])
    @pytest.mark.slow
    def test_headway(self, build, headway_s, limit_s):
        problem = build([*ONE, trip("U", "A B C", SIX + headway_s)])
        assert_limit(problem, "headway", limit_s, "U", past_s=limit_s - 1)
        assert_limit(problem, "headway", 20, "U")

    @pytest.mark.slow
    def test_headway_holds_between_arrivals_too(self, build):
        problem = build([*ONE, trip("U", "A B C", SIX + 92)])
        assert_limit(problem, "headway", -2, "U", "C arrival")

    @pytest.mark.parametrize("stop", ["A", "B"])
    @pytest.mark.slow
    def test_clearance_at_both_stops_of_a_segment(self, build, stop):
        """The two trips share only the segment A-B, and the first stands for 55 s at one of its stops."""
        first = trip("T", "X A B Y", SIX, dwell_s=[55, 20] if stop == "A" else [20, 55])
        problem = build([first, trip("U", "V A B W", SIX + 100, dwell_s=20)], WIDE + "min_headway_s = 0")
        assert_limit(problem, "clearance", 5, "T", f"{stop} departure")

    @pytest.mark.parametrize(("turn_s", "limit_s"), [(130, -10), (100, 0)])
    @pytest.mark.slow
    def test_turnaround(self, build, turn_s, limit_s):
        problem = build([trip("T", "A B C", SIX, block_id="K"), trip("U", "D E F", SIX + 190 + turn_s, block_id="K")])
        assert_limit(problem, "turnaround", limit_s, "U", past_s=limit_s - 1)
        assert broken(problem, 30, "U") == set()

    @pytest.mark.slow
    def test_shift(self, build):
        problem = build(ONE)
        assert_limit(problem, "shift", -30, "T")
        assert_limit(problem, "shift", 30, "T")

    @pytest.mark.slow
    def test_nothing_shifts_to_before_midnight(self, build):
        assert_limit(build([trip("T", "A B C", 4)]), "shift", -4, "T")

    @pytest.mark.slow
    def test_a_finding_names_file_line_and_bound(self, build):
        problem = build(ONE, WIDE)
        assert [str(finding) for finding in verify(problem, moved(problem, 11, "T", "B departure"))] == [
            "stop_times.txt line 3: dwell: the time from the arrival of trip T at B to the departure of trip T at B "
            "is 41 s, but must be at most 40 s."
        ]


def with_stop_times(folder, trips, toml, edit):
    file = builders.write_study(folder, trips, toml)
    stop_times = folder / "gtfs" / "stop_times.txt"
    stop_times.write_text(edit(stop_times.read_text()))
    return builders.load(file)


class TestTrips:
    def test_a_train_that_passes_gets_no_dwell(self, tmp_path):
        def passing_b(text):
            header, a, b, c = text.splitlines()
            return f"{header},pickup_type,drop_off_type\n{a},0,0\n{b},1,1\n{c},0,0\n"

        problem = with_stop_times(tmp_path, [trip("T", "A B C", SIX, dwell_s=0)], WIDE, passing_b)
        assert broken(problem, 1, "T", "B departure") == {"dwell"}

    @pytest.mark.slow
    def test_only_listed_run_times_without_interpolation(self, build):
        toml = "[simulator]\ninterpolate = false\n" + WIDE
        problem = build(ONE, toml, power=builders.power_for(ONE, [76, 80, 83, 88]))
        allowed = [80 + by_s for by_s in range(-9, 10) if not broken(problem, by_s, "T", "B arrival")]
        assert allowed == [76, 80, 83]
        assert broken(problem, 1, "T", "B arrival") == {"run"}

    @pytest.mark.slow
    def test_a_crossing_over_needs_its_time(self, build):
        trips = [trip("T", "A B C", SIX, block_id="K"), trip("U", "D E F", SIX + 290, block_id="K")]
        power = builders.power_for(trips) + builders.power_rows("C", "D", 90)
        assert_limit(build(trips, "[rules]\nmin_turnaround_s = 0", power=power), "crossing", -10, "U")

    @pytest.mark.slow
    def test_a_turnaround_is_inferred_without_blocks(self, build):
        problem = build([*ONE, trip("U", "C B A", SIX + 190 + 125)])
        assert_limit(problem, "turnaround", -5, "U")
        assert any("1 turnarounds were inferred" in finding.message for finding in problem.findings)

    @pytest.mark.slow
    def test_an_inferred_turnaround_takes_the_latest_train_that_is_ready(self, build):
        """At 06:10:15 trains have waited at C for 425, 125 and 25 s."""
        arriving = [trip(name, "A B C", SIX + at_s) for name, at_s in (("T", 0), ("U", 300), ("V", 400))]
        problem = build([*arriving, trip("back", "C B A", SIX + 615)], WIDE)
        assert_limit(problem, "turnaround", 5, "U")
        assert broken(problem, 30, "T") == broken(problem, 30, "V") == set()

    @pytest.mark.slow
    def test_no_turnaround_between_trains_of_different_blocks(self, build):
        trips = [trip("T", "A B C", SIX, block_id="K"), trip("U", "C B A", SIX + 315, block_id="L")]
        assert "turnaround" not in kinds(build(trips))


LINES = [*ONE, trip("U", "A B C", SIX + 3600), trip("X", "D E F", SIX, route_id="Q")]


def free(problem, by_s=1):
    """The trips that may move as a whole."""
    return [name for name in problem.calls["trip_id"].unique().sort() if not broken(problem, by_s, name)]


class TestOverridesAndLocks:
    @pytest.mark.parametrize(
        ("scope", "others"),
        [
            ('routes = ["Q"]', ["T", "U"]),
            ('trips = ["U"]', ["T", "X"]),
            ('stops = ["B"]', ["X"]),
            ('between = ["06:00", "07:00"]', ["U"]),
            ('between = ["23:00", "06:00:01"]', ["U"]),
            ('routes = ["R"]\nbetween = ["06:00", "07:00"]', ["U", "X"]),
        ],
    )
    @pytest.mark.slow
    def test_scopes(self, build, scope, others):
        assert free(build(LINES, f"{WIDE}[[rules.override]]\n{scope}\nshift_s = 3"), 4) == others
        locked = build(LINES, f"{WIDE}[[rules.lock]]\n{scope}")
        assert free(locked) == others
        assert set().union(*(broken(locked, 1, name) for name in "TUX")) == {"lock"}

    @pytest.mark.slow
    def test_an_override_changes_only_its_keys_and_the_last_one_wins(self, build):
        toml = (
            WIDE
            + 'dwell_s = [-2, 2]\n[[rules.override]]\nroutes = ["R"]\nrun_s = [-1, 1]\n'
            + '[[rules.override]]\nstops = ["B"]\nrun_s = [-7, 7]'
        )
        problem = build(ONE, toml)
        assert_limit(problem, "run", 1, "T", "B arrival")
        assert_limit(problem, "run", 7, "T", "C arrival")
        assert_limit(problem, "dwell", 2, "T", "B departure")

    @pytest.mark.slow
    def test_between_two_trips_the_stricter_override_holds(self, build):
        toml = '[[rules.override]]\ntrips = ["T"]\nheadway_s = [-25, 4]\nmin_headway_s = 10'
        problem = build([*ONE, trip("U", "A B C", SIX + 97)], toml)
        assert_limit(problem, "headway", 4, "U")
        assert_limit(problem, "headway", -7, "U")

    @pytest.mark.slow
    def test_a_locked_stop_leaves_the_rest_of_the_trip_free(self, build):
        problem = build(ONE, '[[rules.lock]]\nstops = ["B"]')
        assert broken(problem, -3, "T", "C arrival") == set()
        assert broken(problem, -3, "T", "B departure") == {"lock"}

    @pytest.mark.slow
    def test_first_and_last_trains(self, build):
        trips = [trip(f"T{n}", "A B C", SIX + 600 * n) for n in range(3)] + [trip("short", "B C", SIX - 600)]
        problem = build(trips, WIDE + "keep_first_and_last = true")
        assert free(problem) == ["T1"]
        assert broken(problem, 1, "T2", "C arrival") == {"first_and_last"}

    @pytest.mark.slow
    def test_a_mistyped_name_is_a_fault(self, build):
        with pytest.raises(InputError, match=r"study.toml line \d+: rules.lock names stop BB"):
            build(ONE, '[[rules.lock]]\nstops = ["BB"]')


class TestClock:
    @pytest.mark.slow
    def test_never_earlier(self, build):
        problem = build(ONE, "[rules]\nnever_earlier = true")
        assert broken(problem, -1, "T") == broken(problem, -1, "T", "B departure") == {"never_earlier"}
        assert broken(problem, -3, "T", "B arrival", "B arrival") == broken(problem, -3, "T", "C arrival") == set()

    @pytest.mark.slow
    def test_never_earlier_at_one_stop(self, build):
        problem = build(ONE, WIDE + '[[rules.override]]\nstops = ["A"]\nnever_earlier = true')
        assert broken(problem, -1, "T", None, "A departure") == {"never_earlier"}
        assert broken(problem, -1, "T", "B departure") == set()

    @pytest.mark.slow
    def test_grid(self, build):
        problem = build(ONE, "[rules]\ngrid_s = 5")
        assert [by_s for by_s in range(-6, 7) if not broken(problem, by_s, "T")] == [-5, 0, 5]
        assert broken(problem, 1, "T") == {"grid"}
        assert problem.network.findings == ()

    @pytest.mark.slow
    def test_what_is_held_off_the_grid_stays_there_and_is_reported(self, build):
        """B is locked at 06:01:22 and the run before it is fixed, so A cannot be on the grid either."""
        toml = '[rules]\ngrid_s = 5\n[[rules.lock]]\nstops = ["B"]\n[[rules.override]]\nstops = ["A"]\nrun_s = [0, 0]'
        problem = build([trip("T", "A B C", SIX + 2)], toml)
        assert (start_of(problem) - problem.original).tolist() == [0, 0, 0, 0, -2, -2]
        [warning] = problem.network.findings
        assert str(warning).startswith("stop_times.txt line 2: 4 times stay off the grid of 5 s")

    @pytest.mark.slow
    def test_a_time_that_several_rules_fix_together_stays_off_the_grid(self, build):
        """The runs are as short as they can be, and the journey may not grow."""
        trips = [trip("T", "A B", SIX + 1, 72)]
        problem = build(trips, "[rules]\ngrid_s = 5")
        assert (start_of(problem) - SIX).tolist() == [0, 0, 72, 72]
        assert "2 times stay off the grid" in problem.network.findings[0].message


class TestMargins:
    @pytest.mark.slow
    def test_a_margin_narrows_both_ends(self, build):
        problem = build(ONE, WIDE + "[rules.margins]\ndwell_s = [2, 3]\nrun_s = 1\nshift_s = 50\n")
        assert_limit(problem, "dwell", -3, "T", "B departure")
        assert_limit(problem, "dwell", 7, "T", "B departure")
        assert_limit(problem, "run", -4, "T", "B arrival")
        assert_limit(problem, "run", 4, "T", "B arrival")
        assert_limit(problem, "shift", 150, "T")

    @pytest.mark.slow
    def test_a_margin_in_percent_of_the_least_run_time(self, build):
        """2% of 75 s is rounded up to 2 s."""
        assert_limit(build(ONE, WIDE + "[rules.margins]\nrun_pct = 2"), "run", -3, "T", "B arrival")

    @pytest.mark.slow
    def test_a_margin_can_rule_out_the_original(self, build):
        problem = build([*ONE, trip("U", "C B A", SIX + 190 + 125)], "[rules.margins]\nturnaround_s = 8")
        assert_limit(problem, "turnaround", 3, "U", past_s=2)
        assert verify(problem, start_of(problem)) == []
        assert any("The original timetable breaks" in finding.message for finding in problem.findings)


def crossing_lines(wait_s, *more_waits_s):
    """T reaches B at 06:01:20; trips of another line leave B that much later."""
    onward = [trip(f"X{n or ''}", "D B E", SIX - 30 + s, route_id="Q") for n, s in enumerate((wait_s, *more_waits_s))]
    return [*ONE, *onward]


def transfer(kind, **columns):
    return {"from_stop_id": "B", "to_stop_id": "B", "transfer_type": kind, **columns}


class TestConnections:
    @pytest.mark.parametrize(
        ("row", "limit_s"),
        [
            (transfer(1), -10),
            (transfer(2, min_transfer_time=126), -4),
            (transfer(0, min_transfer_time=126), -4),
            (transfer(2, min_transfer_time=126, from_route_id="R", to_route_id="Q"), -4),
            (transfer(1, from_trip_id="T", to_trip_id="X"), -10),
            ({"from_trip_id": "T", "to_trip_id": "X", "transfer_type": 1}, -10),
        ],
    )
    @pytest.mark.slow
    def test_transfers(self, build, row, limit_s):
        assert_limit(build(crossing_lines(130), transfers=[row]), "connection", limit_s, "X")

    @pytest.mark.parametrize(
        ("rows", "toml"),
        [
            ([transfer(0)], ""),
            ([transfer(3)], ""),
            ([transfer(1, to_route_id="R")], ""),
            ([transfer(1)], "[rules]\ntransfers = false"),
            ([transfer(1), transfer(3, from_route_id="R", to_route_id="Q")], ""),
            ([transfer(2, min_transfer_time=140), transfer(3, from_route_id="R", to_route_id="Q")], ""),
        ],
    )
    @pytest.mark.slow
    def test_transfers_that_promise_nothing(self, build, rows, toml):
        assert "connection" not in kinds(build(crossing_lines(130, 430), toml, transfers=rows))

    @pytest.mark.parametrize("kind", [0, 2])
    @pytest.mark.slow
    def test_the_first_train_that_can_be_reached_is_the_connection(self, build, kind):
        problem = build(crossing_lines(20, 185), WIDE, transfers=[transfer(kind, min_transfer_time=180)])
        assert_limit(problem, "connection", -5, "X1")
        assert broken(problem, -30, "X") == set()

    @pytest.mark.slow
    def test_a_station_in_transfers_covers_its_platforms(self, build):
        trips = [*ONE, trip("X", "D B2 E", SIX + 100, route_id="Q")]
        stops = [
            {"stop_id": s, "parent_station": "Hub" * s.startswith("B")} for s in ("A", "B", "B2", "C", "D", "E", "Hub")
        ]
        row = {"from_stop_id": "Hub", "to_stop_id": "Hub", "transfer_type": 1}
        assert_limit(build(trips, stops=stops, transfers=[row]), "connection", -10, "X")

    @pytest.mark.parametrize("kind", [4, 5])
    @pytest.mark.slow
    def test_trips_that_one_train_runs_stay_joined(self, build, kind):
        row = {"from_trip_id": "T", "to_trip_id": "U", "transfer_type": kind}
        problem = build([*ONE, trip("U", "D E", SIX + 190 + 30)], transfers=[row])
        assert broken(problem, -1, "U") == {"connection", "turnaround"}

    @pytest.mark.slow
    def test_interchanges_within_a_window(self, build):
        problem = build(crossing_lines(130), "[rules]\ninterchange_s = [124, 138]")
        assert_limit(problem, "connection", -6, "X")
        assert_limit(problem, "connection", 8, "X")
        assert "connection" not in kinds(build(crossing_lines(130), "[rules]\ninterchange_s = [60, 129]"))

    @pytest.mark.slow
    def test_riding_on_or_back_is_no_interchange(self, build):
        trips = [*ONE, trip("U", "A B C", SIX + 100), trip("back", "B A", SIX + 200)]
        assert "connection" not in kinds(build(trips, "[rules]\ninterchange_s = [0, 600]"))

    def listed(self, tmp_path, **row):
        row = {"from_trip_id": "T", "from_stop_id": "B", "to_trip_id": "X"} | row
        builders.write_table(tmp_path / "connections.csv", [row])
        return builders.problem_of(tmp_path, crossing_lines(130), '[rules]\nconnections = "connections.csv"')

    @pytest.mark.slow
    def test_a_table_of_connections(self, tmp_path):
        assert_limit(self.listed(tmp_path), "connection", -10, "X")
        problem = self.listed(tmp_path, min_s=140, max_s=145)
        assert_limit(problem, "connection", 10, "X", past_s=9)
        assert_limit(problem, "connection", 15, "X")

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            ({"to_trip_id": "Y"}, "trip Y is not in the feed"),
            ({"from_stop_id": "A"}, "nobody can alight from trip T at A"),
            ({"to_stop_id": "E"}, "nobody can board trip X at E"),
            ({"min_s": 9, "max_s": 8}, "min_s 9 is above max_s 8"),
        ],
    )
    @pytest.mark.slow
    def test_faults_in_the_table(self, tmp_path, row, message):
        with pytest.raises(InputError, match=f"connections.csv line 2: {message}"):
            self.listed(tmp_path, **row)


class TestSharedTrack:
    @pytest.mark.slow
    def test_an_express_and_a_local_share_a_platform(self, build):
        """They share no segment. The local is at C from 06:03:10 to 06:03:40; the express arrives at 06:04:45."""
        trips = [trip("local", "A B C D E", SIX), trip("express", "A C E", SIX + 205)]
        assert_limit(build(trips, WIDE + "min_headway_s = 0"), "platform", 25, "local")
        assert_limit(build(trips, WIDE), "platform", 5, "local")

    @pytest.mark.slow
    def test_branches_that_merge_keep_a_headway_into_the_platform(self, build):
        trips = [trip("T", "A C D", SIX, dwell_s=20), trip("U", "B C D", SIX + 93, dwell_s=40)]
        assert_limit(build(trips, WIDE), "platform", -3, "U")

    @pytest.mark.slow
    def test_branches_that_split_keep_a_headway_out_of_the_platform(self, build):
        trips = [trip("T", "A B C", SIX, dwell_s=40), trip("U", "A B D", SIX + 113, dwell_s=20)]
        assert_limit(build(trips, WIDE), "platform", -3, "U")

    @pytest.mark.slow
    def test_a_stop_for_both_directions_or_for_two_lines_is_not_one_platform(self, build):
        trips = [*ONE, trip("back", "C B A", SIX + 50), trip("X", "D B E", SIX + 100, route_id="Q")]
        assert "platform" not in kinds(build(trips))

    @pytest.mark.slow
    def test_lines_that_only_meet_again_far_away_share_no_platform(self, build):
        trips = [trip("T", "A B C F", SIX), trip("X", "D B E F", SIX + 100, route_id="Q")]
        assert "platform" not in kinds(build(trips))

    @pytest.mark.slow
    def test_an_express_of_another_route_shares_the_platform(self, build):
        trips = [trip("local", "A B C D E", SIX), trip("express", "A C E", SIX + 205, route_id="Q")]
        assert_limit(build(trips, WIDE), "platform", 5, "local")

    @pytest.mark.slow
    def test_a_terminal_platform_is_left_before_the_next_train_comes(self, build):
        trips = [
            trip("T", "A B1", SIX, block_id="K"),
            trip("back", "B1 A", SIX + 100, block_id="K"),
            trip("U", "A B1", SIX + 70, block_id="L"),
            trip("elsewhere", "A B2", SIX + 900, block_id="M"),
        ]
        stops = [{"stop_id": stop, "parent_station": "B" * (len(stop) - 1)} for stop in ("A", "B", "B1", "B2")]
        problem = build(trips, WIDE + "min_turnaround_s = 5", stops=stops)
        assert_limit(problem, "platform", 10, "back")
        assert_limit(problem, "turnaround", -15, "back")

    @pytest.mark.slow
    def test_single_track(self, build):
        """T leaves the stretch at 06:03:10, and the opposing train enters it at 06:04:20."""
        trips = [trip("T", "A B C D", SIX), trip("back", "D C B A", SIX + 150)]
        problem = build(trips, '[[rules.single_track]]\nstops = ["B", "C"]')
        assert_limit(problem, "single_track", -10, "back")
        assert problem.network.findings == ()

    @pytest.mark.slow
    def test_trains_pass_at_a_listed_stop_and_nowhere_else(self, build):
        """Both stand at B from 06:01:20 to 06:01:50, on platforms of their own."""
        trips = [trip("T", "A B1 C", SIX), trip("back", "C B2 A", SIX)]
        stops = [{"stop_id": stop, "parent_station": "B" * (len(stop) - 1)} for stop in ("A", "B", "B1", "B2", "C")]
        problem = build(trips, '[[rules.single_track]]\nstops = ["A", "B1", "C"]\nmin_gap_s = 22', stops=stops)
        assert_limit(problem, "single_track", 8, "back")
        assert_limit(problem, "single_track", -8, "back")

    @pytest.mark.slow
    def test_a_train_that_skips_a_stop_takes_the_whole_stretch(self, build):
        trips = [trip("T", "A C", SIX), trip("back", "B A", SIX + 145)]
        assert_limit(build(trips, '[[rules.single_track]]\nstops = ["A", "B", "C"]'), "single_track", -5, "back")

    @pytest.mark.parametrize(
        ("other", "warning"),
        [
            (trip("U", "A B C", SIX + 300), "No opposing trains run on the single track A - C"),
            (trip("U", "C B A", SIX + 10), "line 2: trips T and U are on the single track A - C at once"),
        ],
    )
    @pytest.mark.slow
    def test_a_stretch_that_seems_wrongly_listed_is_reported(self, build, other, warning):
        problem = build([*ONE, other], '[[rules.single_track]]\nstops = ["A", "C"]')
        [finding] = problem.network.findings
        assert warning in str(finding)


def calendar(*services):
    return [
        {"service_id": name, **builders.EVERY_DAY, "start_date": 20260201, "end_date": 20260329} for name in services
    ]


class TestTripsThatAreNotRetimed:
    @pytest.mark.slow
    def test_another_route_constrains_and_stays(self, build):
        problem = build([*ONE, trip("X", "A B C", SIX + 95, route_id="Q")], 'routes = ["R"]')
        assert_limit(problem, "headway", 5, "T")
        assert broken(problem, 1, "X") == {"not_retimed"}

    @pytest.mark.slow
    def test_a_bus_is_not_on_the_track(self, build):
        routes = [{"route_id": "R", "route_type": 1}, {"route_id": "Q", "route_type": 3}]
        assert "headway" not in kinds(build([*ONE, trip("X", "A B C", SIX + 95, route_id="Q")], routes=routes))

    @pytest.mark.slow
    def test_the_day_befores_late_train_constrains(self, build):
        trips = [trip("T", "A B C", 600), trip("late", "A B C", 86400 + 505, service_id="Sunday")]
        dates = [{"service_id": "Sunday", "date": 20260301, "exception_type": 1}]
        problem = build(trips, calendar=calendar("S"), calendar_dates=dates)
        assert_limit(problem, "headway", -5, "T")
        assert "trip late (of an earlier service day)" in verify(problem, moved(problem, -6, "T"))[0].message

    @pytest.mark.slow
    def test_a_late_train_that_runs_daily_moves_on_the_day_before_too(self, build):
        problem = build([trip("T", "A B C", 600), trip("late", "A B C", 86400 + 505)], calendar=calendar("S"))
        assert_limit(problem, "headway", 5, "late")
        both = moved(problem, -25, "T") + moved(problem, -25, "late") - problem.original
        assert verify(problem, both) == []
