"""The log density of `stan/adaptive.stan` as rows: each is a normal residual, or the log mean of a count."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from covid_assets.models.adaptive.dynamics import toll
from covid_assets.models.adaptive.inputs import Inputs

FIRST_GROWTH_SD = 0.3


@dataclass(frozen=True)
class Widths:
    """Each row's standard deviation or coefficient of variation: `fixed`, times the scale that it follows."""

    #: [..., row]
    fixed: np.ndarray
    #: [row, scale], of zeros and ones.
    follows: np.ndarray

    def at(self, log_scales: np.ndarray) -> np.ndarray:
        return self.fixed * np.exp(self.follows @ log_scales)


class Equations:
    """A region's rows are its residuals and then its counts. Shared parameters have residuals too."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.layout = inputs, inputs.layout
        self._set_shared_residuals()
        self._set_regions_rows()
        weeks = [signal.weeks for signal in inputs.signals]
        self.counts = np.hstack([own.totals for own in weeks])
        self.surging = np.hstack([own.surging for own in weeks])
        self.exposure = np.hstack([own.exposure for own in weeks])
        self.seen = self.exposure > 0
        names = [f"noise {signal.name}" for signal in inputs.signals for _ in signal.middles]
        self.noise = Widths(np.hstack([own.noise for own in weeks]), self._following(names))
        self._spline = inputs.spline[: inputs.past, : inputs.knots]
        self._from_infections = np.hstack([signal.from_infections for signal in inputs.signals])
        self._loading = np.array([signal.loading for signal in inputs.signals for _ in signal.middles])

    def _following(self, names: list[str]) -> np.ndarray:
        return (np.array(names)[:, None] == np.array(list(self.inputs.scale_priors))).astype(float)

    def _widths(self, parts: list[tuple[int, float | str]]) -> Widths:
        """From runs of rows, each with a fixed standard deviation or the name of a scale."""
        widths = [width for rows, width in parts for _ in range(rows)]
        fixed = np.array([1.0 if isinstance(width, str) else width for width in widths])
        return Widths(fixed, self._following([str(width) for width in widths]))

    def _set_shared_residuals(self) -> None:
        inputs, size = self.inputs, len(self.layout.shared)
        self.shared_matrix, self.shared_mean = np.eye(size), np.zeros(size)
        where, knots = inputs.shared["common_growth"], inputs.knots
        self.shared_matrix[where, where] = _less_last(knots - 1, inputs.dynamics.common_persistence)
        self.shared_mean[where][1:] = inputs.common_push
        parts: list[tuple[int, float | str]] = [(1, 0.5), (1, 2.0), (1, FIRST_GROWTH_SD)]
        parts.append((knots - 2, "common_growth_sd"))
        for signal in inputs.signals:
            where, weeks = inputs.shared[f"swing {signal.name}"], len(signal.middles)
            self.shared_matrix[where, where] = _less_last(weeks, signal.swing_persistence)
            parts += [
                (1, 1.0),
                (weeks - 1, f"common_drift_sd {signal.name}"),
                (weeks, f"swing_sd {signal.name}"),
            ]
        self.shared_widths = self._widths(parts)

    def _set_regions_rows(self) -> None:
        """All that is linear. There are as many residuals as a region has parameters, in the same order."""
        inputs, layout, knots = self.inputs, self.layout, self.inputs.knots
        self.residuals = size = len(layout.local)
        shape = (len(inputs.regions), 2 * size - knots)
        self.offset = offset = np.zeros(shape)
        self.by_local = local = np.zeros((*shape, size))
        self.by_shared = shared = np.zeros((*shape, len(layout.shared)))

        local[:, 0, inputs.anchor], offset[:, 0] = 1, -inputs.group_level
        shared[:, 0, inputs.shared["common_level"]] = -1
        shocks = _less_last(knots - 1, inputs.dynamics.own_persistence)
        local[:, 1:knots, :knots] = shocks @ np.diff(np.eye(knots), axis=0)
        shared[:, 1:knots, inputs.shared["common_growth"]] = -shocks
        shared[:, 2:knots, inputs.shared["mobility_effect"]] = -inputs.mobility_change.T[..., None]
        self._restraint = inputs.dynamics.restraint * inputs.telling[:, None]
        offset[:, 2:knots] = -self._restraint * inputs.habit[1:-1].T - inputs.typical_pull
        parts: list[tuple[int, float | str]] = [
            (1, "level_sd"),
            (1, FIRST_GROWTH_SD),
            (knots - 2, "growth_sd"),
        ]

        self.count_rows = []
        for signal in inputs.signals:
            own, weeks = inputs.local[f"drift {signal.name}"], len(signal.middles)
            steps = slice(own.start + 1, own.stop)
            local[:, own.start, own.stop - 1] = 1
            local[:, steps, own] = _less_last(weeks - 1, signal.drift_persistence) @ np.diff(
                np.eye(weeks), axis=0
            )
            shared[:, steps, inputs.shared[f"common_drift {signal.name}"]] = -np.eye(weeks - 1)
            parts += [(1, signal.base_sd), (weeks - 1, f"drift_sd {signal.name}")]

            rows = slice(own.start + size - knots, own.stop + size - knots)
            local[:, rows, own] = shared[:, rows, inputs.shared[f"swing {signal.name}"]] = signal.from_weeks
            shared[:, rows, inputs.shared[f"reporting {signal.name}"]] = signal.weeks.reported_sd[..., None]
            exposure = signal.weeks.exposure
            offset[:, rows] = signal.base[:, None] + np.log(np.where(exposure > 0, exposure, 1))
            self.count_rows.append(rows)
        alike = self._widths(parts)
        self.widths = Widths(np.tile(alike.fixed, (shape[0], 1)), alike.follows)
        self.widths.fixed[:, 2:knots] *= inputs.liveliness[1][:, None]

    def rows(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values of the regions' rows [region, row], and of the shared residuals."""
        inputs, knots = self.inputs, self.inputs.knots
        shared, blocks = self.layout.split(point)
        values = self.offset + self.by_shared @ shared + np.matvec(self.by_local, blocks)
        values[:, 2:knots] += self._restraint * toll(blocks[:, 1 : knots - 1], inputs.log_heavy[:, None])
        delayed = np.matvec(self._from_infections, self._infections(blocks))
        values[:, self.residuals :] += self._loading * np.log(delayed)
        return values, self.shared_matrix @ shared - self.shared_mean

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """[region, row, parameter]: derivatives by the region's own parameters. `by_shared` has the rest."""
        inputs, knots = self.inputs, self.inputs.knots
        blocks, slopes, inner = self.layout.split(point)[1], self.by_local.copy(), np.arange(1, knots - 1)
        slopes[:, inner + 1, inner] += self._restraint * special.expit(
            blocks[:, inner] - inputs.log_heavy[:, None]
        )
        slopes[:, self.residuals :, :knots] = self._loading[:, None] * (self._shares(blocks) @ self._spline)
        return slopes

    def bend(
        self, point: np.ndarray, covariance: np.ndarray, with_counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What doubt about infections does to the log of their delayed sum, which is not linear in them.

        From the spline coefficients' `covariance` [region, knot, knot], and theirs with each count's log mean
        [region, count, knot]: the rise in that log's mean, and half the slope of its variance.
        """
        spline, shares = self._spline, self._shares(self.layout.split(point)[1])
        mean, by_day = shares @ spline, np.vecdot(spline @ covariance, spline)
        lift = (np.matvec(shares, by_day) - np.vecdot(mean @ covariance, mean)) / 2
        slope = (shares * (with_counts @ spline.T)) @ spline - mean * np.vecdot(mean, with_counts)[..., None]
        return self._loading * lift, self._loading[:, None] * slope

    def _shares(self, blocks: np.ndarray) -> np.ndarray:
        """[region, count, day]: the part of each count that comes from each day's infections."""
        parts = self._from_infections * self._infections(blocks)[:, None]
        return parts / parts.sum(axis=2, keepdims=True)

    def _infections(self, blocks: np.ndarray) -> np.ndarray:
        return np.exp(blocks[:, : self.inputs.knots] @ self._spline.T)

    def guess(self) -> np.ndarray:
        point = np.zeros(self.layout.size)
        self.layout.split(point)[1][:, : self.inputs.knots] = self.inputs.rough_infections.T
        return point

    def log_density(self, log_scales: np.ndarray, point: np.ndarray) -> float:
        """The Stan program's, less a constant."""
        values, shared = self.rows(point)
        mean, sd = np.array(list(self.inputs.scale_priors.values())).T
        normals = [
            (values[:, : self.residuals], self.widths.at(log_scales)),
            (shared, self.shared_widths.at(log_scales)),
            (log_scales - mean, sd),
        ]
        shape = self.noise.at(log_scales) ** -2.0
        counts = count_kernel(self.counts, values[:, self.residuals :], shape)
        counts += special.gammaln(self.counts + shape) - special.gammaln(shape)
        return float(
            counts[self.seen].sum() - sum(((x / sd) ** 2 / 2 + np.log(sd)).sum() for x, sd in normals)
        )


def count_kernel(counts: np.ndarray, log_mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The part of the negative binomial's log mass that depends on its mean."""
    odds = log_mean - np.log(shape)
    return counts * odds - (counts + shape) * np.logaddexp(0, odds)


def _less_last(size: int, share: float) -> np.ndarray:
    """Takes from each element `share` of the one before."""
    return np.eye(size) - share * np.eye(size, k=-1)
