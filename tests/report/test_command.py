"""`covid-assets report`, the asset, and a fit's picture in Dagster."""

import base64
import re
import shutil
from xml.etree import ElementTree

import numpy as np

from covid_assets.cli import main
from covid_assets.defs.instance import open_instance
from covid_assets.defs.partitions import model_asset_key


def test_it_needs_the_database_alone_and_leaves_nothing_else(study, tmp_path, capsys):
    study.configure(stand_in={"fails_on": study.week(2)})
    study.make()
    (copy := tmp_path / "copy").mkdir()
    shutil.copy(study.home.database, copy)
    target = tmp_path / "mail" / "week.html"
    assert main(["report", "--home", str(copy), "--output", str(target)]) == 0
    out, err = capsys.readouterr()
    assert str(target) in out
    assert "warning: These numbers come from flat" in err
    assert [path.name for path in (*copy.iterdir(), *target.parent.iterdir())] == [
        "covid.duckdb",
        "week.html",
    ]

    assert main(["report", str(study.path), "--home", str(copy)]) == 0
    assert (copy / "report.html").read_bytes() == target.read_bytes()
    assert main(["report", "--home", str(copy), "--output", str(copy / "covid.duckdb")]) == 1
    assert "ends in .html" in capsys.readouterr().err
    assert (copy / "covid.duckdb").read_bytes() == study.home.database.read_bytes()


def test_without_a_database_it_says_what_to_do(tmp_path, capsys):
    assert main(["report", "--home", str(tmp_path / "empty")]) == 1
    assert "run a study first" in capsys.readouterr().err
    assert not (tmp_path / "empty").exists()


def test_run_leaves_a_fresh_report_and_a_picture_of_each_fit(bench):
    bench.set_regions("<b>x</b> & y", "South")
    bench.publish_week(0)
    bench.configure(models=["flat"], weeks={"first": bench.first, "last": bench.first}, simulated=True)
    assert main(bench.arguments("run")) == 0
    assert bench.home.report_is_current
    with open_instance(bench.home) as instance:
        key = model_asset_key("flat")
        markdown = instance.get_latest_materialization_event(key).asset_materialization.metadata[
            "at_a_glance"
        ]
    assert "Simulated data" in markdown.value
    picture = ElementTree.fromstring(base64.b64decode(re.search(r"base64,(.*)\)", markdown.value)[1]))
    panels = {panel.find("{*}text").text: panel for panel in picture.findall("{*}g")}
    assert set(panels) == set(bench.regions)
    top = float(panels["South"].findall("{*}text")[1].text.split()[0])
    height = float(re.match(r"M0,(\d+)", panels["South"].find("{*}path").get("d"))[1])
    edge = [float(point.split(",")[1]) for point in panels["South"].find("{*}polygon").get("points").split()]
    upper = (
        "SELECT value FROM forecast_quantiles WHERE region = 'South' AND quantile_level = 0.95 ORDER BY date"
    )
    np.testing.assert_allclose(
        top * (1 - np.array(edge[:30]) / height), np.ravel(bench.query(upper)), atol=0.05
    )

    bench.configure(name="Renamed")
    bench.make()
    assert not bench.home.report_is_current
    assert main(bench.arguments("run")) == 0
    assert "<h1>Renamed</h1>" in bench.home.report.read_text(encoding="utf-8")
