"""Choosing the engine that runs NUTS."""

import logging
from functools import cache
from pathlib import Path

from covid_assets.sampling.density import Density
from covid_assets.sampling.embedded import Embedded
from covid_assets.sampling.runs import Chains, CompileError, Engine, Run, SamplerError, by_chain
from covid_assets.sampling.settings import EngineName

__all__ = ["Chains", "Engine", "Run", "SamplerError", "by_chain", "choose_engine"]

#: A build can take minutes to fail, so `auto` does not try it again for every fit.
_RETRY_SECONDS = 3600


def choose_engine(name: EngineName, cache: Path | None = None) -> Engine:
    """`auto` is CmdStan where one that can compile is installed, and the embedded engine elsewhere."""
    if name == "embedded":
        return Embedded()
    # CmdStanPy is slow to import, and every command imports this module.
    from covid_assets.sampling.cmdstan import CmdStan
    from covid_assets.sampling.toolchain import NOT_INSTALLED, cmdstan_problem, require_cmdstan

    if name == "cmdstan":
        require_cmdstan()
        return CmdStan(cache)
    if (problem := cmdstan_problem()) is None:
        return _IfItCompiles(CmdStan(cache, _RETRY_SECONDS))
    if problem != NOT_INSTALLED:
        _warn_once(problem)
    return Embedded()


class _IfItCompiles:
    """Only compiling a program shows whether it can be done. `name` is that of the engine in use."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self.name = engine, engine.name

    def sample(self, density: Density, run: Run) -> Chains:
        try:
            return self._engine.sample(density, run)
        except CompileError as error:
            _warn_once(error.summary)
        self._engine = Embedded()
        self.name = self._engine.name
        return self._engine.sample(density, run)


@cache
def _warn_once(problem: str) -> None:
    logging.getLogger(__name__).warning(
        'warning: %s. The embedded engine is used instead; engine = "embedded" ends this warning.',
        problem,
    )
