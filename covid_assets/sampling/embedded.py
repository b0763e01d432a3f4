"""The embedded engine: Stan's compiler, maths library and NUTS, from the `stanli` wheel."""

import numpy as np

from covid_assets.sampling.density import Density
from covid_assets.sampling.runs import Chains, Run, SamplerError, by_chain


class Embedded:
    name = "embedded"

    def sample(self, density: Density, run: Run) -> Chains:
        model = density.model
        try:
            fit = model.sample(
                chains=len(run.inits),
                parallel_chains=run.threads,
                seed=run.seed,
                inits=np.array([model.unconstrain(dict(values)) for values in run.inits]),
                metric="dense_e" if run.inv_metric.ndim == 2 else "diag_e",
                inv_metric=np.array([run.inv_metric] * len(run.inits)),
                step_size=run.step_size,
                adapt_engaged=run.warmup > 0,
                warmup=run.warmup,
                save_warmup=True,
                samples=run.draws,
                delta=run.target_acceptance,
                max_depth=run.max_depth,
                refresh=0,
            )
        except RuntimeError as error:
            raise SamplerError(str(error)) from error
        return Chains(
            {name: by_chain(fit[name], run) for name in fit.variables},
            by_chain(fit["divergent__"], run) > 0,
            fit.step_size,
            np.array(fit.inv_metric),
            int(fit["n_leapfrog__"].sum()),
            by_chain(fit["accept_stat__"], run).mean(axis=1),
        )
