"""The keys of a study that say where its files come from."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from covid_assets.addresses import has_variables
from covid_assets.addresses import is_url as is_url
from covid_assets.addresses import secure_url as secure_url
from covid_assets.feeds.settings import FeedSettings, TableSettings
from covid_assets.section import Section

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)


def _location(path: str) -> str:
    """An address with variables is checked once they are filled in."""
    return secure_url(path) if is_url(path) and not has_variables(path) else path


def _headers(headers: dict[str, str]) -> dict[str, str]:
    if not all(map(_HEADER_NAME.fullmatch, headers)):
        raise ValueError('write each header like Authorization = "Bearer ${TOKEN}"')
    return headers


def _checksum(text: str) -> str:
    if len(text) != 64 or set(text.lower()) - set("0123456789abcdef"):
        raise ValueError("a SHA-256 is 64 hexadecimal digits")
    return text.lower()


Location = Annotated[str, Field(min_length=1), AfterValidator(_location)]
Checksum = Annotated[str, AfterValidator(_checksum)]
Headers = Annotated[dict[str, str], AfterValidator(_headers)]


class RegionsFile(TableSettings):
    """The table of regions. Two age tables can stand in for its column `expected_deaths`."""

    path: Location
    sha256: Checksum | None = None
    population_by_age: Location | None = None
    age_rates: Location | None = None
    headers: Headers = Field(default_factory=dict, repr=False, description="sent with the download of path")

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
    id: str | None = Field(default=None, min_length=1, description="keeps its history when its path changes")
    headers: Headers = Field(default_factory=dict, repr=False, description="sent with each download")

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
