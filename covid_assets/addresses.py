"""Addresses and headers: which are allowed, their secrets from the environment, and hiding those."""

import ipaddress
import os
import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from urllib.parse import parse_qsl, unquote, urlsplit

from covid_assets.errors import UserError

HIDDEN = "..."

_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
_DATA_FILE = re.compile(
    r"[^;=]+\.(csv|tsv|txt|dat|json\w?|ndjson|parquet|xls\w?|ods|gz|bz2|xz|zst|zip)", re.I
)
_DATE = re.compile(r"(?<![A-Za-z0-9])20\d\d([-_.]?)[01]\d\1[0-3]\d(?![A-Za-z0-9])")
# A UUID, or a long run of letters and digits that is more than words around a date or a year.
_TOKEN = re.compile(
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?=(?:[a-z]*\d+[a-z]){2}|(?:\d*[a-z]+\d){3})[a-z0-9]{16,}",
    re.I,
)
_SHORTEST_SECRET = 6


def is_url(path: str) -> bool:
    """Whether a path is an address. One that is a variable and nothing else is."""
    return "://" in path or bool(_VARIABLE.fullmatch(path))


def secure_url(url: str) -> str:
    """The URL, if it is https, or plain http that never leaves this machine."""
    try:
        parts = urlsplit(url)
        host = parts.hostname
    except ValueError:
        # Its message may quote the password.
        host = None
    if not host or not (parts.scheme == "https" or (parts.scheme == "http" and _is_local(host))):
        raise ValueError("an address must start with https:// (or http:// on this machine)")
    return url


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def has_variables(text: str) -> bool:
    return bool(_VARIABLE.search(text))


def expanded(text: str) -> str:
    """The text with the environment's value in place of each `${NAME}`."""
    for name in _VARIABLE.findall(text):
        if not os.environ.get(name):
            raise UserError(f"the environment variable {name} is not set")
    return _VARIABLE.sub(lambda found: os.environ[found[1]].strip(), text)


def _host_and_path(url: str) -> tuple[str, str]:
    rest = url.partition("://")[2]
    # A password that should have been escaped may hold a slash or a question mark.
    if re.match(r"[^/?#\[]*:(?!\d*([/?#]|$))", rest):
        rest = rest.rpartition("@")[2]
    authority, _, path = re.split("[?#]", rest)[0].partition("/")
    return authority.rpartition("@")[2], path


def file_name(url: str) -> str:
    """The name under which a download is read. Of one that is no data file's, only a date is kept."""
    path = _host_and_path(url if "://" in url else os.environ.get(url[2:-1], ""))[1]
    name = PurePosixPath(unquote(path)).name
    if _DATA_FILE.fullmatch(name):
        return _TOKEN.sub("file", name)
    return f"download_{found[0]}" if (found := _DATE.search(name)) else "download"


def shown(url: str) -> str:
    """An address's host and its file's name. Any other part may be a secret. Other text stays as it is."""
    if "://" not in url:
        return url
    (host, path), name = _host_and_path(url), file_name(url)
    folders = "" if unquote(path) in ("", name) else f"{HIDDEN}/"
    return f"{url.partition('://')[0]}://{host}/{folders}{name}"


def scrubbed(message: str, url: str, headers: Mapping[str, str]) -> str:
    """A message without the secrets of a request, which a server's error page may have repeated."""
    written = [url, *headers.values()]
    secrets = {os.environ.get(name, "").strip() for text in written for name in _VARIABLE.findall(text)}
    address, *values = (_VARIABLE.sub(lambda found: os.environ.get(found[1], ""), text) for text in written)
    secrets |= {word for value in values for word in value.split()}
    secrets |= {value for _, value in parse_qsl(address.partition("?")[2])}
    secrets |= set(re.split("[/:@?&#]", address.partition("://")[2]))
    secrets |= set(map(unquote, secrets))
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET and secret not in shown(url):
            message = re.sub(re.escape(secret), HIDDEN, message, flags=re.I)
    return message
