"""Expected deaths and their peak, from draws of the program's variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from covid_assets.models.skew_normal.inputs import Inputs, weekday_numbers

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def log_shape(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The log of the skew-normal density with unit scale."""
    return np.log(2) - _LOG_ROOT_TWO_PI - z**2 / 2 + special.log_ndtr(skewness * z)


@dataclass(frozen=True)
class Curves:
    """The paper's C, A, B, K and D as [draw, region], and R as [draw, weekday, region]."""

    inputs: Inputs
    severity: np.ndarray
    location: np.ndarray
    duration: np.ndarray
    skewness: np.ndarray
    spark: np.ndarray
    weekday: np.ndarray

    @classmethod
    def of(cls, inputs: Inputs, variables: Mapping[str, np.ndarray]) -> "Curves":
        severity, duration, skewness = np.exp(np.moveaxis(variables["log_curve"], -1, 0))
        return cls(
            inputs,
            severity,
            variables["location"],
            duration,
            skewness,
            variables["spark"],
            np.exp(variables["log_weekday"])[..., inputs.group],
        )

    def deaths(self, days: pd.DatetimeIndex) -> np.ndarray:
        """λ of equation 1, [draw, day, region]."""
        daily = zip(self.inputs.offsets(days), weekday_numbers(days), strict=True)
        return np.stack([self._on_sunday(day) * self.weekday[:, weekday] for day, weekday in daily], axis=1)

    def peak(self) -> tuple[np.ndarray, np.ndarray]:
        """Its day, which comes after A, and the deaths then on an average day of the week."""
        # The log density is concave, and its mode lies between 0 and 1 whatever the skewness.
        k, low, high = self.skewness, np.zeros_like(self.skewness), np.ones_like(self.skewness)
        for _ in range(16):
            z = (low + high) / 2
            rising = k * np.exp(-((k * z) ** 2) / 2 - _LOG_ROOT_TWO_PI) > z * special.ndtr(k * z)
            low, high = np.where(rising, z, low), np.where(rising, high, z)
        day = self.location + self.duration * z
        return day, self._on_sunday(day) * self.weekday.mean(axis=1)

    def _on_sunday(self, day: float | np.ndarray) -> np.ndarray:
        density = np.exp(log_shape((day - self.location) / self.duration, self.skewness)) / self.duration
        return self.inputs.expected_deaths * (self.severity * density + self.spark)
