"""Fetching one URL into a file, whole or not at all."""

import gzip
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from http.client import responses
from pathlib import Path
from urllib.parse import urljoin

import requests
import urllib3
from requests.structures import CaseInsensitiveDict
from requests.utils import get_auth_from_url, urldefragauth

from covid_assets.addresses import expanded, secure_url
from covid_assets.addresses import shown as shown
from covid_assets.errors import UserError
from covid_assets.sources import Downloads

_CHUNK_BYTES = 1 << 20
_MAX_REDIRECTS = 10
_MAX_WAIT_SECONDS = 300
_WORTH_RETRYING = frozenset({408, 425, 429, 500, 502, 503, 504})
_CUT_OFF = "the download was cut off"
_GZIP = b"\x1f\x8b"

#: The headers that ask a server to send a file only if it has changed.
Validators = dict[str, str]


class _Transient(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, problem: str, wait_seconds: float = 0) -> None:
        super().__init__(problem)
        self.wait_seconds = wait_seconds


def download(
    url: str,
    target: Path,
    settings: Downloads,
    *,
    headers: Mapping[str, str] | None = None,
    unless: Validators | None = None,
) -> Validators | None:
    """Write the URL's content to `target`, or raise a `UserError` that says why not.

    Returns what to pass as `unless` next time; or None, with nothing written, if the file has not changed.
    """
    attempt = 0
    with requests.Session() as session:
        while True:
            wait, attempt = min(settings.backoff_seconds * 2**attempt, _MAX_WAIT_SECONDS), attempt + 1
            try:
                with _follow(session, url, headers or {}, unless or {}, settings) as response:
                    return (
                        None if unless and response.status_code == 304 else _save(response, target, settings)
                    )
            except UserError as error:
                problem = str(error)
                break
            except _Transient as error:
                problem, wait = str(error), max(wait, error.wait_seconds)
            except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError) as error:
                problem = _plainly(error, settings)
            if wait > _MAX_WAIT_SECONDS:
                problem += f", and asks not to be tried again for {wait:,.0f} s"
                break
            if attempt > settings.retries:
                problem += f" (attempts: {attempt})"
                break
            time.sleep(wait)
    # Raised out here, it carries none of the libraries' errors, which quote the address and the headers.
    raise UserError(f"cannot download {shown(url)}: {problem}")


def _plainly(error: Exception, settings: Downloads) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made; is the server's certificate trusted?"
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return f"the server was silent for {settings.timeout_seconds:g} s (downloads.timeout_seconds)"
    if isinstance(error, ValueError):
        return "the address or a header is malformed"
    return "the server could not be reached" if isinstance(error, requests.RequestException) else _CUT_OFF


def _follow(
    session: requests.Session, url: str, headers: Mapping[str, str], unless: Validators, settings: Downloads
) -> requests.Response:
    """Left to follow redirects, requests would go to plain http, and send custom headers to any host."""
    first = _secure(expanded(url), "it is not https")
    private = CaseInsensitiveDict({name: expanded(value) for name, value in headers.items()})
    password = get_auth_from_url(first)
    # Left in the address, it would be taken for a part of the cookies' domain.
    url = urldefragauth(first)
    # Given no `auth`, requests would put ~/.netrc in place of the header.
    auth = (lambda request: request) if "authorization" in private else password if any(password) else None
    for _ in range(_MAX_REDIRECTS):
        trusted = not session.should_strip_auth(first, url)
        response = session.get(
            url,
            headers={**(private if trusted else {}), **unless, "Accept-Encoding": "gzip"},
            auth=auth if trusted else None,
            stream=True,
            timeout=settings.timeout_seconds,
            allow_redirects=False,
        )
        if not response.is_redirect:
            return response
        response.close()
        url = urljoin(url, session.get_redirect_target(response))
        url = _secure(url, "it redirects to an address that is not https")
    raise UserError("it redirects without end")


def _secure(url: str, otherwise: str) -> str:
    with suppress(ValueError):
        return secure_url(url)
    raise UserError(otherwise)


def _save(response: requests.Response, target: Path, settings: Downloads) -> Validators:
    if (status := response.status_code) != 200:
        problem = f"the server answered {status} {responses.get(status, '')}".rstrip()
        raise _Transient(problem, _asked_wait(response)) if status in _WORTH_RETRYING else UserError(problem)
    deadline = time.monotonic() + settings.time_limit_seconds
    limit = settings.max_megabytes * 1e6
    too_large = UserError(f"it is larger than {settings.max_megabytes:g} MB (downloads.max_megabytes)")
    if (response.raw.length_remaining or 0) > limit:
        raise too_large
    encoded = response.headers.get("content-encoding", "").lower() in ("gzip", "x-gzip")
    delimited = encoded or response.raw.length_remaining is not None or response.raw.chunked
    chunks = _until(deadline, iter(lambda: response.raw.read1(_CHUNK_BYTES, not encoded), b""), settings)
    last = b""
    with target.open("wb") as file:
        for chunk in _gunzipped(chunks) if encoded else chunks:
            if not last and chunk.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                raise _Transient("the server sent a web page, not data")
            if file.tell() + len(chunk) > limit:
                raise too_large
            file.write(last := chunk)
    if not last:
        raise _Transient("the server sent an empty file")
    with target.open("rb") as file:
        start = file.read(4096)
    if start.startswith(_GZIP):
        _check_gzip(target, deadline, settings)
    # Where the server gives no length, a dropped connection looks like the end of the file.
    elif not delimited and not last.endswith((b"\n", b"\r")) and b"\0" not in start:
        raise _Transient(f"{_CUT_OFF}: it has no stated length, and ends in the middle of a line")
    return _validators(response)


def _until(deadline: float, chunks: Iterable[bytes], settings: Downloads) -> Iterator[bytes]:
    for chunk in chunks:
        if time.monotonic() > deadline:
            raise _Transient(f"it took over {settings.time_limit_seconds:g} s (downloads.time_limit_seconds)")
        yield chunk


def _gunzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """urllib3 would do this too, but it never asks whether the stream reached its end."""
    stream = zlib.decompressobj(16 + zlib.MAX_WBITS)
    for chunk in chunks:
        while chunk:
            if stream.eof:
                stream = zlib.decompressobj(16 + zlib.MAX_WBITS)
            try:
                plain = stream.decompress(chunk, _CHUNK_BYTES)
            except zlib.error:
                raise _Transient("its compression is damaged") from None
            chunk = stream.unused_data if stream.eof else stream.unconsumed_tail
            if plain:
                yield plain
    if not stream.eof:
        raise _Transient(_CUT_OFF)


def _check_gzip(path: Path, deadline: float, settings: Downloads) -> None:
    try:
        with gzip.open(path) as file:
            for _ in _until(deadline, iter(lambda: file.read(_CHUNK_BYTES), b""), settings):
                pass
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise _Transient(f"{_CUT_OFF}, or its compression is damaged") from None


def _asked_wait(response: requests.Response) -> float:
    with suppress(urllib3.exceptions.InvalidHeader):
        return urllib3.Retry().parse_retry_after(response.headers.get("retry-after", "0"))
    return 0


def _validators(response: requests.Response) -> Validators:
    if tag := response.headers.get("etag"):
        return {"If-None-Match": tag}
    # A file can change twice within the second that the date names (RFC 9110, 8.8.2.2).
    changed = response.headers.get("last-modified")
    return {"If-Modified-Since": changed} if changed and changed != response.headers.get("date") else {}
