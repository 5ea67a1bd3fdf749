"""report.html: what it says, and how it behaves in a real browser."""

import json
import re
import shutil
from dataclasses import replace
from itertools import combinations, cycle

import polars as pl
import pytest

import railregen
import tasks
from flows.cli import main
from railregen.job import Result
from schemas.clock import clock
from schemas.findings import Finding, RailregenError
from tasks.records import rows as records
from tasks.records.analysis import all_findings, analyse
from tasks.records.pipeline_run import PipelineRun, input_hash
from tasks.report import write_report
from tasks.report.page import _templates
from tests.support.builders import clock_face, trip, two_way_line, write_study, write_table
from tests.support.processes import process
from tests.support.reports import HOSTILE, TARIFF, assert_says, plain, retimed
from warehouse import pending
from warehouse.prune import Selection, prune

REFINE = '[optimize]\nmethods = ["refine"]\nsweeps = 2\n'
EVENTS = ("arrival", "departure")
SIDES = (("x", "width"), ("y", "height"))
EVERY_RUN = [
    *(
        "spread",
        "section-sizes",
        "change-counts",
        "binding",
        "ride-changes",
        "speeds",
        "power",
        "demand",
        "time-distance",
        "savings-map",
    ),
    *("load-duration", "fits", "progress"),
]


def solved(folder, toml="", trips=None, **more):
    made, sections = two_way_line()
    loaded = tasks.load(write_study(folder, trips or made, toml + REFINE, **{"sections": sections} | more))
    return loaded, railregen.optimize(loaded.problem)


def publish(path, loaded, run, rows_of):
    with pending.under_way(path, run.run_id, records.killed(run)):
        rows = rows_of(run) | records.input_files_for(path, run, loaded.inputs)
        pending.stage(path, run.run_id, rows)
    pending.commit(path, 0)
    return rows


def publish_run(path, loaded, result, more=()):
    run, findings = (
        PipelineRun(loaded.problem.study, service_date=loaded.problem.service_date),
        all_findings(result, more),
    )
    rows = publish(path, loaded, run, lambda _: records.finished(run, findings, analyse(result)))
    return run.run_id, rows


def publish_other(path, loaded, command, **tables):
    run, summary = PipelineRun(loaded.problem.study, command), {"assumptions": [], "warnings": [f"Mind the {command}."]}
    frames = {name: pl.DataFrame(rows) for name, rows in tables.items()}
    publish(path, loaded, run, lambda _: records.finished_with(run, [], summary, **frames))
    return run.run_id


def report(path, *arguments):
    out = path.parent / "made" / "report.html"
    assert main(["report", *arguments, "--warehouse", str(path), "--out", str(out.parent)]) == 0
    return out


def plots_of(file):
    return re.findall(r'<figure id="([\w-]+)"', file.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("study"), TARIFF)


