"""The keys of a study file. `study.load_study` reads one; docs/study-file.md is the reference."""

from datetime import date, time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from covid_assets.delays.kernels import DEFAULT_ONSET_TO_DEATH
from covid_assets.sampling.settings import EngineName, SamplingSettings
from covid_assets.section import Section
from covid_assets.signals import DEFAULT_DISEASE, DEFAULT_TARGET, SIGNAL_NAME, Subject
from covid_assets.sources import Checksum as Checksum
from covid_assets.sources import Downloads as Downloads
from covid_assets.sources import Feed as Feed
from covid_assets.sources import Location as Location
from covid_assets.sources import RegionsFile as RegionsFile
from covid_assets.sources import is_url as is_url
from covid_assets.sources import secure_url as secure_url

MAX_WEEKS = 1000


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


class Schedule(Section):
    snapshot_at: time = time(6)
    forecast_at: time = time(7)
    poll_seconds: int = Field(default=10, ge=1, description="how often the sensors look")
    settle_seconds: float = Field(
        default=20, ge=0, description="a file must rest this long before it is read"
    )


class Checks(Section):
    max_age_days: int = Field(default=6, ge=0, description="of the target's latest snapshot")
    max_rejected_share: float = Field(default=0.05, ge=0, le=1)
    max_shrink_share: float = Field(default=0.01, ge=0, le=1)
    backlog_factor: float = Field(default=8, gt=1, description="times a usual day")


class Operations(Section):
    cores: int | None = Field(default=None, ge=1, description="by default, all that the process may use")
    keep_draws_weeks: int = Field(default=26, ge=1)
    threshold_chance: float = Field(default=0.5, gt=0, le=1, description="from which the webhook tells of it")
    webhook: Annotated[str, AfterValidator(secure_url)] | None = None


class StudyFile(Section):
    """Every key but the tables that models own."""

    name: str = Field(min_length=1)
    regions: RegionsFile
    feeds: list[Feed] = Field(min_length=1)
    weeks: Weeks
    target: str = DEFAULT_TARGET
    disease: str = Field(default=DEFAULT_DISEASE, min_length=1, max_length=100)
    models: list[str] | None = Field(default=None, min_length=1)
    plugins: list[str] = Field(default_factory=list)
    horizon_days: int = Field(default=30, ge=1, le=366)
    pooling: Literal["group", "all", "none"] = "group"
    engine: EngineName = "auto"
    seed: int = Field(default=1, ge=0)
    timezone: str = "UTC"
    simulated: bool = False
    clock: str | None = Field(
        default=None, description="a file that holds the time, in place of the real one"
    )
    sampling: SamplingSettings = Field(default_factory=SamplingSettings)
    onset_to_death: OnsetToDeathSettings = Field(default_factory=OnsetToDeathSettings)
    downloads: Downloads = Field(default_factory=Downloads)
    schedule: Schedule = Field(default_factory=Schedule)
    checks: Checks = Field(default_factory=Checks)
    operations: Operations = Field(default_factory=Operations)

    @property
    def subject(self) -> Subject:
        return Subject(self.target, self.disease)

    @property
    def indicators(self) -> frozenset[str]:
        """The signals that are no counts."""
        return frozenset(name for feed in self.feeds for name in feed.indicators)

    @field_validator("clock")
    @classmethod
    def _only_simulated(cls, path: str | None, other: ValidationInfo) -> str | None:
        if path and not other.data.get("simulated"):
            raise ValueError("only a study with simulated = true may have a clock of its own")
        return path

    @field_validator("target")
    @classmethod
    def _a_signal(cls, name: str) -> str:
        if not SIGNAL_NAME.fullmatch(name):
            raise ValueError("a target is the name of a count, such as deaths, admissions or cases")
        return name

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
