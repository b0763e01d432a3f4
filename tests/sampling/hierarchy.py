"""A normal hierarchy whose posterior is known, sampled through the whitening."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import stats

from covid_assets.bundled import STAN_DIR
from covid_assets.sampling.density import Density, Layout
from covid_assets.sampling.nuts import Start
from covid_assets.sampling.warm import carried_point, saved_point
from covid_assets.sampling.whitening import Whitening, no_whitening

_PROGRAM = """
data {
  int M;
  matrix[2, M] y;
  int whitened;
  vector[2] shared_centre;
  matrix[2, 2] shared_root;
  matrix[2, 1] shared_stretch;
  matrix[2, M] block_centre;
  array[M] matrix[2, 2] block_root;
  matrix[2 * M, 2] block_shift;
  matrix[2 * M, 1] block_stretch;
  vector[1] total_stretch;
}
parameters {
  vector[2] z_shared;
  matrix[2, M] z;
}
transformed parameters {
  vector[2] shared = z_shared;
  matrix[2, M] theta = z;
  if (whitened) {
    vector[2] away = whiten_shared(z_shared, shared_root, shared_stretch);
    shared = shared_centre + away;
    theta = block_centre + whiten_blocks(z, away, block_root, block_shift, block_stretch);
  }
}
model {
  target += total_stretch[1] * z_shared[1];
  shared[1] ~ normal(0, 0.5);
  shared[2] ~ normal(0, 3);
  to_vector(theta) ~ normal(shared[2], exp(shared[1]));
  y[1] ~ normal(theta[1], 1);
  y[2] ~ normal(theta[1] + theta[2], 0.2);
}
"""


@dataclass
class Hierarchy:
    folder: Path
    regions: int = 6
    #: What each call of `start` was given.
    starts: list = field(default_factory=list)

    def __post_init__(self):
        self.y = np.random.default_rng(1).normal(1, 1.2, (self.regions, 2)).cumsum(axis=1).T
        program = self.folder / "hierarchy.stan"
        program.write_text(f"functions {{{(STAN_DIR / 'functions/whitening.stan').read_text()}}}{_PROGRAM}")
        layout = Layout(["log_sd", "mean"], [f"r{i}" for i in range(self.regions)], ["first", "second"])
        self.plain = Density(program, {"M": self.regions, "y": self.y} | no_whitening(layout, 1), layout)

    def start(self, previous, rng):
        self.starts.append(previous)
        layout, zero = self.plain.layout, np.zeros(self.plain.layout.size)
        whitening = Whitening.find(self.plain, carried_point(layout, previous, zero) if previous else zero, 1)
        density = self.plain.with_data(**whitening.data())
        return Start(density, zero, whitening.normal, saved_point(layout, whitening.mode.point))

    def forecast(self, variables):
        return variables["theta"][:, 1]

    def log_sd_posterior(self):
        """Its mean and standard deviation, by quadrature over the exact marginal likelihood."""
        grid = np.linspace(-2.5, 2.5, 201)
        design = np.kron(np.eye(self.regions), [[1, 0], [1, 1]])
        noise = np.diag(np.tile([1, 0.04], self.regions))
        log_density = stats.norm(0, 0.5).logpdf(grid) + [
            stats.multivariate_normal(
                cov=design @ (9 + np.eye(len(design)) * np.exp(2 * s)) @ design.T + noise
            ).logpdf(self.y.T.ravel())
            for s in grid
        ]
        weights = np.exp(log_density - log_density.max())
        mean = np.average(grid, weights=weights)
        return mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))
