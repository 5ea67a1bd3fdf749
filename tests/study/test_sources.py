"""Inputs by URL, from a server on loopback that each test starts; and dates in words."""

import datetime as dt
import gzip
import hashlib
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from schemas import limits
from schemas.dates import date_in_words
from schemas.findings import InputError
from tasks.formats import download
from tasks.formats.archive import open_archive
from tasks.ingest.inputs import collect_files, read_inputs
from tasks.steps.refresh import refresh_study
from tasks.study.file import read_study
from tests.support.builders import EVERY_DAY, MONDAY, load, trip, write_study
from warehouse.queries import query

SECRETS = ("alice", "hunter2", "path-token", "query-token")
MARCH = "Mon, 0{} Mar 2026 10:00:00 GMT"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.asked.append(self.headers)
        if site.script:
            return site.script.pop(0)(self)
        if (body := site.files.get(self.path.split("?")[0].split("/")[-1])) is None:
            return self.answer(404)
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        return self.answer(304) if self.headers["If-None-Match"] == tag else self.answer(200, body, {"ETag": tag})

    def do_HEAD(self):
        self.do_GET()

    def answer(self, status, body=b"", headers=None):
        self.server.statuses.append(status)
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serving(server):
    with server:
        server.files, server.script, server.asked, server.statuses = {}, [], [], []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES_S", (0, 0))
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Handler)) as server:
        server.url = f"http://alice:hunter2@127.0.0.1:{server.server_port}/path-token/{{}}?key=query-token".format
        yield server


def publish(site, folder, start_s=21_600):
    """A study whose feed is on the site."""
    study = write_study(folder, [trip("T", "A B C", start_s)])
    site.files["feed.zip"] = open_archive(folder / "gtfs").zipped()
    study.write_text(study.read_text().replace('"gtfs"', f'"{site.url("feed.zip")}"'))
    return study


def answering(*arguments):
    return lambda handler: handler.answer(*arguments)


@pytest.mark.slow
def test_urls_give_the_problem_that_paths_give_and_are_fetched_again_only_when_changed(site, tmp_path):
    study = publish(site, tmp_path)
    site.files["power"] = (tmp_path / "power.csv").read_bytes()
    study.write_text(study.read_text().replace("power.csv", site.url("power")))
    assert load(study).original.tolist() == [21_600, 21_600, 21_680, 21_710, 21_790, 21_790]
    assert site.asked[0]["Authorization"] == "Basic YWxpY2U6aHVudGVyMg=="
    assert load(study).library.sources[0].listed_s == list(range(72, 89))
    publish(site, tmp_path / "later", 21_700)
    assert load(study).original[0] == 21_700
    assert site.statuses == [200, 200, 304, 304, 200, 304]


def test_an_instance_is_fetched_file_by_file(site, tmp_path):
    site.files = dict.fromkeys(("Config.csv", "Events.csv", "Activities.csv"), b"")
    (tmp_path / "study.toml").write_text(f'[timetable]\nperiodic = "{site.url("toy")}"')
    with pytest.raises(InputError, match=r"^study.toml line 2: Timetable.csv of timetable.periodic .* 404 Not Found.$"):
        load(tmp_path / "study.toml")
    assert site.statuses == [200, 200, 200, 404]


@pytest.mark.parametrize(("served_at", "is_trusted"), [("10:00:01", True), ("10:00:00", False)])
@pytest.mark.slow
def test_a_time_of_change_is_relied_on_once_its_second_is_over(site, tmp_path, served_at, is_trusted):
    study, changed = publish(site, tmp_path), "Mon, 02 Mar 2026 10:00:00 GMT"
    headers = {"Last-Modified": changed, "Date": f"Mon, 02 Mar 2026 {served_at} GMT"}
    site.script = [answering(200, site.files["feed.zip"], headers)]
    load(study), load(study)
    assert site.asked[1]["If-Modified-Since"] == (changed if is_trusted else None)


@pytest.mark.slow
def test_passing_trouble_is_retried_and_redirects_are_followed(site, tmp_path):
    study = publish(site, tmp_path)
    site.script = [
        answering(503),
        answering(200, b"PK", {"Content-Length": 1000}),
        answering(302, b"", {"Location": "/moved/feed.zip"}),
    ]
    assert load(study).original[0] == 21_600
    assert site.statuses == [503, 200, 302, 200]


