"""The docs against the product: their commands run, their links lead somewhere, and they name every key and flag."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

import railregen
import tasks
from flows.cli import build_parser
from schemas.study import Study
from schemas.study.reference import reference
from tasks.examples import tutorial
from tests.support.builders import two_way_line, write_feed
from tests.support.processes import BIN

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE))


def follow(page, folder, environment):
    """As a reader would, with a feed of their own."""
    shutil.make_archive(folder / "feed", "zip", write_feed(folder / "unzipped", two_way_line()[0]))
    environment = environment | {"PATH": f"{environment['PATH']}:{BIN}"}
    script = ["bash", "-euo", "pipefail", "-c", blocks(page, "sh")]
    done = subprocess.run(script, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme_leads_from_a_feed_to_a_report_and_the_library_page_goes_on(tmp_path, warm, python):
    assert "saving_pct" in follow("README.md", tmp_path, warm[1])
    assert (tmp_path / "result" / "report.html").is_file()
    python(blocks("docs/library.md", "python"), cwd=tmp_path)
    assert (tmp_path / "notebook-result" / "gtfs.zip").is_file()


def test_the_tutorial_leads_from_sheets_to_a_measured_saving(tmp_path, warm):
    printed = follow("docs/tutorial.md", tmp_path, warm[1])
    assert "airport-line: fitted on 15 days" in printed
    assert "final/timetable keeps every rule: 152 trips" in printed
    assert "The trial needs 14 days" in printed
    low, high = map(float, re.search(r"new days saved .*interval: ([\d.]+)% to ([\d.]+)%", printed).groups())
    assert 0 < low < 100 * tutorial.SAVING < high
    assert json.loads((tmp_path / "final" / "summary.json").read_text())["trip_starts_moved"] == 0
    assert "EUR" in (tmp_path / "final" / "brief.html").read_text()
    assert "How to drive it" in (tmp_path / "final" / "report.html").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def keys_of(annotation, table=""):
    """Each key's full name and description."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield table + key, field.description
            yield from keys_of(field.annotation, f"{table}{key}.")
    for inner in get_args(annotation):
        yield from keys_of(inner, table)


def entries(page):
    """What the page's tables explain: the code in the first cell of each row that says something beside it."""
    rows = (re.split(r"(?<!\\)\|", row)[1:-1] for row in re.findall(r"^\|.*", page.read_text(), re.MULTILINE))
    return [code for first, *rest in rows if "".join(rest).strip() for code in re.findall(r"`([^`]+)`", first)]


def test_the_study_reference_is_current():
    assert (ROOT / "docs" / "study.md").read_text() == reference(), "run `make docs`"


def test_every_study_key_is_described_under_its_table_or_one_that_it_refers_to():
    keys = dict(keys_of(Study))
    assert [key for key, description in keys.items() if not description] == []
    _, *parts = re.split(r"^#+ `?\[*([\w.]+).*", reference(), flags=re.MULTILINE)
    texts = {"" if name == "The" else name.lower(): text for name, text in zip(parts[::2], parts[1::2], strict=True)}
    for name in keys.keys() - texts.keys():
        table, _, key = name.rpartition(".")
        others = re.findall(r"\[([\w.]+)\]", "".join(re.findall(r"Takes keys of .*", texts[table])))
        assert any(re.search(rf"^\|[^|]*`{key}`", texts[one], re.MULTILINE) for one in (table, *others)), name


def test_every_command_has_an_entry_with_its_own_flags():
    listed = entries(ROOT / "docs" / "commands.md")
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    usages = {entry.split()[0]: set(re.findall(r"--[\w-]+", entry)) for entry in listed if entry not in commands}
    common = {first for first in usages if first.startswith("--")}
    assert commands.keys() <= usages.keys()
    for name, parser in commands.items():
        flags = {flag for action in parser._actions for flag in action.option_strings if flag.startswith("--")}
        assert usages[name] <= flags, f"{name} has no such flag"
        assert flags - {"--help"} <= usages[name] | common, name


def test_every_public_name_has_an_entry():
    listed = {entry.split("(")[0] for entry in entries(ROOT / "docs" / "library.md")}
    public = {f"{package.__name__}.{name}" for package in (railregen, tasks) for name in package.__all__}
    assert {name for name in listed if name.startswith(("railregen.", "tasks."))} == public
