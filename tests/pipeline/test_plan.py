import random

import pytest

from covid_assets.pipeline import plan


def planned(bench, models, **keys):
    bench.publish_week(0)
    bench.configure(models=models, sampling={"chains": 4}, **keys)
    project = bench.project()
    return project, list(project.keys(models, project.dates))


@pytest.mark.parametrize(("cores", "pooling", "peak"), [(1, "none", 1), (3, "none", 3), (16, "group", 5)])
def test_fits_keep_their_order_and_fill_the_cores_but_no_more(bench, cores, pooling, peak):
    models = ["wide-relay", "baseline", "ensemble"]
    project, unfinished = planned(bench, models, pooling=pooling, operations={"cores": cores})
    rng, running, in_use = random.Random(1), {}, []
    while unfinished:
        for key, threads in plan.to_start(project, unfinished, running).items():
            chained = project.earlier_keys(key) if key.model == "wide-relay" else []
            members = [
                member for week in (*project.earlier_keys(key), key) for member in project.member_keys(week)
            ]
            assert not {*chained, *members} & set(unfinished)
            running[key] = threads
        in_use.append(sum(running.values()))
        unfinished.remove(finished := rng.choice(list(running)))
        del running[finished]
    assert peak <= max(in_use) <= cores


@pytest.mark.parametrize(
    ("models", "started"),
    [
        (["flat"], [("flat", 1), ("flat", 1)]),
        (["relay"], [("relay", 1)]),
        (["wide-relay"], [("wide-relay", 2)]),
        (["wide-relay", "flat"], [("wide-relay", 2), ("flat", 1)]),
    ],
)
def test_a_lone_model_uses_both_cores_by_its_weeks_or_its_chains(bench, monkeypatch, models, started):
    monkeypatch.setattr(plan, "cores", lambda study: 2)
    project, unfinished = planned(bench, models)
    assert [
        (key.model, threads) for key, threads in plan.to_start(project, unfinished, {}).items()
    ] == started


def test_a_fit_waits_for_the_sibling_that_it_starts_from(bench, monkeypatch):
    project, unfinished = planned(bench, ["relay", "wide-relay"])
    monkeypatch.setattr(project.model("relay"), "siblings", ("wide-relay",))
    assert plan.ready(project, unfinished) == [unfinished[1]]
    assert plan.ready(project, [unfinished[0], *unfinished[2:]]) == [unfinished[0], unfinished[3]]