@pytest.mark.slow
def test_the_cached_copy_stands_in_with_a_warning_but_not_for_a_refresh(site, tmp_path):
    study = publish(site, tmp_path)
    load(study)
    site.script = [answering(200, b"PK", {"Content-Length": 1000})] * 3 + [answering(503)] * 3
    problem = load(study)
    assert problem.original[0] == 21_600
    assert any("broke off" in f.message and "The copy of" in f.message for f in problem.findings)
    with pytest.raises(InputError, match="503"):
        refresh_study(study, tmp_path / "results", tmp_path / "w.duckdb")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ([answering(401)], "401 Unauthorized"),
        ([answering(304)], "304"),
        ([answering(206, b"PK")], "206"),
        ([answering(500)] * 3, "500"),
        ([answering(302, b"", {"Location": "/path-token"})] * 21, "circle"),
        ([answering(200, b"", {"Content-Length": 2**40})], "larger than the limit"),
        ([answering(200, gzip.compress(bytes(2**21)), {"Content-Encoding": "gzip"})], "larger than the limit"),
    ],
)
def test_a_failed_fetch_names_line_host_and_cause_and_no_secret(site, tmp_path, monkeypatch, script, cause):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    study, site.script = publish(site, tmp_path), list(script)
    with pytest.raises(InputError, match=cause) as raised:
        load(study)
    origin = f"http://127.0.0.1:{site.server_port}"
    assert str(raised.value).startswith(f"study.toml line 2: timetable.gtfs cannot be fetched from {origin}: ")
    assert not any(secret in str(raised.value) for secret in SECRETS)
    assert len(site.asked) == len(script)
    assert [file.name for file in (tmp_path / "cache").rglob("*zip*") if file.suffix != ".lock"] == []


def fetched(study):
    """The first departure of the feed as it is fetched now, and the warnings."""
    files = collect_files(read_study(study))
    return files.archive.files["stop_times.txt"].decode().splitlines()[1].split(",")[1], list(map(str, files.findings))


def by_date(body, changed, states_it=True):
    """As a plain file server answers."""

    def answer(handler):
        since, headers = handler.headers["If-Modified-Since"], {"Last-Modified": changed, "Date": MARCH.format(9)}
        if since and since[5:] >= changed[5:]:
            return handler.answer(304, b"", headers if states_it else {})
        return handler.answer(200, body if handler.command == "GET" else b"", headers)

    return answer


@pytest.mark.parametrize("way", ["redirected", "replaced", "replaced, and a bare 304"])
def test_an_older_file_that_becomes_the_latest_is_fetched(site, tmp_path, way):
    publish(site, tmp_path / "summer", 25_200)
    summer = by_date(site.files["feed.zip"], MARCH.format(1), way == "replaced")
    study = publish(site, tmp_path)
    site.script = [answering(302, b"", {"Location": "/a.zip"}), by_date(site.files["feed.zip"], MARCH.format(5))]
    assert fetched(study) == ("06:00:00", [])
    moved = answering(302, b"", {"Location": "/b.zip" if way == "redirected" else "/a.zip"})
    site.script = [moved, summer] * 3
    assert fetched(study) == ("07:00:00", [])


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (b"<!DOCTYPE html><h1>Back soon</h1>", "a web page"),
        (b'{"error": "quota"}', "something that is no zip"),
        (b"", "an empty file"),
        (b"PK\x03\x04 and no more", "a zip that is cut short"),
    ],
)
def test_an_error_page_with_status_200_never_replaces_the_copy(site, tmp_path, page, words):
    study = publish(site, tmp_path)
    fetched(study)
    site.script = [answering(200, page)] * 3
    departure, (warning,) = fetched(study)
    assert (departure, f"the server sends {words}" in warning) == ("06:00:00", True)
    assert fetched(study) == ("06:00:00", [])
    assert site.statuses[-1] == 304


def test_a_key_goes_to_its_own_server_alone_and_is_never_stored(site, tmp_path, monkeypatch):
    study = publish(site, tmp_path)
    study.write_text(f'{study.read_text()}[[http_header]]\nhost = "127.0.0.1"\nname = "X-Key"\nenv = "PORTAL_KEY"\n')
    with pytest.raises(InputError, match="the environment variable PORTAL_KEY for the header X-Key is not set"):
        fetched(study)
    monkeypatch.setenv("PORTAL_KEY", "hunter2")
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Handler)) as mirror:
        mirror.files = site.files
        site.script = [answering(302, b"", {"Location": f"http://127.0.0.1:{mirror.server_port}/feed.zip"})]
        assert fetched(study) == ("06:00:00", [])
    assert [asked["X-Key"] for asked in (*site.asked, *mirror.asked)] == ["hunter2", None]
    assert mirror.asked[0]["Authorization"] is None
    assert not any(b"hunter2" in file.read_bytes() for file in (tmp_path / "cache").rglob("*") if file.is_file())


@pytest.mark.parametrize("asked", ["7", MARCH.format(9).replace(":00 ", ":07 ")])
def test_retry_after_in_seconds_or_as_a_date(site, tmp_path, monkeypatch, asked):
    study, pauses_s = publish(site, tmp_path), []
    monkeypatch.setattr(download.time, "sleep", pauses_s.append)
    site.script = [answering(429, b"", {"Retry-After": asked, "Date": MARCH.format(9)})]
    assert fetched(study) == ("06:00:00", [])
    assert 7 in pauses_s


def test_a_server_that_asks_for_a_long_pause_is_not_asked_again(site, tmp_path):
    site.script = [answering(503, b"", {"Retry-After": 3600})]
    with pytest.raises(InputError, match="503 Service Unavailable, and asks for a pause of 3,600 s"):
        fetched(publish(site, tmp_path))
    assert site.statuses == [503]


