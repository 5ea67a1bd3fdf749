"""Fetches the inputs that a study gives by URL.

The key then holds the path of a cached copy, and only `Study.urls` knows the URL. So no setting, message or row of the
warehouse can give away a password or a token in it.
"""

import datetime as dt
import hashlib
import os
import re
from collections.abc import Container
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from schemas.findings import Findings
from schemas.inputs import timpasslib
from schemas.study import Study
from schemas.study.http_header import HttpHeader
from schemas.study.keys import paths_in
from tasks.cache import cache_folder

URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]{1,30}://")
SUFFIXES = (".zip", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".xml", ".railml", ".railmlx")


def take_urls(written: dict[str, Any], path_keys: Container[str]) -> dict[Path, tuple[str, str, str]]:
    """Puts the path of its copy in place of each URL in a study file's tables; returns table, key and URL by path.

    Nothing is fetched yet.
    """
    urls = {}

    def local(table: str, key: str, value: Any, name: str) -> Any:
        if isinstance(value, list):
            return [local(table, key, item, f"{key}-{number}") for number, item in enumerate(value, start=1)]
        if not (isinstance(value, str) and URL.match(url := value.strip())):
            return value
        suffix = PurePosixPath(re.split("[?#]", url)[0]).suffix.lower()
        folder = _cache() / hashlib.sha256(url.encode(errors="replace")).hexdigest()[:32]
        copy = folder / f"{name}{suffix if suffix in SUFFIXES else ''}"
        urls[copy] = (table, key, url)
        return copy

    for table, keys in written.items():
        for key, value in keys.items() if isinstance(keys, dict) else ():
            if key in path_keys:
                keys[key] = local(table, key, value, key)
    return urls


def without_urls(text: str) -> str:
    """Returns the text with each URL cut to its host. A URL in quotes ends with them, and any other with its line."""
    quoted = rf"""(?<=")\s*{URL.pattern}(?:[^"\\\n]|\\.)*(?=")|(?<=')\s*{URL.pattern}[^'\n]*(?='(?:[\s,\]}}:]|$))"""
    anywhere = rf"""{quoted}|{URL.pattern}.*?(?=["']?$)"""
    return re.sub(anywhere, lambda found: f"{_origin(found[0].strip()) or ''}/…", text, flags=re.MULTILINE)


def fetch_sources(study: Study, findings: Findings, or_cached: bool) -> None:
    """Brings the copies up to date. With `or_cached`, an earlier copy will do while its server is out of reach."""
    named = {path for _, path in paths_in(study)}
    wanted = {path: source for path, source in study.urls.items() if path in named}
    _warn_unused_headers(study, [url for _, _, url in wanted.values()], findings)
    for path, (table, key, url) in wanted.items():
        place = study.place(table, key)
        if not _origin(url):
            findings.error(f"{table}.{key} is no valid http or https URL.", *place)
        elif (headers := _headers(study, url, findings)) is not None:
            for copy, address in (_instance_urls(url, path) if key == "periodic" else {path: url}).items():
                what = f"{copy.name} of {table}.{key}" if key == "periodic" else f"{table}.{key}"
                _fetch(address, headers, key, copy, what, place, findings, or_cached)


def _is_for(header: HttpHeader, url: str) -> bool:
    """Returns whether the header is meant for this URL. Its `host` may have a port, or the scheme as well."""
    if not (origin := _origin(url)):
        return False
    return header.host.lower().rstrip("/") in (urlsplit(url).hostname, origin, origin.split("://")[1])


def _warn_unused_headers(study: Study, urls: list[str], findings: Findings) -> None:
    for index, header in enumerate(study.http_header):
        if not any(_is_for(header, url) for url in urls):
            message = "no URL of the study has this host, so the header is not sent."
            findings.warn(message, *study.place("http_header", index, "host"))


def _headers(study: Study, url: str, findings: Findings) -> dict[str, str] | None:
    """Returns the headers to send to this URL, or None if one of them has no usable value."""
    headers, errors = {}, findings.errors
    for index, header in enumerate(study.http_header):
        if _is_for(header, url):
            headers[header.name] = value = os.environ.get(header.env, "").strip() if "\0" not in header.env else ""
            # What does not look like a variable's name may be the key itself, written in the wrong place.
            shown = f" {header.env}" if re.fullmatch(r"[A-Z]+\d?(_[A-Z\d]+)*", header.env) else ""
            cause = "holds a character that no header can" if value else "is not set"
            if not re.fullmatch(r"[ -~]+", value):
                message = f"the environment variable{shown} for the header {header.name} {cause}."
                findings.error(message, *study.place("http_header", index, "env"))
    return headers if findings.errors == errors else None


def _fetch(
    url: str,
    headers: dict[str, str],
    key: str,
    copy: Path,
    what: str,
    place: tuple[str | None, int | None],
    findings: Findings,
    or_cached: bool,
) -> None:
    from tasks.formats.download import Refused, Source, Unavailable, download
    from tasks.study.plausible import objection

    failed = f"{what} cannot be fetched from {_origin(url)}"
    try:
        _cache().mkdir(0o700, parents=True, exist_ok=True)
        copy.parent.mkdir(parents=True, exist_ok=True)
        download(Source(url, headers, partial(objection, key)), copy)
    except (Refused, Unavailable) as error:
        if or_cached and isinstance(error, Unavailable) and copy.is_file():
            when = dt.datetime.fromtimestamp(copy.stat().st_mtime, dt.UTC)
            findings.warn(f"{failed}: {error}. The copy of {when:%Y-%m-%d %H:%M} UTC is used.", *place)
        else:
            findings.error(f"{failed}: {error}.", *place)
    except OSError as error:
        remedy = "Set XDG_CACHE_HOME to a folder with room that can be written to."
        findings.error(f"{what} cannot be kept in {_cache()}: {error.strerror}.", *place, remedy)


def _instance_urls(url: str, folder: Path) -> dict[Path, str]:
    parts = urlsplit(url)
    return {
        folder / name: parts._replace(path=f"{parts.path.rstrip('/')}/{name}").geturl() for name in timpasslib.FILES
    }


def _origin(url: str) -> str | None:
    """Returns the scheme, host and port, which is all that is ever shown of a URL, or None if it cannot be fetched."""
    try:
        parts = urlsplit(url)
        port = f":{parts.port}" if parts.port else ""
    except ValueError:
        return None
    return f"{parts.scheme}://{parts.hostname}{port}" if parts.scheme in ("http", "https") and parts.hostname else None


def _cache() -> Path:
    return cache_folder() / "sources"
