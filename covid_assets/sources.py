"""The keys of a study that say where its files come from."""

import ipaddress
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from covid_assets.feeds.settings import FeedSettings, TableSettings
from covid_assets.section import Section


def is_url(path: str) -> bool:
    return "://" in path


def secure_url(url: str) -> str:
    """The URL, if it is https, or plain http that never leaves this machine."""
    parts = urlsplit(url)
    if not parts.hostname or not (
        parts.scheme == "https" or (parts.scheme == "http" and _is_local(parts.hostname))
    ):
        raise ValueError("an address must start with https:// (or http:// on this machine)")
    return url


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _location(path: str) -> str:
    return secure_url(path) if is_url(path) else path


def _checksum(text: str) -> str:
    if len(text) != 64 or set(text.lower()) - set("0123456789abcdef"):
        raise ValueError("a SHA-256 is 64 hexadecimal digits")
    return text.lower()


Location = Annotated[str, Field(min_length=1), AfterValidator(_location)]
Checksum = Annotated[str, AfterValidator(_checksum)]


class RegionsFile(TableSettings):
    """The table of regions. Two age tables can stand in for its column `expected_deaths`."""

    path: Location
    sha256: Checksum | None = None
    population_by_age: Location | None = None
    age_rates: Location | None = None

    @model_validator(mode="after")
    def _both_age_tables(self) -> Self:
        if bool(self.population_by_age) != bool(self.age_rates):
            raise ValueError("population_by_age and age_rates go together")
        return self

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.path, self.population_by_age, self.age_rates) if path]


class Feed(FeedSettings):
    """How to read a feed, and how to fetch and date it."""

    path: Location
    sha256: Checksum | None = Field(default=None, description="refuse any other content")
    snapshot: bool | None = Field(
        default=None, description="date each new version of the file by the day it is seen"
    )

    @model_validator(mode="after")
    def _dated_one_way(self) -> Self:
        if self.snapshot and (self.as_of or self.sha256):
            raise ValueError(
                "snapshot = true is for a file that changes, so it goes with neither as_of nor sha256"
            )
        return self


class Downloads(Section):
    timeout_seconds: float = Field(default=60, gt=0, description="of silence from the server")
    time_limit_seconds: float = Field(default=3600, gt=0, description="for one attempt at one file")
    retries: int = Field(default=4, ge=0, le=20)
    backoff_seconds: float = Field(default=2, ge=0, description="before the first retry; doubled each time")
    max_megabytes: float = Field(default=4096, gt=0)
