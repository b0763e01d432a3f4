"""Every model by name. Modules are imported only when a model is asked for."""

from importlib import import_module

from covid_assets.errors import UserError
from covid_assets.models.interface import Model

#: Name -> "module:attribute" of a `Model` instance.
BUILT_IN = {
    "base": "renewal:BASE",
    "base-ron": "renewal:BASE_RON",
    "base-rnn": "renewal:BASE_RNN",
    "base-ror": "renewal:BASE_ROR",
    "base-rnr": "renewal:BASE_RNR",
    "flat": "flat:FLAT",
}
DEFAULT_MODELS = ("base", "base-ron", "base-rnn", "base-ror", "base-rnr", "flat")


def get_model(name: str) -> Model:
    if name not in BUILT_IN:
        raise UserError(f"unknown model {name!r}; the models are {', '.join(BUILT_IN)}")
    module, attribute = BUILT_IN[name].split(":")
    return getattr(import_module(f"covid_assets.models.{module}"), attribute)
