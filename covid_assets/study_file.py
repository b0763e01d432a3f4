"""The keys of a study file. `study.load_study` reads one; docs/study-file.md is the reference."""

import ipaddress
from datetime import date, time
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from covid_assets.delays.kernels import DEFAULT_ONSET_TO_DEATH
from covid_assets.feeds.settings import FeedSettings, TableSettings
from covid_assets.sampling.settings import EngineName, SamplingSettings
from covid_assets.section import Section

MAX_WEEKS = 1000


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


class Weeks(Section):
    first: date
    last: date | None = None
    truth: date | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last and self.last < self.first:
            raise ValueError(f"last ({self.last}) is before first ({self.first})")
        if self.truth and self.truth < self.first:
            raise ValueError(f"truth ({self.truth}) is before first ({self.first})")
        if ((self.last or date.today()) - self.first).days > 7 * MAX_WEEKS:
            raise ValueError(f"a study has at most {MAX_WEEKS} weeks; is the year of first or last mistyped?")
        return self


class OnsetToDeathSettings(Section):
    mean_days: float = Field(default=DEFAULT_ONSET_TO_DEATH.mean_days, gt=0, le=365)
    cv: float = Field(default=DEFAULT_ONSET_TO_DEATH.cv, gt=0, le=10)


class Downloads(Section):
    timeout_seconds: float = Field(default=60, gt=0, description="of silence from the server")
    time_limit_seconds: float = Field(default=3600, gt=0, description="for one attempt at one file")
    retries: int = Field(default=4, ge=0, le=20)
    backoff_seconds: float = Field(default=2, ge=0, description="before the first retry; doubled each time")
    max_megabytes: float = Field(default=4096, gt=0)


class Schedule(Section):
    snapshot_at: time = time(6)
    forecast_at: time = time(7)
    poll_seconds: int = Field(default=10, ge=1, description="how often the sensors look")
    settle_seconds: float = Field(
        default=20, ge=0, description="a file must rest this long before it is read"
    )


class Checks(Section):
    max_age_days: int = Field(default=6, ge=0, description="of the latest snapshot of deaths")
    max_rejected_share: float = Field(default=0.05, ge=0, le=1)
    max_shrink_share: float = Field(default=0.01, ge=0, le=1)
    backlog_factor: float = Field(default=8, gt=1, description="times a usual day")


class Operations(Section):
    cores: int | None = Field(default=None, ge=1, description="by default, all that the process may use")
    keep_draws_weeks: int = Field(default=26, ge=1)
    webhook: Annotated[str, AfterValidator(secure_url)] | None = None


class StudyFile(Section):
    """Every key but the tables that models own."""

    name: str = Field(min_length=1)
    regions: RegionsFile
    feeds: list[Feed] = Field(min_length=1)
    weeks: Weeks
    models: list[str] | None = Field(default=None, min_length=1)
    plugins: list[str] = Field(default_factory=list)
    horizon_days: int = Field(default=30, ge=1, le=366)
    pooling: Literal["group", "all", "none"] = "group"
    engine: EngineName = "auto"
    seed: int = Field(default=1, ge=0)
    timezone: str = "UTC"
    simulated: bool = False
    sampling: SamplingSettings = Field(default_factory=SamplingSettings)
    onset_to_death: OnsetToDeathSettings = Field(default_factory=OnsetToDeathSettings)
    downloads: Downloads = Field(default_factory=Downloads)
    schedule: Schedule = Field(default_factory=Schedule)
    checks: Checks = Field(default_factory=Checks)
    operations: Operations = Field(default_factory=Operations)

    @field_validator("regions", mode="before")
    @classmethod
    def _a_path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("unknown time zone; write it like America/Sao_Paulo") from None
        return name
