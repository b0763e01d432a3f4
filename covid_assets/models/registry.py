"""Every model by name. Modules are imported only when a model is asked for."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from covid_assets.errors import UserError
from covid_assets.models.interface import Model
from covid_assets.models.plugins import Plugin, installed, load_installed, load_plugin

#: Name -> "module:attribute" of a `Model` instance.
BUILT_IN = {
    "base": "renewal:BASE",
    "base-ron": "renewal:BASE_RON",
    "base-rnn": "renewal:BASE_RNN",
    "base-ror": "renewal:BASE_ROR",
    "base-rnr": "renewal:BASE_RNR",
    "adaptive": "adaptive:ADAPTIVE",
    "empirical": "empirical:EMPIRICAL",
    "baseline": "baseline:BASELINE",
    "flat": "flat:FLAT",
    "ensemble": "ensemble:ENSEMBLE",
    "skew-normal-dow": "skew_normal:SKEW_NORMAL_DOW",
    "skew-normal": "skew_normal:SKEW_NORMAL",
    "sird": "compartments:SIRD",
    "sirasd": "compartments:SIRASD",
}
DEFAULT_MODELS = (
    "base",
    "base-ron",
    "base-rnn",
    "base-ror",
    "base-rnr",
    "adaptive",
    "empirical",
    "baseline",
    "flat",
    "ensemble",
)


#: The first of these that a study runs gives its forecast.
TO_PLAN_WITH = ("ensemble", "adaptive", "empirical")


def get_model(name: str, plugins: Sequence[str | Path] = ()) -> Model:
    """A built-in model, one in the files or modules `plugins`, or one from an installed package."""
    return _built_in(name) if name in BUILT_IN else _find_plugin(name, plugins).model


def available_models(plugins: Sequence[str | Path] = ()) -> dict[str, str]:
    """Where each model comes from, by name."""
    packages = {name: point.value for name, point in installed().items()}
    own = {name: source for name, (source, _) in _study_plugins(plugins).items()}
    built_in = dict.fromkeys(BUILT_IN, "built in")
    return built_in | packages | own | built_in


def source_digest(name: str, plugins: Sequence[str | Path] = ()) -> str:
    """Changes when a user's model is edited. Empty for a built-in one, which has `Model.version`."""
    return "" if name in BUILT_IN else _find_plugin(name, plugins).digest


def _built_in(name: str) -> Model:
    module, attribute = BUILT_IN[name].split(":")
    return getattr(import_module(f"covid_assets.models.{module}"), attribute)


def _study_plugins(plugins: Sequence[str | Path]) -> dict[str, tuple[str, Plugin]]:
    found: dict[str, tuple[str, Plugin]] = {}
    for source in map(str, plugins):
        for plugin in load_plugin(source):
            name = plugin.model.name
            if name in BUILT_IN:
                if plugin.model is not _built_in(name):
                    raise UserError(f"the plugin {source} names a model {name!r}, which is built in")
            elif found.setdefault(name, (source, plugin))[1].model is not plugin.model:
                raise UserError(f"two models are named {name!r}, in {found[name][0]} and in {source}")
    return found


def _find_plugin(name: str, plugins: Sequence[str | Path]) -> Plugin:
    if own := _study_plugins(plugins).get(name):
        return own[1]
    if point := installed().get(name):
        return load_installed(point)
    raise UserError(f"unknown model {name!r}; the models are {', '.join(available_models(plugins))}")
