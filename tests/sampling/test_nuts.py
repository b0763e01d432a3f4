"""Real NUTS on a known posterior, and what happens when a fit is bad."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from scipy import signal

from covid_assets.sampling.diagnostics import Health, rhat_and_ess, tail_ess
from covid_assets.sampling.embedded import Embedded
from covid_assets.sampling.engine import SamplerError
from covid_assets.sampling.nuts import sample
from covid_assets.sampling.settings import SamplingSettings
from tests.sampling.hierarchy import Hierarchy

SETTINGS = SamplingSettings()


class Watched(Embedded):
    """The real engine. It keeps its runs, and spoils those that `spoil` picks."""

    def __init__(self, spoil=lambda run, chains: chains):
        self.runs, self.spoil = [], spoil

    def sample(self, density, run):
        self.runs.append(run)
        return self.spoil(run, super().sample(density, run))


def diverging_below(acceptance):
    def spoil(run, chains):
        return replace(chains, divergent=chains.divergent | (run.target_acceptance < acceptance))

    return Watched(spoil)


@pytest.fixture
def problem(tmp_path):
    return Hierarchy(tmp_path)


def test_the_draws_are_from_the_posterior(problem):
    posterior = sample(problem, Embedded(), SamplingSettings(draws=1000), seed=1)
    mean, sd = problem.log_sd_posterior()
    assert posterior.problem is None
    assert posterior.variables["shared"][:, 0].mean() == pytest.approx(mean, abs=0.1 * sd)
    assert posterior.variables["shared"][:, 0].std() == pytest.approx(sd, rel=0.08)


def test_a_seed_fixes_the_draws_however_many_threads_run(problem):
    one, two, other = (
        sample(problem, Embedded(), SETTINGS, seed=seed, threads=threads).variables["theta"]
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    np.testing.assert_array_equal(one, two)
    assert not np.array_equal(one[0], other[0])


def test_chains_start_further_apart_than_the_posterior_is_wide(problem):
    engine = Watched()
    posterior = sample(problem, engine, SETTINGS, seed=1)
    starts = np.array([values["z"] for values in engine.runs[0].inits])
    assert starts.var(axis=0, ddof=1).mean() > 1.3 * posterior.variables["z"].var(axis=0).mean()


def test_a_warm_start_brings_its_metric_and_step_size_and_needs_no_tuning(problem):
    cold_engine, warm_engine = Watched(), Watched()
    cold = sample(problem, cold_engine, SETTINGS, seed=1)
    warm = sample(problem, warm_engine, SETTINGS, seed=2, previous=cold.warm_start)
    assert (cold.warm_started, warm.warm_started, warm.problem) == (False, True, None)
    assert [sum(run.warmup > 0 for run in engine.runs) for engine in (cold_engine, warm_engine)] == [2, 0]
    assert warm_engine.runs[1].step_size == cold.warm_start["step_size"]
    np.testing.assert_allclose(
        warm_engine.runs[0].inv_metric[1:, 1:], cold.warm_start["metric_correction"][1:, 1:]
    )


@pytest.mark.parametrize("times", [2.2, 0.25])
def test_a_carried_step_that_does_not_suit_is_mended_within_the_attempt(problem, times):
    previous = sample(problem, Embedded(), SETTINGS, seed=1).warm_start
    step = previous["step_size"]
    posterior = sample(problem, Embedded(), SETTINGS, seed=2, previous=previous | {"step_size": times * step})
    assert (posterior.attempts, posterior.problem) == (1, None)
    assert abs(np.log(posterior.warm_start["step_size"] / step)) < abs(np.log(times)) - 0.2
    mean, sd = problem.log_sd_posterior()
    assert posterior.variables["shared"][:, 0].mean() == pytest.approx(mean, abs=0.25 * sd)


def test_a_step_that_diverges_costs_one_short_batch_and_none_of_its_draws_are_kept(problem):
    previous = sample(problem, Embedded(), SETTINGS, seed=1).warm_start
    step = previous["step_size"]
    engine = Watched(
        lambda run, chains: replace(chains, divergent=chains.divergent | (run.step_size >= step))
    )
    posterior = sample(problem, engine, SETTINGS, seed=2, previous=previous)
    assert (posterior.attempts, posterior.problem) == (1, None)
    assert [run.draws for run in engine.runs if run.step_size >= step] == [50]
    assert posterior.warm_start["step_size"] < step


def test_too_few_draws_are_extended(problem):
    posterior = sample(problem, Embedded(), SamplingSettings(draws=50), seed=1)
    assert posterior.problem is None
    assert posterior.health.draws > 200


def test_chains_that_agree_run_on_rather_than_start_again(tmp_path):
    class Slow(Hierarchy):
        def forecast(self, variables):
            draws = super().forecast(variables)
            return draws[np.arange(len(draws)) // 6 * 6]

    posterior = sample(Slow(tmp_path), Embedded(), SamplingSettings(draws=120), seed=1)
    assert (posterior.attempts, posterior.problem) == (1, None)
    assert posterior.health.draws > 4 * 4 * 120


def test_a_bad_fit_adapts_for_longer_and_then_starts_cold(problem):
    previous = sample(problem, Embedded(), SETTINGS, seed=1).warm_start
    second = sample(problem, diverging_below(0.95), SETTINGS, seed=1, previous=previous)
    assert (second.attempts, second.problem, second.warm_started) == (2, None, True)

    problem.starts.clear()
    third = sample(problem, diverging_below(0.97), SETTINGS, seed=1, previous=previous)
    assert (third.attempts, third.problem, third.warm_started) == (3, None, False)
    assert [start is None for start in problem.starts] == [False, True]


def test_what_still_fails_says_why_and_seeds_nothing(problem):
    posterior = sample(problem, diverging_below(1), SETTINGS, seed=1)
    assert (posterior.attempts, posterior.warm_start) == (3, None)
    assert "transitions diverged" in posterior.problem


def test_the_time_limit_stops_the_retries(problem):
    posterior = sample(problem, diverging_below(1), SamplingSettings(time_limit_seconds=1e-6), seed=1)
    assert posterior.attempts == 1
    assert "time limit" in posterior.problem


def test_an_engine_that_drops_the_metric_is_caught(problem):
    engine = Watched(lambda run, chains: replace(chains, inv_metric=chains.inv_metric * 0.001))
    with pytest.raises(SamplerError, match="did not keep the metric"):
        sample(problem, engine, SETTINGS, seed=1)


@pytest.mark.parametrize("length", [150, 401])
def test_rhat_and_bulk_ess_are_stans(length):
    rng = np.random.default_rng(1)
    draws = np.stack(
        [
            signal.lfilter([1], [1, -memory], rng.normal(size=(4, length)))
            for memory in (-0.3, 0, 0.5, 0.5, 0.8)
        ],
        axis=-1,
    )
    draws[0, :, 1] *= 3
    draws[0, :, 2] += 0.5
    draws[..., 3] = draws[..., 3].round()
    theirs = stanli.Fit(list("abcde"), draws, sampler_stats=None, max_depth=0, seed=0).summary()
    rhat, ess = rhat_and_ess(draws)
    np.testing.assert_allclose(rhat, theirs.r_hat, rtol=1e-6)
    np.testing.assert_allclose(ess, theirs.ess_bulk, rtol=0.05)


def test_tail_ess_is_stans_on_long_chains_and_sees_chains_that_miss_a_tail():
    rng = np.random.default_rng(1)
    draws = signal.lfilter([1], [1, -0.7], rng.normal(size=(4, 3000, 5)), axis=1)
    theirs = stanli.Fit(list("abcde"), draws, sampler_stats=None, max_depth=0, seed=0).summary().ess_tail
    np.testing.assert_allclose(tail_ess(draws), theirs, rtol=0.03)

    draws = rng.normal(size=(4, 500, 1))
    draws[1:] = np.minimum(draws[1:], 0.8)
    assert tail_ess(draws) < 100


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("none", None),
        ("apart", "R-hat"),
        ("stuck", "R-hat"),
        ("not finite", "R-hat"),
        ("slow", "bulk ESS"),
        ("slow in a tail", "tail ESS"),
        ("capped", None),
        ("divergent", "10 of 1000 transitions diverged"),
    ],
)
def test_each_criterion_of_convergence_can_fail(fault, said):
    rng = np.random.default_rng(1)
    parameters, forecasts = rng.normal(size=(2, 4, 250, 3))
    divergent = np.arange(1000).reshape(4, 250) < (10 if fault == "divergent" else 9)
    if fault == "apart":
        parameters[0, :, 1] += 1
    if fault == "stuck":
        parameters[:] = parameters[:, :1]
    if fault == "not finite":
        forecasts[0, 0, 0] = np.nan
    if fault == "slow":
        forecasts = forecasts[:, :50].repeat(5, axis=1)
    if fault == "slow in a tail":
        forecasts[:, 60:66, 0] -= 5
        forecasts[:, 180:186, 0] -= 5
    if fault == "capped":
        forecasts = np.minimum(forecasts, 1)
    problem = Health.of(parameters, forecasts, divergent).problem
    assert said in problem if said else problem is None
