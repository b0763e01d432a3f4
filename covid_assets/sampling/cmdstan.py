"""The CmdStan engine, through CmdStanPy."""

import logging
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cmdstanpy
import numpy as np

from covid_assets.sampling.density import Density
from covid_assets.sampling.runs import Chains, CompileError, Run, SamplerError, by_chain
from covid_assets.sampling.toolchain import compiled


class CmdStan:
    name = "cmdstan"

    def __init__(self, cache: Path | None = None, retry_seconds: float = 0) -> None:
        self._cache, self._retry_seconds = cache, retry_seconds
        self._models: dict[Path, cmdstanpy.CmdStanModel] = {}
        cmdstanpy.utils.get_logger().setLevel(logging.ERROR)

    def sample(self, density: Density, run: Run) -> Chains:
        if density.program not in self._models:
            self._models[density.program] = self._load(density.program)
        # CmdStanPy 2.0 cannot read a run that has a lone draw after its warm-up.
        asked = replace(run, draws=max(run.draws, 2))
        with TemporaryDirectory(prefix="covid-assets-cmdstan-") as folder:
            try:
                fit = self._models[density.program].sample(
                    data=density.data,
                    chains=len(run.inits),
                    parallel_chains=run.threads,
                    force_one_process_per_chain=True,
                    seed=run.seed,
                    inits=list(run.inits),
                    metric="dense_e" if run.inv_metric.ndim == 2 else "diag_e",
                    inv_metric=run.inv_metric,
                    step_size=run.step_size,
                    iter_warmup=run.warmup,
                    iter_sampling=asked.draws,
                    max_treedepth=run.max_depth,
                    output_dir=folder,
                    sig_figs=17,
                    show_progress=False,
                    **_adaptation(run),
                )
            except RuntimeError as error:
                raise SamplerError(str(error)) from error
            return _read(fit, asked, run.draws)

    def _load(self, program: Path) -> cmdstanpy.CmdStanModel:
        executable = compiled(program, self._cache, self._retry_seconds)
        try:
            model = cmdstanpy.CmdStanModel(exe_file=executable)
            model.exe_info()
        except (OSError, RuntimeError, ValueError) as error:
            raise CompileError(
                f"CmdStan's build of {program.name}, {executable}, does not run", str(error)
            ) from error
        return model


def _adaptation(run: Run) -> dict[str, Any]:
    if not run.warmup:
        return {"adapt_engaged": False}
    # All of warm-up is the closing phase. As the opening phase it would end in an empty metric window,
    # and CmdStan would replace our metric by 0.001 times the identity.
    return {
        "adapt_delta": run.target_acceptance,
        "adapt_init_phase": 0,
        "adapt_metric_window": 0,
        "adapt_step_size": run.warmup,
        "save_warmup": True,
    }


def _read(fit: cmdstanpy.CmdStanMCMC, run: Run, draws: int) -> Chains:
    warmup, kept = run.warmup > 0, slice(run.warmup, run.warmup + draws)
    columns = dict(zip(fit.column_names, fit.draws(inc_warmup=warmup).T, strict=True))  # [chain, draw]
    return Chains(
        {
            name: by_chain(fit.stan_variable(name, inc_warmup=warmup), run)[:, :draws]
            for name in fit.metadata.stan_vars
        },
        columns["divergent__"][:, kept] > 0,
        columns["stepsize__"][:, -1],
        np.asarray(fit.inv_metric),
        int(columns["n_leapfrog__"].sum()),
        columns["accept_stat__"][:, kept].mean(axis=1),
    )
