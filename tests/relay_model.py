"""A plugin with cheap models for testing the platform. The tests copy it beside their study.

`relay` forecasts the last week's mean plus the number of fits that it was started from in a row, so its
numbers show the chain of warm starts. A file `orders/<model>-<date>-<first region>` makes a fit misbehave.
"""

import os
import signal
import time
from pathlib import Path

import numpy as np

from covid_assets.models.interface import DRAWS, Diagnostics, Forecast, Model
from covid_assets.section import Section

HERE = Path(__file__).parent


class RelaySettings(Section):
    scale: float = 1.0


class Relay(Model):
    description = "The last week, plus the length of the chain of warm starts."
    section = "relay"
    settings_type = RelaySettings

    def __init__(self, name, uses, *, samples=False):
        self.name, self.uses, self.samples = name, frozenset(uses), samples

    def fit(self, known, settings, context):
        label = f"{self.name}-{known.forecast_date}-{known.regions.index[0]}"
        log(f"start {label} {os.getpid()} {context.threads}")
        order = obey(HERE / "orders" / label)
        leg = 0 if context.previous is None else int(context.previous["leg"]) + 1
        level = known.deaths.iloc[-7:].mean().fillna(0).to_numpy() * settings.scale + leg
        expected = np.broadcast_to(level, (DRAWS, len(known.forecast_days), len(level)))
        converged = order != "diverge"
        log(f"end {label} {os.getpid()} {context.threads}")
        return Forecast(
            list(known.regions.index),
            known.forecast_days,
            expected,
            np.random.default_rng(context.seed).poisson(expected).astype(float),
            diagnostics=Diagnostics(
                converged=converged, warm_started=leg > 0, max_rhat=1.0 if converged else 1.7
            ),
            warm_start={"leg": np.array(leg)},
        )


def log(line):
    with (HERE / "fits.log").open("a") as file:
        file.write(line + "\n")


def obey(path):
    order = path.read_text() if path.is_file() else None
    if order == "raise":
        raise RuntimeError("the chains blew up")
    if order == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    while order == "wait" and path.exists():
        time.sleep(0.05)
    return order


RELAY = Relay("relay", ())
# To the platform, this one looks like a Stan model that reads everything.
WIDE = Relay("wide-relay", ("cases", "delays", "onset_to_death", "mobility"), samples=True)
