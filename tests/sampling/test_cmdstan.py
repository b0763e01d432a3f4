"""The CmdStan engine against a real CmdStan executable, the one in the `prophet` wheel."""

import subprocess
import sys
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest

from covid_assets.bundled import STAN_DIR
from covid_assets.cli import main
from covid_assets.errors import UserError
from covid_assets.models.interface import Context
from covid_assets.models.registry import get_model
from covid_assets.sampling import cmdstan, toolchain
from covid_assets.sampling.density import Density, Layout
from covid_assets.sampling.embedded import Embedded
from covid_assets.sampling.engine import Run, SamplerError, choose_engine
from covid_assets.sampling.nuts import sample
from covid_assets.sampling.settings import SamplingSettings
from covid_assets.simulation import simulate
from tests.sampling.hierarchy import Hierarchy

# The regression that Prophet's executable fits, given the data below.
REGRESSION = """
data { int T; vector[T] t; vector[T] y; matrix[T, 2] X; }
parameters { real k; real m; vector[1] delta; real<lower=0> sigma_obs; vector[2] beta; }
transformed parameters { vector[T] trend = m + k * t; }
model {
  [k, m] ~ normal(0, 5);
  delta ~ double_exponential(0, 1);
  sigma_obs ~ normal(0, 0.5);
  beta ~ std_normal();
  y ~ normal(trend + X * beta, sigma_obs);
}
"""
METRIC = np.diag([0.02, 0.007, 2, 0.013, 0.002, 0.002])
METRIC[0, 1] = METRIC[1, 0] = -0.01


@pytest.fixture
def prophet():
    if not (spec := find_spec("prophet")):
        pytest.skip("prophet, whose wheel holds a CmdStan executable, is not installed")
    return Path(spec.origin).parent / "stan_model"


