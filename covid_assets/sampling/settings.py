"""The `[sampling]` table of a study."""

from typing import Literal

from pydantic import Field

from covid_assets.section import Section

EngineName = Literal["auto", "embedded", "cmdstan"]


class SamplingSettings(Section):
    chains: int = Field(default=4, ge=2, le=64)
    draws: int = Field(
        default=150, ge=20, le=100_000, description="per chain; extended when the diagnostics ask"
    )
    time_limit_seconds: float = Field(default=1800, gt=0, description="for one fit, retries included")
