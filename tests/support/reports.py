"""What the tests of the report and of the brief share."""

import re
from html import unescape

import railregen
import tasks
from railregen.job import Result, Stage

HOSTILE = "</script><img src=x onerror=alert(1)><b>&amp;{{7*7}}%{x}'"
TARIFF = '[tariff]\ncurrency = "EUR"\nprice_per_kwh = 0.25\nco2_kg_per_kwh = 0.5\nservice_days_per_year = 200\n'


def plain(file):
    """The page's text, with a bar after each cell of a table."""
    page = file.read_text(encoding="utf-8").partition("</main>")[0].partition("<body>")[2]
    body = re.sub(r"<script.*?</script>", "", page, flags=re.S)
    body = re.sub(r"</?(b|em|code|a)\b[^>]*>", "", re.sub(r"</t[dh]>", " |", body))
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", body)).split())


def retimed(loaded, times, out):
    """The summary and the report's text for a timetable of the test's own."""
    stages = [
        Stage(name, "finished", 0, one, railregen.evaluate(loaded.problem, one))
        for name, one in (("original", loaded.problem.original), ("refine", times))
    ]
    summary, said = tasks.save(loaded, Result(loaded.problem, stages), out), plain(out / "report.html")
    assert not re.findall(r" [,.;]\s|[a-z%]\.[A-Z]|None(?! is cut)|\bnan\b", said)
    return summary, said


def assert_says(said, *expected):
    assert [text for text in expected if text not in said] == []