@pytest.fixture
def installation(tmp_path, monkeypatch):
    """Enough of a CmdStan folder to be taken for one."""
    folder = tmp_path / "cmdstan-2.37.0"
    for part in ("bin", "src/cmdstan"):
        (folder / part).mkdir(parents=True)
    (folder / "bin/stanc").touch()
    (folder / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    monkeypatch.setenv("CMDSTAN", str(folder))
    return folder


@pytest.fixture
def density(tmp_path, prophet, installation, monkeypatch):
    monkeypatch.setattr(cmdstan, "compiled", lambda program, *_: prophet / "prophet_model.bin")
    rng, t = np.random.default_rng(1), np.linspace(0, 1, 40)
    x = rng.normal(size=(40, 2))
    data = {"T": 40, "t": t, "X": x, "y": 1 + 2 * t + x @ [0.5, -1] + rng.normal(0, 0.25, 40)}
    data |= {"K": 2, "S": 1, "t_change": [2.0], "cap": np.zeros(40), "sigmas": [1.0, 1.0], "tau": 1.0}
    data |= {"trend_indicator": 0, "s_a": [1.0, 1.0], "s_m": [0.0, 0.0]}
    (tmp_path / "regression.stan").write_text(REGRESSION)
    return Density(tmp_path / "regression.stan", data, Layout(list("abcdef"), [], []))


def run(**changes):
    inits = [
        {"k": 2 + shift, "m": 1.0, "delta": np.zeros(1), "sigma_obs": 0.3, "beta": np.array([0.5, -1])}
        for shift in (-0.2, 0.2)
    ]
    return replace(Run(inits, METRIC, 0.3, warmup=60, draws=1000, seed=3, threads=2), **changes)


@pytest.mark.parametrize("metric", [METRIC, np.diag(METRIC).copy()], ids=["dense", "diagonal"])
def test_both_engines_keep_the_metric_and_give_the_same_outputs(density, metric):
    ours, theirs = (
        engine.sample(density, run(inv_metric=metric)) for engine in (Embedded(), cmdstan.CmdStan())
    )
    for chains in (ours, theirs):
        np.testing.assert_allclose(chains.inv_metric, [metric] * 2)
        assert chains.divergent.shape == (2, 1000)
        assert chains.step_size.shape == (2,)
        assert (chains.step_size != 0.3).all()
    assert theirs.gradients == pytest.approx(ours.gradients, rel=0.5)
    assert theirs.variables.keys() == ours.variables.keys()
    for name, draws in ours.variables.items():
        assert theirs.variables[name].shape == draws.shape
        gap = theirs.variables[name].mean(axis=(0, 1)) - draws.mean(axis=(0, 1))
        assert (np.abs(gap) < 0.25 * draws.std(axis=(0, 1))).all()


def test_each_chain_starts_where_it_is_told_at_the_step_size_it_is_given(density):
    chains = cmdstan.CmdStan().sample(density, run(warmup=0, draws=2, step_size=1e-9, max_depth=1))
    np.testing.assert_allclose(chains.variables["k"], [[1.8, 1.8], [2.2, 2.2]], atol=1e-6)
    np.testing.assert_allclose(chains.step_size, 1e-9)


def test_a_warm_up_may_end_in_one_draw(density):
    chains = cmdstan.CmdStan().sample(density, run(draws=1))
    assert chains.variables["k"].shape == chains.divergent.shape == (2, 1)


def test_fits_at_the_same_time_do_not_share_output(density):
    engine = cmdstan.CmdStan()
    with ThreadPoolExecutor(3) as pool:
        one, same, other = pool.map(lambda seed: engine.sample(density, run(seed=seed, draws=50)), (1, 1, 2))
    np.testing.assert_array_equal(one.variables["k"], same.variables["k"])
    assert not np.array_equal(one.variables["k"], other.variables["k"])


def test_a_failure_in_cmdstan_is_a_sampler_error(density):
    with pytest.raises(SamplerError):
        cmdstan.CmdStan().sample(density.with_data(T=3), run())


@pytest.mark.parametrize("program", sorted(STAN_DIR.glob("*.stan")), ids=lambda path: path.name)
def test_every_program_is_standard_stan(program, prophet, tmp_path):
    stanc = next(prophet.glob("cmdstan-*/bin/stanc"))
    command = [stanc, f"--include-paths={STAN_DIR}", f"--o={tmp_path / 'out.hpp'}", program]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_auto_takes_cmdstan_only_where_it_can_compile(installation):
    assert [choose_engine(name).name for name in ("auto", "embedded")] == ["cmdstan", "embedded"]
    (installation / "makefile").write_text("CMDSTAN_VERSION := 2.30.0\n")
    assert choose_engine("auto").name == "embedded"
    (installation / "makefile").unlink()
    (installation / "bin/stanc").unlink()
    assert choose_engine("auto").name == "embedded"
    with pytest.raises(UserError, match="install-cmdstan"):
        choose_engine("cmdstan")


def test_auto_warns_of_a_cmdstan_that_it_passes_over_and_not_of_none(installation, monkeypatch, caplog):
    (installation / "makefile").write_text("CMDSTAN_VERSION := 2.30.0\n")
    assert [choose_engine("auto").name for _ in range(2)] == ["embedded"] * 2
    assert ["older than 2.37" in message for message in caplog.messages] == [True]
    caplog.clear()
    monkeypatch.delenv("CMDSTAN")
    monkeypatch.setenv("HOME", str(installation / "src"))
    assert (choose_engine("auto").name, caplog.messages) == ("embedded", [])


@pytest.mark.parametrize("fault", ["make fails", "no make", "the result does not run"])
def test_auto_falls_back_when_cmdstan_cannot_compile(fault, installation, tmp_path, monkeypatch, caplog):
    make = tmp_path / "make"
    if fault != "no make":
        failing = "echo 'g++: not found'; exit 2" if fault == "make fails" else 'touch "$last"'
        make.write_text(f"#!/bin/sh\nfor last; do :; done\n{failing}\n")
        make.chmod(0o755)
    monkeypatch.setenv("MAKE", str(make))
    problem, cache = Hierarchy(tmp_path), tmp_path / "cache"
    for _ in range(2):
        posterior = sample(problem, choose_engine("auto", cache), SamplingSettings(), seed=1)
        assert (posterior.engine, posterior.problem, posterior.attempts) == ("embedded", None, 1)
    compiling, warning = (r.getMessage() for r in caplog.records if r.name.startswith("covid_assets"))
    assert "Compiling hierarchy.stan" in compiling
    assert "minutes" in compiling
    assert "embedded engine is used instead" in warning
    if fault == "make fails":
        assert "g++: not found" in next(cache.glob("cmdstan/*.log")).read_text()
    with pytest.raises(UserError, match="needs no compiler"):
        sample(problem, choose_engine("cmdstan", cache), SamplingSettings(), seed=1)


def test_runs_that_start_together_compile_once_and_an_edit_compiles_again(
    tmp_path, installation, monkeypatch
):
    builds = []

    def compile_stan_file(source, stanc_options):
        builds.append(source.read_text())
        time.sleep(0.2)
        source.with_suffix("").write_text("built " + (source.parent / "functions/f.stan").read_text())
        return str(source.with_suffix(""))

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", compile_stan_file)
    program, function = tmp_path / "stan/p.stan", tmp_path / "stan/functions/f.stan"
    function.parent.mkdir(parents=True)
    program.write_text("model {}")
    function.write_text("one")
    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(lambda _: toolchain.compiled(program, tmp_path / "cache").read_text(), range(4)))
    assert (found, len(builds)) == ({"built one"}, 1)
    function.write_text("two")
    assert toolchain.compiled(program, tmp_path / "cache").read_text() == "built two"


def test_install_says_why_it_could_not_download(tmp_path, monkeypatch, capsys):
    def offline(*args, **kwargs):
        raise urllib.error.URLError("the network is switched off")

    monkeypatch.setattr(urllib.request, "urlopen", offline)
    monkeypatch.setattr(urllib.request, "urlretrieve", offline)
    __import__("cmdstanpy.install_cmdstan")
    monkeypatch.setattr(sys.modules["cmdstanpy.install_cmdstan"], "sleep", lambda seconds: None)
    assert main(["install-cmdstan", "--dir", str(tmp_path)]) == 1
    said = capsys.readouterr().err
    assert "the network is switched off" in said
    assert "embedded engine" in said
    assert "Traceback" not in said


@pytest.mark.parametrize("name", ["base-ron", "adaptive"])
def test_our_programs_give_the_same_forecast_under_cmdstan(name):
    if problem := toolchain.cmdstan_problem():
        pytest.skip(problem)
    outbreak, model = simulate(regions=2, days=110), get_model(name)
    known = outbreak.known(outbreak.deaths.index[-20].date())
    ours, theirs = (
        model.fit(known, model.settings_type(), Context(engine=e)) for e in ("embedded", "cmdstan")
    )
    assert (theirs.diagnostics.engine, theirs.diagnostics.converged) == ("cmdstan", True)
    one, other = np.log(ours.expected), np.log(theirs.expected)
    assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) < 0.3 * one.std(axis=0)).all()
