"""The base class of every table in a study file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Validated settings. A misspelt key is an error, never a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
