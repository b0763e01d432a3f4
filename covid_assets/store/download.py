"""Fetching one URL into a file, whole or not at all."""

import time
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from covid_assets.errors import UserError
from covid_assets.study_file import Downloads, secure_url

_CHUNK_BYTES = 1 << 20
_MAX_REDIRECTS = 10
_MAX_WAIT_SECONDS = 300
_WORTH_RETRYING = frozenset({408, 425, 429, 500, 502, 503, 504})


class _Transient(Exception):
    """A failure that another attempt may not meet."""


def shown(url: str) -> str:
    """The URL without its password and its query, which may hold a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def download(url: str, target: Path, settings: Downloads) -> None:
    """Write the URL's content to `target`, or raise a `UserError` that says why not."""
    attempts = settings.retries + 1
    for attempt in range(attempts):
        if attempt:
            time.sleep(min(settings.backoff_seconds * 2 ** (attempt - 1), _MAX_WAIT_SECONDS))
        try:
            return _attempt(url, target, settings)
        except UserError as error:
            raise UserError(f"cannot download {shown(url)}: {error}") from None
        except requests.exceptions.SSLError:
            problem = "no secure connection could be made; is the server's certificate trusted?"
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            problem = f"the server was silent for {settings.timeout_seconds:g} s (downloads.timeout_seconds)"
        except requests.RequestException:
            problem = "the server could not be reached"
        except urllib3.exceptions.HTTPError:
            problem = "the download was cut off"
        except _Transient as error:
            problem = str(error)
    raise UserError(f"cannot download {shown(url)}: {problem} (attempts: {attempts})")


def _attempt(url: str, target: Path, settings: Downloads) -> None:
    deadline = time.monotonic() + settings.time_limit_seconds
    limit = settings.max_megabytes * 1e6
    too_large = UserError(f"it is larger than {settings.max_megabytes:g} MB (downloads.max_megabytes)")
    with _follow(url, settings) as response, target.open("wb") as file:
        if response.status_code != 200:
            failure = _Transient if response.status_code in _WORTH_RETRYING else UserError
            raise failure(f"the server answered {response.status_code} {response.reason}")
        if (response.raw.length_remaining or 0) > limit:
            raise too_large
        delimited = response.raw.length_remaining is not None or response.raw.chunked
        last = b""
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
            if not last and chunk.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                raise _Transient("the server sent a web page, not data")
            if file.tell() + len(chunk) > limit:
                raise too_large
            if time.monotonic() > deadline:
                raise _Transient(
                    f"it took over {settings.time_limit_seconds:g} s (downloads.time_limit_seconds)"
                )
            file.write(last := chunk)
    if not last:
        raise _Transient("the server sent an empty file")
    # Where the server gives no length, a dropped connection looks like the end of the file.
    if not delimited and not last.endswith((b"\n", b"\r")) and _is_text(target):
        raise _Transient(
            "the download was cut off: it has no stated length, and ends in the middle of a line"
        )


def _follow(url: str, settings: Downloads) -> requests.Response:
    for _ in range(_MAX_REDIRECTS):
        response = requests.get(url, stream=True, timeout=settings.timeout_seconds, allow_redirects=False)
        if not response.is_redirect:
            return response
        response.close()
        try:
            url = secure_url(urljoin(url, response.headers["location"]))
        except ValueError:
            raise UserError("it redirects to an address that is not https") from None
    raise UserError("it redirects without end")


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        return b"\0" not in file.read(4096)
