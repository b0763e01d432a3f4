"""`covid-assets run`, as real processes."""

import shutil

import dagster as dg

from covid_assets.defs.instance import UNFINISHED, open_instance
from covid_assets.simulation import simulate, write_study
from tests.studies import is_alive, wait_for


def test_a_failing_or_dying_fit_stops_no_other_and_the_next_run_mends_it(weekly, web):
    weekly.set_regions("North", "a|b, [c]...")
    for week in (0, 1, 2, 7):
        weekly.publish_week(week)
    operations = {"cores": 2, "webhook": f"{web.url}/hook"}
    weekly.configure(models=["relay", "wide-relay"], pooling="none", operations=operations)
    weekly.order("raise", week=0)
    weekly.order("die", week=0, model="wide-relay")

    done = weekly.run("--to", weekly.week(1))
    assert done.returncode == 1
    assert "relay, 2021-03-01, scope North: RuntimeError: the chains blew up" in done.stderr
    assert "wide-relay, 2021-03-01, scope North: its process died (exit code -9)" in done.stderr
    assert "Traceback" not in done.stderr and " left\n" in done.stderr
    assert weekly.query("SELECT failed, count(*) FROM fits GROUP BY 1 ORDER BY 1") == [(False, 6), (True, 2)]
    assert [post["what"] for post in web.posts] == ["covid-assets run"]
    assert "the chains blew up" in web.posts[0]["text"]
    with open_instance(weekly.home) as instance:
        assert instance.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])) == 2

        failed = instance.get_runs(dg.RunsFilter(job_name="fit_relay"))[0]
        assert failed.tags["dagster/partition"] == "North|2021-03-01"
        assert "relay_model.py" in instance.all_logs(failed.run_id)[-1].message, "its traceback"

    assert len({pid for _, pid, _ in weekly.log()}) in (2, 3), "two workers, and one to replace the dead"

    shutil.rmtree(weekly.folder / "orders")
    done = weekly.run("--to", weekly.week(1), "--models", "relay")
    assert (done.returncode, "Fits: 1 made, 3 already current" in done.stdout) == (0, True), done.stderr
    assert weekly.query("SELECT model, count(*) FROM fits WHERE NOT failed GROUP BY 1 ORDER BY 1") == [
        ("relay", 4),
        ("wide-relay", 3),
    ]


def test_after_kill_9_two_runs_at_once_finish_the_work_exactly_once(weekly, tmp_path):
    weekly.configure(models=["wide-relay"], operations={"cores": 3})
    gate = weekly.order("wait", week=1, model="wide-relay")
    with weekly.started("run") as killed:
        wait_for(lambda: len(weekly.log()) == 2, "the second fit")
        killed.kill()
        wait_for(lambda: not is_alive(weekly.log()[1][1]), "the worker to follow its parent")
    assert not weekly.home.database.exists()

    with weekly.started("run") as one:
        wait_for(lambda: len(weekly.log()) == 3, "the second fit, again")
        with weekly.started("run") as other:
            wait_for(lambda: "Waiting for another run" in other.output(), "the other run to wait")
            gate.unlink()
            assert (one.wait(), other.wait()) == (0, 0)
    assert "Fits: 2 made, 1 already current" in one.output()
    assert "Fits: 0 made, 3 already current" in other.output()
    assert "rmse7" in other.output()
    assert weekly.labels("end") == [f"wide-relay-{weekly.week(week)}-North" for week in range(3)]
    assert {threads for *_, threads in weekly.log()} == {"3"}
    with open_instance(weekly.home) as instance:
        assert instance.get_runs(dg.RunsFilter(statuses=UNFINISHED)) == []

    resumed = weekly.results()
    weekly.home_path = tmp_path / "undisturbed"
    weekly.make()
    assert resumed == weekly.results()


def test_a_stan_model_is_started_from_its_last_week(bench):
    settings = "[sampling]\nchains = 2"
    write_study(simulate(regions=1, days=105), bench.folder, weeks=2, models=["base"], extra_toml=settings)
    done = bench.run()
    assert done.returncode == 0, done.stderr
    assert "SIMULATED" in done.stdout
    first, second = bench.query("SELECT forecast_date, warm_started_from, gradients FROM fits ORDER BY 1")
    assert (first[1], second[1]) == (None, first[0])
    assert second[2] > 0
    assert bench.query("SELECT count(*) FROM estimates WHERE quantity = 'rt' AND region = 'total'")[0][0] > 0