@pytest.fixture(scope="module")
def stored(job, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "w.duckdb"
    return path, *publish_run(path, *job)


@pytest.fixture
def path(stored, tmp_path):
    return shutil.copy(stored[0], tmp_path / "w.duckdb")


def two_that_meet(folder, toml):
    """Each run draws 20 s · 3000 kW. Y is moved 15 s earlier, and so gets 15 s · 1800 kW from X: 7.5 of 33.3 kWh."""
    trips = [trip("X", "A B", 21600), trip("Y", "C D", 21680)]
    loaded = tasks.load(write_study(folder, trips, toml, sections={"A": "1", "B": "2", "C": "2", "D": "3"}))
    times = loaded.problem.original.copy()
    times[4:] -= 15
    return retimed(loaded, times, folder / "out")


@pytest.mark.slow
def test_a_case_worked_on_paper(tmp_path):
    summary, said = two_that_meet(tmp_path, TARIFF)
    before, after = (summary[which]["jittered_peak_1s_kw"] for which in ("before", "after"))
    assert_says(
        said,
        "Monday 2 March 2026 · 2 trips",
        "Moving departures by at most 15 s cuts the energy from the supply by 22.5%, or 7.50 kWh a day, as planned.",
        "These figures need trains that run to the second",
        f"Highest second under jitter, kW | {before:,.0f} | {after:,.0f} |",
        "the planned saving lies between 0.0% and 22.5%",
        "Energy from the supply, kWh | 33.33 | 25.83 |",
        "Cost, EUR | 8.33 | 6.46 |",
        "0.0% from shorter dwells (0.00 kWh)",
        "22.5% from better reuse of braking energy (7.50 kWh)",
        "45% of the braking energy is reused, against 0% before.",
        "about 1,500 kWh, 375 EUR and 750 kg of CO₂",
        "50% of the departures are earlier than before, by up to 15 s",
        f"none can take less than {summary['bound_net_kwh']:.0f} kWh",
    )
    assert "expected" not in said.lower()


@pytest.mark.slow
def test_with_operation_the_expected_figures_lead_and_the_planned_ones_follow(tmp_path):
    summary, said = two_that_meet(tmp_path, TARIFF + "[operation]\nspread_s = 5\npersistence = 0.9")
    pct, low, high = (summary[f"expected_saving_{end}pct"] for end in ("", "low_", "high_"))
    saved_kwh = summary["before"]["expected_net_kwh"] - summary["after"]["expected_net_kwh"]
    euros = [f"{200 * 0.25 * summary['before']['expected_net_kwh'] * one / 100:.0f}" for one in (pct, low, high)]
    assert 5 < low < pct < high < 20
    assert_says(
        said.replace("\N{MINUS SIGN}", "-"),
        f"is expected to cut the energy from the supply by {pct:.1f}%, or {saved_kwh:.2f} kWh a day.",
        f"is {low:.1f}% to {high:.1f}%, over 100 simulated days on which departures spread by 5 s.",
        "As planned, with every train to the second, it is 22.5%.",
        *(f"{card} -{pct:.1f}% expected Interval -{high:.1f} to -{low:.1f}%" for card in ("supply", "Cost", "CO₂")),
        "-22.5% as planned",
        f"{pct:.1f}% from better reuse of braking energy",
        "{} EUR ({} to {})".format(*euros),
        "No observed days back these figures.",
    )
    assert "jitter" not in said


@pytest.mark.slow
def test_a_saving_that_may_be_chance_is_not_announced(tmp_path):
    summary, said = two_that_meet(tmp_path, "[operation]\nspread_s = 120")
    assert summary["expected_saving_low_pct"] < 0 < summary["expected_saving_high_pct"]
    assert "retiming found no saving" in said


@pytest.mark.slow
def test_each_band_has_the_times_to_type_in(tmp_path):
    trips = [trip(f"T{number}", "A B C", 21600 + 1200 * number) for number in range(5)]
    loaded = tasks.load(write_study(tmp_path, trips, '[rules]\nbands = ["06:50"]\n[supply]\nmodel = "ac"'))
    times = loaded.problem.original.reshape(5, 6).copy()
    times[:3, 2] += 4
    summary, said = retimed(loaded, times.ravel(), tmp_path / "out")
    heads = "Station | Run, s | Dwell, s | A Road | | | B Road"
    assert_says(
        said,
        "The trips had 1 set of run and dwell times, and now have 2.",
        "Route R: A Road to C Road · 2 patterns",
        f"Before 06:50 · pattern 1, 3 trips {heads} | 80 → 84 | 30 → 26 | C Road | 80 | |",
        f"From 06:50 · pattern 2, 2 trips {heads} | 80 | 30 | C Road | 80 | |",
        "Returned to the grid, kWh | 75.0 | 75.0 |",
        "The supply is assumed",
        *(f"{row['saving_pct']:.1f}% under {row['description']}" for row in summary["other_supplies"]),
    )
    assert len(summary["other_supplies"]) == 3
    assert "section-sizes" not in plots_of(tmp_path / "out" / "report.html")


@pytest.mark.slow
def test_inverters_and_stores_have_a_table_and_a_plot(tmp_path):
    """For 15 s, X offers 1,900 kW. The store takes 1 kWh and its loss, and the inverter 480 kW."""
    toml = '[supply]\nmodel = "dc"\nsubstations = "substations.csv"\n[tariff]\nprice_per_kwh = 1'
    table = "substation_id,stop_id,inverter_kw,storage_kwh,storage_kw\nWest,A,,,\nEast,B,480,1,300"
    (tmp_path / "substations.csv").write_text(table)
    loaded = tasks.load(write_study(tmp_path, [trip("X", "A B", 21600)], toml))
    _, said = retimed(loaded, loaded.problem.original, tmp_path / "out")
    assert_says(
        said, "Inverter at East | 480 kW | 2 | 2 | 0 | 480 | 15 s", "Store at East | 300 kW, 1.00 kWh | 0 | 0 | 1 | 300"
    )
    assert "store-charge" in plots_of(tmp_path / "out" / "report.html")


@pytest.mark.slow
def test_a_mixed_supply_has_its_voltages_and_overloads(tmp_path):
    """Only X is on DC. For 20 s it draws 3,100 kW, against ratings of 500 kW."""
    toml = '[supply]\nmodel = "ac"\n[[supply.override]]\nroutes = "DC"\nmodel = "dc"\n'
    toml += "dc = {rating_kw = 500, rating_window_s = 1, low_voltage_v = 820}"
    trips = [trip("X", "A B", 21600, route_id="DC"), trip("Y", "C D", 21600)]
    loaded = tasks.load(write_study(tmp_path, trips, toml))
    summary, said = retimed(loaded, loaded.problem.original, tmp_path / "out")
    low_s = summary["before"]["low_voltage_s"]
    assert low_s >= 20
    assert_says(
        said,
        "AC with 100% of returned energy credited; 750 V DC on DC.",
        f"the lowest voltage at any train stays at {summary['before']['min_voltage_v']:.0f} V",
        f"All trains together spend {low_s} s below 820 V",
        "Overloaded as planned | Rating, kW | Time before, s | Time after, s | assumed-01 | 500 | 20 | 20 |",
    )


def visits(trips):
    """Two days, on which every other trip is 10 s late throughout and the others 10 s early; and a trip of no plan."""
    rows = [
        {"service_date": day, "trip_id": one["trip_id"], "stop_id": stop}
        | {f"actual_{event}_time": clock(at_s + late_s) for event, at_s in zip(EVENTS, times, strict=True)}
        for day, sign in (("2026-03-02", 1), ("2026-03-03", -1))
        for late_s, one in zip(cycle((10 * sign, -10 * sign)), trips)
        for stop, *times in one["calls"]
    ]
    return [*rows, rows[0] | {"trip_id": "stranger"}]


@pytest.mark.slow
def test_observed_days_show_their_fit_and_what_was_left_out(tmp_path):
    trips, sections = two_way_line()
    write_table(tmp_path / "seen.csv", visits(trips))
    loaded = tasks.load(write_study(tmp_path, trips, '[operation]\nobserved = "seen.csv"', sections=sections))
    summary, said = retimed(loaded, loaded.problem.original, tmp_path / "out")
    fit = summary["observed"]
    assert_says(
        said,
        "As fitted to 2 observed days:",
        f"R | 2 | {fit['departures']} | 0 | {fit['spread_s']:.0f} | {fit['persistence']:.2f} |",
        "Trip not in the feed | 1 | 1 |",
        "the usual dwell is",
    )


@pytest.mark.slow
def test_a_worse_timetable_is_called_worse(job, tmp_path):
    loaded, result = job
    before, after = result.stages
    swapped = [replace(before, evaluation=after.evaluation), replace(after, evaluation=before.evaluation)]
    tasks.save(loaded, Result(result.problem, swapped), tmp_path)
    said = plain(tmp_path / "report.html")
    assert "raises the energy from the supply by" in said
    assert "Warning The new timetable uses more energy than the original." in said


@pytest.mark.slow
def test_a_study_in_which_nothing_can_move(tmp_path):
    toml = "[rules]\nshift_s = 0\nrun_s = [0, 0]\n"
    tasks.save(*solved(tmp_path, toml, [trip("X", "A B", 21600)], sections=None), tmp_path / "out")
    said = plain(tmp_path / "out" / "report.html")
    assert "found no saving" in said
    assert "The sections are a guess" in said
    assert "give price_per_kwh and co2_kg_per_kwh under [tariff]" in said


@pytest.mark.slow
def test_the_warehouse_alone_gives_the_same_file_as_the_delivery(stored, path, tmp_path):
    write_report(tmp_path / "direct.html", stored[2])
    assert plots_of(tmp_path / "direct.html") == EVERY_RUN
    assert report(path).read_bytes() == report(path, stored[1][:-2]).read_bytes()
    assert report(path).read_bytes() == (tmp_path / "direct.html").read_bytes()


@pytest.mark.slow
def test_compiled_templates_are_kept_and_a_bad_cache_changes_nothing(stored, tmp_path, monkeypatch):
    def written(cache):
        monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
        _templates.cache_clear()
        write_report(tmp_path / "report.html", stored[2])
        _templates.cache_clear()
        return (tmp_path / "report.html").read_bytes()

    first = written(tmp_path)
    kept = list((tmp_path / "railregen/templates").iterdir())
    assert kept
    for file in kept[::2]:
        file.write_bytes(file.read_bytes()[:-100])
    assert written(tmp_path) == written(tmp_path / "report.html") == first


@pytest.mark.slow
def test_a_held_warehouse_does_not_stop_the_report(stored, path, tmp_path):
    with process("import duckdb; held = duckdb.connect(sys.argv[1])", path):
        write_report(tmp_path / "held.html", stored[2], path)
    assert plots_of(tmp_path / "held.html") == EVERY_RUN


@pytest.mark.slow
def test_a_pruned_run_shows_what_is_left(job, stored, path):
    newest, _ = publish_run(path, *job)
    prune(path, Selection(before=records.utc_now()), 0)
    assert newest in plain(report(path))
    assert "has dropped this run's detail" in plain(file := report(path, stored[1]))
    assert set(EVERY_RUN) - set(plots_of(file)) == {"ride-changes", "speeds", "power", "time-distance", "fits"}


def test_what_cannot_be_reported_is_explained(job, path, capsys):
    run = PipelineRun(job[0].problem.study)
    publish(path, job[0], run, lambda _: records.failed(run, RailregenError("No luck.")))
    for arguments, message in (
        (["x"], "there is no run x"),
        (["2"], "the start of several runs"),
        ([run.run_id], "did not finish, so there is nothing to report. No luck."),
        (["--warehouse", str(path.with_name("none.duckdb"))], "there is no warehouse here"),
    ):
        assert main(["report", "--warehouse", str(path), "--out", str(path.parent / "out"), *arguments]) == 2
        assert message in capsys.readouterr().err
    assert not (path.parent / "out").exists()


@pytest.mark.slow
def test_only_results_of_the_same_inputs_are_set_beside_a_run(job, path, tmp_path):
    other, _ = solved(tmp_path / "other", TARIFF, two_way_line(seed=1)[0])
    trials = [{"trial": 1, "method": "lp", "changed": "{}", "status": "finished", "saving_pct": 3.0}]
    publish_other(path, other, "sweep", trials=trials)
    publish_other(path, job[0], "stress", stress=[{"optimize_run_id": "another", "figure": "net_kwh"}])
    compared = publish_other(path, job[0], "compare", trials=trials)
    assert plots_of(report(path)) == [*EVERY_RUN, "compare-savings"]
    assert plots_of(report(path, compared)) == ["compare-savings"]


def test_a_reused_run_writes_it_too(job, railregen, tmp_path):
    (loaded, result), path = job, tmp_path / "w.duckdb"
    run = PipelineRun(loaded.problem.study, input_hash=input_hash(loaded.inputs))
    publish(path, loaded, run, lambda _: records.finished(run, [], analyse(result)))
    study = loaded.problem.study.timetable.gtfs.with_name("study.toml")
    said = railregen("run", study, "--warehouse", path, "--out", "again").stdout
    assert "Nothing has changed" in said
    assert "again/report.html" in said
    assert (tmp_path / "again" / "report.html").read_bytes() == report(path).read_bytes()


@pytest.mark.slow
def test_a_cycle_has_a_page_of_its_own(job, path):
    chosen = {"trains": 9, "is_chosen": True, "headway_s": 300, "journey_s": 1200, "per_hour_kwh": 800}
    energy = {"net_kwh": 60.0, "auxiliary_kwh": 5.0, "total_kwh": 65.0}
    run_id = publish_other(path, job[0], "cycle", fleets=[{"trains": 8, "status": "impossible"}, chosen | energy])
    said = plain(file := report(path, run_id))
    assert plots_of(file) == ["fleets"]
    assert "A fleet of 9 trains takes the least energy: 800 kWh for an hour of service" in said
    assert "8 (impossible)" in said
    assert "Warning Mind the cycle." in said


@pytest.fixture(scope="module")
def fullest(tmp_path_factory):
    """A DC run beside every other kind of result, in which every text that a user can choose is hostile."""
    folder, (trips, sections) = tmp_path_factory.mktemp("hostile"), two_way_line(trips_each_way=3)
    for one in trips:
        one |= {"trip_id": HOSTILE + one["trip_id"], "route_id": HOSTILE}
        one["calls"] = [(f"<i>{stop}", *times) for stop, *times in one["calls"]]
    stops = [
        {
            "stop_id": f"<i>{stop}",
            "stop_name": f"<b>{stop[0]}{HOSTILE}",
            "stop_lat": 50 + ord(stop[0]) / 125,
            "stop_lon": 8,
        }
        for stop in sections
    ]
    toml = '[rules]\nbands = "auto"\n[operation]\ndays = "displaced"\nobserved = "seen.csv"\nobserved_dwells = false\n'
    toml += '[supply]\nmodel = "dc"\ndc.rating_kw = 100\n[optimize]\nmethods = ["lp"]\n'
    toml += TARIFF.replace("EUR", "<img src=x>")
    write_table(folder / "seen.csv", visits(trips))
    study = write_study(folder, trips, toml, sections={f"<i>{s}": f"<b>{e}" for s, e in sections.items()}, stops=stops)
    study.write_text(f"name = {json.dumps(HOSTILE)}\n{study.read_text()}")
    loaded, path = tasks.load(study), folder / "w.duckdb"
    result = railregen.optimize(loaded.problem)
    tried = pl.DataFrame({"iteration": [0, 1], "window_s": 1, "peak_kw": [9.0, 8.0], "best_peak_kw": [9.0, 8.0]})
    result = Result(result.problem, [result.stages[0], replace(result.stages[1], iterations=tried)])
    run_id, _ = publish_run(path, loaded, result, [Finding("warning", HOSTILE, HOSTILE)])

    means = {"optimize_run_id": run_id, "days": 2, "before": 10.0, "after": 9.0}
    days = [{"timetable": which, "mean_delay_s": 2.0, "net_kwh": 9.0} for which in ("before", "after")]
    publish_other(
        path, loaded, "stress", stress=[means | {"figure": f} for f in ("net_kwh", "mean_delay_s")], stress_days=days
    )
    weights = {"weighting": "A", "run_weight": 0.2, "dwell_weight": 0.2, "headway_weight": 0.6}
    publish_other(
        path, loaded, "front", front=[weights | {"level": n, "robustness_s": 9.0 - n, "overlap_s": n} for n in range(3)]
    )
    trials = [
        {
            "trial": 1,
            "method": "lp",
            "changed": json.dumps({"a": "<b>x"}),
            "status": "finished",
            "saving_pct": 3.0,
            "error": None,
        },
        {"trial": 2, "method": "lp", "changed": json.dumps({"a": HOSTILE}), "status": "failed", "error": HOSTILE},
    ]
    publish_other(path, loaded, "sweep", trials=trials)
    return report(path)


def drawn(page):
    """The plots in which a trace covers some of the screen."""
    return page.evaluate("""[...document.querySelectorAll("figure")].filter((figure) =>
        [...figure.querySelectorAll(".cartesianlayer :is(.js-line, .point, .hm image)")]
            .some((mark) => mark.getBoundingClientRect().width > 0)).map((figure) => figure.id)""")


def too_wide(page):
    return page.evaluate("""[document.documentElement, ...document.querySelectorAll(".table, .plot")]
        .filter((box) => box.scrollWidth > box.clientWidth + 1)
        .map((box) => box.id || box.parentElement?.id || "page")""")


def test_on_a_laptop_every_view_is_drawn_and_hostile_text_stays_text(visit, fullest):
    page = visit(fullest, viewport={"width": 1280, "height": 800})
    extras = [
        "peak-search",
        "voltages",
        "substations",
        "substation-quarters",
        "front-levels",
        "stress-days",
        "sweep-savings",
    ]
    assert drawn(page) == EVERY_RUN + extras
    for plot in ("change-counts", "power", "load-duration", "substations"):
        for index in range(1, page.locator(f"#{plot} option").count()):
            page.select_option(f"#{plot} select", index=index)
            assert plot in drawn(page)

    assert page.title().startswith(HOSTILE)
    assert page.locator("#timings summary").first.text_content().startswith(f"Route {HOSTILE}: <b>")
    assert page.locator("#punctuality tbody th").all_text_contents() == [HOSTILE]
    assert page.locator(".doubts .warning span").all_text_contents().count(f"{HOSTILE}: {HOSTILE}") == 1
    assert page.locator("main img, .ytick tspan, .ytick a").count() == 0
    assert page.locator("#savings-map .ytick text").all_text_contents() == ["<b>E0", "<b>E1", "<b>E2"]
    assert page.locator("#time-distance .ytick text").first.text_content().startswith("<b>A</script><img")
    page.locator("#time-distance").scroll_into_view_if_needed()
    page.evaluate('Plotly.Fx.hover(document.querySelector("#time-distance .plot"), [{curveNumber: 1, pointNumber: 2}])')
    assert page.locator("#time-distance .hovertext").text_content().startswith(f"Trip {HOSTILE[:39]}")


def test_on_a_phone_nothing_scrolls_sideways(visit, fullest):
    page = visit(fullest, viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True)
    assert drawn(page) == plots_of(fullest)
    assert page.evaluate("innerWidth") == 360
    assert too_wide(page) == []
    for font in ("DejaVu Sans", "serif", "monospace"):
        page.evaluate("(font) => (document.body.style.fontFamily = font)", font)
        assert too_wide(page) == [], font
    texts = [text.bounding_box() for text in page.locator("#spread .textpoint").all()]
    assert len(texts) >= 5
    for one, other in combinations(texts, 2):
        assert any(abs(one[at] - other[at]) >= min(one[size], other[size]) for at, size in SIDES)
    buttons, legend = (page.locator(f"#binding .{part}").bounding_box() for part in ("modebar", "legend"))
    assert buttons["y"] + buttons["height"] <= legend["y"]


def test_a_periodic_run_zooms_on_its_own_clock_and_fits_on_paper(visit, tmp_path):
    tasks.save(*solved(tmp_path, 'period_s = 600\nstart = "06:10"\n', clock_face()), tmp_path / "out")
    page = visit(tmp_path / "out" / "report.html", viewport={"width": 1280, "height": 800})
    assert drawn(page) == EVERY_RUN
    assert "one period of 600" in page.inner_text("header")
    assert "Over the whole day" in page.inner_text("header")

    ticks, area = page.locator("#power .xtick"), page.locator("#power .nsewdrag")
    assert ticks.all_text_contents()[:2] == ["06:00", "06:10"]
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.50 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.53 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    ticks.filter(has_text="06:30:30").wait_for()

    page.evaluate("""addEventListener("beforeprint", () =>
        (window.widths = [...document.querySelectorAll(".plot .main-svg")].map((svg) => svg.width.baseVal.value)))""")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert set(page.evaluate("widths")) == {680, 326}


def test_a_drivers_card_prints_by_itself(visit, tmp_path):
    trips = [trip("T1", "A B C", 21_600), trip("T2", "C D", 21_650, route_id="S")]
    tasks.save(*solved(tmp_path, trips=trips, power=False, sections=None), tmp_path / "out")
    page = visit(tmp_path / "out" / "report.html")
    page.evaluate("() => { window.print = () => {}; }")
    page.get_by_text("Driver's card for route S").click()
    page.locator("details[open] button").click()
    page.emulate_media(media="print")
    on_paper = page.inner_text("main")
    assert on_paper.startswith("Driver's card for route S")
    assert "C Road → D Road" in on_paper
    assert "A Road" not in on_paper
    page.evaluate('dispatchEvent(new Event("afterprint"))')
    assert "Speed against distance" in page.inner_text("main")
