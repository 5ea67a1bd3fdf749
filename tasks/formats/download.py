"""Keeps a copy of one http(s) resource up to date. No message holds any part of its URL: that may be a secret."""

import datetime as dt
import hashlib
import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path

import httpx
from filelock import FileLock

from schemas import limits
from tasks.formats.memory import size
from tasks.formats.routing import BadSetting, transport

SILENCE_S = 30.0
WHOLE_S = 900.0
PAUSES_S = (1.0, 4.0)
LONGEST_PAUSE_S = 60.0
MOST_REDIRECTS = 20
WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


class Refused(Exception):
    """Asking again would not help."""


class Unavailable(Exception):
    """Trouble that may pass; `retry_after_s` is the pause that the server asks for."""

    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class Source:
    """`headers` go to the URL's own server alone. `objection` tells why a file is not what was asked for, if so."""

    url: str = field(repr=False)
    headers: Mapping[str, str] = field(repr=False)
    objection: Callable[[Path], str | None]


def download(source: Source, copy: Path) -> None:
    """Fetches a URL into `copy`, whole or not at all. Its time of change says when the server last vouched for it."""
    with FileLock(_beside(copy, "lock")):
        for pause_s in PAUSES_S:
            try:
                return _attempt(source, copy)
            except Unavailable as trouble:
                if trouble.retry_after_s > LONGEST_PAUSE_S:
                    raise Unavailable(f"{trouble}, and asks for a pause of {trouble.retry_after_s:,.0f} s") from None
                time.sleep(max(pause_s, trouble.retry_after_s))
        return _attempt(source, copy)


def _attempt(source: Source, copy: Path) -> None:
    try:
        if not _renew(source, copy, _conditions(copy)):
            _renew(source, copy, {})
    except BadSetting as error:
        raise Refused(str(error)) from None
    except httpx.TimeoutException:
        raise Unavailable(f"the server was silent for {SILENCE_S:g} s") from None
    except httpx.ConnectError as error:
        # The system's own words, such as "Connection refused", or what is wrong with a certificate.
        raise Unavailable(f"no connection could be made ({error})") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
        raise Refused("the URL, or one that it redirects to, is not valid") from None
    except httpx.HTTPError as error:
        raise Unavailable(f"the transfer broke off ({type(error).__name__})") from None


def _renew(source: Source, copy: Path, conditions: dict[str, dict[str, str]]) -> bool:
    """Brings the copy up to date. Returns False where the server calls it current, but has another file."""
    with _answer("GET", source, conditions) as answer:
        asked = conditions.get(_digest(answer.url))
        if answer.status_code != HTTPStatus.NOT_MODIFIED or not asked:
            _check_status(answer)
            _store(answer, source, copy)
            return True
        changed = answer.headers.get("Last-Modified")
    if since := asked.get("If-Modified-Since"):
        # "Not modified since" is also true of an older file that has taken the place of ours.
        if not changed:
            with _answer("HEAD", source, {}) as head:
                changed = head.headers.get("Last-Modified") if head.is_success else None
        if changed and changed != since:
            return False
    copy.touch()
    return True


@contextmanager
def _answer(method: str, source: Source, conditions: dict[str, dict[str, str]]) -> Iterator[httpx.Response]:
    """Redirects are followed here, since httpx would pass keys on to other hosts, and conditions on to other files."""
    url = first = httpx.URL(source.url)
    cookies = httpx.Cookies()
    for _ in range(MOST_REDIRECTS + 1):
        if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65_535:
            raise httpx.InvalidURL("")
        is_home = url.host == first.host and url.port == first.port
        headers = httpx.Headers({"User-Agent": f"railregen/{version('railregen')}", "Accept-Encoding": "gzip"})
        headers.update({**(source.headers if is_home else {}), **conditions.get(_digest(url), {})})
        login = (first.username, first.password) if is_home and first.userinfo else None
        with (
            httpx.Client(
                transport=transport(url), timeout=SILENCE_S, cookies=cookies.jar, auth=login, trust_env=False
            ) as client,
            client.stream(method, url, headers=headers) as answer,
        ):
            if answer.next_request is None:
                yield answer
                return
        if (url.scheme, answer.next_request.url.scheme) == ("https", "http"):
            raise Refused("the server redirects from https to http")
        url = answer.next_request.url
    raise Refused("the server redirects in a circle")


def _check_status(answer: httpx.Response) -> None:
    cause = f"the server answers {answer.status_code} {httpx.codes.get_reason_phrase(answer.status_code)}".strip()
    if answer.status_code in WORTH_RETRYING:
        raise Unavailable(cause, _retry_after_s(answer.headers))
    if answer.status_code not in (HTTPStatus.OK, HTTPStatus.NON_AUTHORITATIVE_INFORMATION):
        raise Refused(cause)


def _retry_after_s(headers: httpx.Headers) -> float:
    """Seconds, or a date. That is held against the server's own clock, since ours may differ."""
    asked = headers.get("Retry-After", "")
    if asked.isascii() and asked.isdecimal():
        return float(asked)
    until, now = _when(asked), _when(headers.get("Date", "")) or dt.datetime.now(dt.UTC)
    return (until - now).total_seconds() if until else 0


def _when(date: str) -> dt.datetime | None:
    try:
        found = parsedate_to_datetime(date)
    except (ValueError, OverflowError):
        return None
    return found.replace(tzinfo=found.tzinfo or dt.UTC)


def _store(answer: httpx.Response, source: Source, copy: Path) -> None:
    too_large = Refused(f"it is larger than the limit of {size(limits.FILE_BYTES)}")
    declared = answer.headers.get("Content-Length", "")
    if declared.isdecimal() and int(declared) > limits.FILE_BYTES:
        raise too_large
    draft, deadline = _beside(copy, "draft"), time.monotonic() + WHOLE_S
    try:
        with draft.open("wb") as file:
            for chunk in answer.iter_bytes():
                if file.tell() + len(chunk) > limits.FILE_BYTES:
                    raise too_large
                if time.monotonic() > deadline:
                    raise Unavailable(f"the transfer took over {WHOLE_S:g} s")
                file.write(chunk)
        if objection := source.objection(draft):
            raise Unavailable(f"the server sends {objection}", _retry_after_s(answer.headers))
        # In this order, a kill never leaves one version's conditions beside another's content.
        _beside(copy, "json").unlink(missing_ok=True)
        draft.replace(copy)
        conditions = {_digest(answer.url): _conditions_for(answer.headers)}
        _beside(copy, "json").write_text(json.dumps(conditions), encoding="utf-8")
    finally:
        draft.unlink(missing_ok=True)


def _conditions_for(headers: httpx.Headers) -> dict[str, str]:
    """A time of change counts only without a tag, and if that second is over: the file could change again within it."""
    if (tag := headers.get("ETag", "")) and tag.isascii():
        return {"If-None-Match": tag}
    changed = headers.get("Last-Modified", "")
    then, now = _when(changed), _when(headers.get("Date", ""))
    return {"If-Modified-Since": changed} if then and now and then < now and changed.isascii() else {}


def _conditions(copy: Path) -> dict[str, dict[str, str]]:
    """By the digest of the URL that the copy finally came from: they say nothing of any other."""
    with suppress(OSError, ValueError, TypeError):
        if copy.is_file():
            return dict(json.loads(_beside(copy, "json").read_text(encoding="utf-8")))
    return {}


def _digest(url: httpx.URL) -> str:
    return hashlib.sha256(str(url).encode()).hexdigest()


def _beside(copy: Path, suffix: str) -> Path:
    return copy.with_name(f".{copy.name}.{suffix}")
