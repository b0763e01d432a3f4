"""The benchmark of skill skips the store, so it is held to what a real run publishes."""

import pytest

from covid_assets.store.database import open_read_only
from tests.backtesting import ROOT, backtest
from tests.studies import Workbench


def test_the_benchmark_scores_as_the_leaderboard_does_and_resumes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from skill_backtest import MODELS, Backtest
    from skill_scores import figures

    bench = Workbench(tmp_path)
    for week in (1, 2, 3, 4, 10):
        bench.publish_week(week)
    bench.configure(models=list(MODELS), weeks={"first": bench.week(2), "last": bench.week(4)})
    with open_read_only(backtest(bench.path, tmp_path / "run").published()) as database:
        published = database.execute("FROM leaderboard").df().set_index("model")
        rt = database.execute(
            "SELECT avg(median) FROM estimates WHERE model = 'ensemble' AND quantity = 'rt'"
        )
        assert rt.fetchone()[0] == pytest.approx(1, abs=0.1)

    test = Backtest(bench.path, tmp_path / "skill")
    test.run()
    found = figures(test, test.finished(), "baseline")
    for measure in ("wis", "relative_wis", "rmse7", "rmse30"):
        assert found[measure].to_dict() == pytest.approx(published[measure].to_dict(), rel=0.02)

    monkeypatch.setattr(Backtest, "_week", lambda *_: pytest.fail("a finished week was fitted again"))
    Backtest(bench.path, tmp_path / "skill").run()
