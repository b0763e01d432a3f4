"""One `[[feeds]]` table of a study."""

from pydantic import Field

from covid_assets.section import Section


class FeedSettings(Section):
    path: str = Field(min_length=1, description="a file, a glob or an https URL")
    columns: dict[str, str] = Field(default_factory=dict, description="our name -> the file's header")
    lag_days: int = Field(0, ge=0, description="of an unrevised feed: days until a row is known")
    area: str | None = Field(None, description="of mobility: a country or ISO 3166-2 code")
