import random

import pytest

from covid_assets.pipeline import plan


@pytest.mark.parametrize(("cores", "pooling", "peak"), [(1, "none", 1), (3, "none", 3), (16, "group", 6)])
def test_fits_keep_their_order_and_fill_the_cores_but_no_more(bench, cores, pooling, peak):
    models = ["wide-relay", "flat", "ensemble"]
    bench.publish_week(0)
    bench.configure(models=models, pooling=pooling, operations={"cores": cores}, sampling={"chains": 4})
    project, rng = bench.project(), random.Random(1)
    unfinished, running, in_use = list(project.keys(models, project.dates)), {}, []
    while unfinished:
        for key, threads in plan.to_start(project, unfinished, running).items():
            assert not {*project.earlier_keys(key), *project.member_keys(key)} & set(unfinished)
            running[key] = threads
        in_use.append(sum(running.values()))
        unfinished.remove(finished := rng.choice(list(running)))
        del running[finished]
    assert max(in_use) == peak