class SocksHandler(Handler):
    """Grants a SOCKS 5 connection, and then answers in the place of the server."""

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        kind = self.rfile.read(4)[3]
        self.rfile.read((4 if kind == 1 else self.rfile.read(1)[0]) + 2)
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        super().handle()


@pytest.mark.parametrize(
    ("no_proxy", "is_used"), [("fd00::/8,[::1],.example.org", True), ("fd00::/8, 127.0.0.0/8", False)]
)
def test_a_socks_proxy_and_ranges_in_no_proxy(site, tmp_path, monkeypatch, no_proxy, is_used):
    study = publish(site, tmp_path)
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), SocksHandler)) as proxy:
        proxy.files = site.files
        monkeypatch.setenv("http_proxy", f"socks5://127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", no_proxy)
        assert fetched(study) == ("06:00:00", [])
    assert (len(proxy.asked), len(site.asked)) == (is_used, not is_used)


@pytest.mark.parametrize("no_proxy", ["127.0.0.0/8", "127.0.0.1,fd00::/8", "127.0.0.1,[::1]"])
def test_httpx_alone_still_misreads_usual_forms_of_no_proxy(site, tmp_path, monkeypatch, no_proxy):
    """This is why `routing.py` exists. Once httpx gets them right, that module can go."""
    study = publish(site, tmp_path)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", no_proxy)
        with pytest.raises((httpx.ConnectError, httpx.InvalidURL)):
            httpx.get(site.url("feed.zip"))
        assert fetched(study) == ("06:00:00", [])


def test_a_setting_that_fails_is_named_as_the_cause(site, tmp_path, monkeypatch):
    study = publish(site, tmp_path)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("http_proxy", f"http://alice:hunter2@127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError, match="through the proxy of HTTP_PROXY") as raised:
            fetched(study)
    assert "hunter2" not in str(raised.value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "gone.pem"))
    assert fetched(study) == ("06:00:00", [])
    study.write_text(study.read_text().replace("http://", "https://"))
    with pytest.raises(InputError, match=r"SSL_CERT_FILE names .*gone.pem, which cannot be read"):
        fetched(study)


def test_a_silent_server_is_given_up_on(site, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "SILENCE_S", 0.05)
    study, site.script = publish(site, tmp_path), [lambda handler: handler.rfile.read(1)] * 3
    with pytest.raises(InputError, match="silent"):
        load(study)


@pytest.mark.parametrize(
    "value", ['"ftp://alice:hunter2@127.0.0.1/a"', '"http://alice:hunter2/a"', '["http://alice:hunter2@127.0.0.1/a"]']
)
def test_a_url_that_cannot_be_used_is_not_repeated(tmp_path, value):
    (tmp_path / "study.toml").write_text(f"[timetable]\ngtfs = {value}")
    with pytest.raises(InputError, match=r"study.toml line 2: timetable.gtfs is ") as raised:
        read_inputs(read_study(tmp_path / "study.toml"))
    assert not any(secret in str(raised.value) for secret in SECRETS)


@pytest.mark.slow
def test_no_secret_reaches_the_warehouse(site, tmp_path):
    study, store = publish(site, tmp_path), tmp_path / "w.duckdb"
    refresh_study(study, tmp_path / "results", store)
    site.files.clear()
    with pytest.raises(InputError, match="404"):
        refresh_study(study, tmp_path / "results", store)
    stored = str([query(store, f"from core.{table}").rows for table in ("runs", "run_files", "findings")])
    assert "404" in stored
    assert not any(secret in stored for secret in SECRETS)


@pytest.mark.parametrize(
    ("words", "today", "day"),
    [
        ("today", 7, 7),
        ("tomorrow", 6, 7),
        ("next weekday", 5, 6),
        ("next weekday", 6, 9),
        ("Next  Weekday", 7, 9),
        ("next saturday", 2, 7),
        ("next monday", 2, 9),
    ],
)
def test_dates_in_words(words, today, day):
    """2 March 2026 is a Monday."""
    assert date_in_words(words, dt.date(2026, 3, today)) == dt.date(2026, 3, day)


@pytest.mark.slow
def test_a_date_in_words_is_studied_and_reported(tmp_path):
    calendar = [{"service_id": "S", **EVERY_DAY, "start_date": 20000101, "end_date": 29991231}]
    study = write_study(tmp_path, [trip("T", "A B C", 21_600)], calendar=calendar)
    study.write_text(study.read_text().replace(MONDAY, '"next saturday"'))
    before, problem, after = dt.date.today(), load(study), dt.date.today()
    assert problem.date.weekday() == 5
    assert before < problem.date <= after + dt.timedelta(7)
    assert any(f'{problem.date}, a Saturday: "next saturday"' in finding.message for finding in problem.findings)
    study.write_text(study.read_text().replace("saturday", "week"))
    with pytest.raises(InputError, match=r'line 3: timetable.date .* "next weekday"'):
        load(study)
