"""The coordinates in which curves are sampled: the data of `stan/functions/skew_normal_*.stan`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.models.skew_normal.inputs import GAMMAS, LOCAL, Inputs
from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.density import Density

LEVEL, SLOPE, DURATION, SKEWNESS, SPARK = range(len(LOCAL))

#: Beyond about this many deaths, overdispersion keeps a day from saying more about the curve.
_SATURATION = 5.0
#: With this scale, a gamma prior is flat in the log of its variable.
_FLAT_SCALE = 1e6
#: Typical posterior widths of the local coordinates, and the least precision granted in those units.
_UNITS = np.array([0.1, 0.02, 1, 1, 1])
_LEAST_PRECISION = 0.05


@dataclass(frozen=True)
class Anchors:
    """Where in time each region's deaths lie. Days count from the forecast date."""

    middle: np.ndarray
    days: np.ndarray  # [region, 3]
    #: A first guess at the coordinates of these names.
    level: np.ndarray
    slope: np.ndarray

    @classmethod
    def of(cls, inputs: Inputs) -> "Anchors":
        daily = pd.DataFrame(inputs.deaths / inputs.completeness)
        smooth = daily.rolling(7, center=True, min_periods=1).mean().where(daily.notna()).fillna(0).to_numpy()
        weight = smooth / (smooth + _SATURATION)
        weight /= weight.sum(axis=0)
        days = inputs.offsets(inputs.days)
        at = np.array([(weight.cumsum(axis=0) >= share).argmax(axis=0) for share in (1 / 6, 1 / 2, 5 / 6)])
        logs = np.log(np.take_along_axis(smooth, at, axis=0) / inputs.expected_deaths)
        slope = (logs[2] - logs[0]) / np.maximum(at[2] - at[0], 3)
        return cls(days @ weight, days[at].T.copy(), logs.mean(axis=0), slope)

    def stan_data(self) -> dict[str, Any]:
        """Under which a region's coordinates are `LOCAL` themselves."""
        regions = len(self.middle)
        quadratics = {"shape_quadratic": np.zeros((regions, 5)), "slope_quadratic": np.zeros((regions, 6))}
        return {"middle": self.middle, "anchors": self.days, "pooled": 0, **quadratics}


def pooling_data(density: Density, point: np.ndarray) -> dict[str, Any]:
    """The quadratics that stand for each region's counts near `point`, a point of the unpooled `density`."""
    shapes, shape_information = _quadratic(density, point, ["duration", "skewness"], [DURATION, SKEWNESS])
    slopes, slope_information = _quadratic(density, point, list(GAMMAS), [SLOPE, DURATION, SKEWNESS])
    centre = density.layout.split(point)[1]
    return {
        "pooled": 1,
        "shape_quadratic": np.column_stack([shapes[:, 0], shapes[:, 1, 1], shape_information]),
        "slope_quadratic": np.column_stack(
            [slopes[:, 0], slope_information[:, 0], centre[:, [LEVEL, SLOPE]]]
        ),
    }


def _quadratic(
    density: Density, point: np.ndarray, flattened: list[str], kept: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each region's precision and information in the `kept` coordinates, without the `flattened` priors."""
    layout, hyper_mean = density.layout, density.data["hyper_mean"].copy()
    hyper_mean[[GAMMAS.index(name) for name in flattened]] = _FLAT_SCALE
    density = density.with_data(hyper_mean=hyper_mean)
    gradient, centre = layout.split(density(point)[1])[1], layout.split(point)[1]
    blocks = Curvature.at(density, point, held=len(layout.shared)).blocks

    # Away from their own mode the counts can bend the wrong way; there, call them all but silent.
    units = np.outer(_UNITS, _UNITS)
    values, vectors = np.linalg.eigh(blocks * units)
    covariance = (vectors / np.maximum(values, _LEAST_PRECISION)[:, None]) @ vectors.mT * units
    precision = np.linalg.inv(covariance[:, kept][:, :, kept])
    return precision, np.matvec(precision, (centre + np.matvec(covariance, gradient))[:, kept])
