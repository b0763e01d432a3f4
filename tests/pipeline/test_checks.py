from datetime import timedelta

import pandas as pd
import pytest

from covid_assets.pipeline.checks import check_data, check_fit, disordered_quantiles
from covid_assets.store.fits import FitKey
from tests.studies import FIRST


def failed(findings):
    return {finding.name: finding.examples.iloc[0].to_dict() for finding in findings if not finding.passed}


def set_deaths(rows, change):
    return [
        rows[0],
        *((day, region, cases, change(day, region, deaths)) for day, region, cases, deaths in rows[1:]),
    ]


def test_sound_feeds_pass(weekly):
    assert failed(check_data(weekly.study, weekly.ingest())) == {}


@pytest.mark.parametrize(
    ("check", "damage", "shown"),
    [
        ("few_rows_rejected", lambda rows: rows + [("", "North", 1, 1)] * 40, {"rows_rejected": "40"}),
        (
            "totals_do_not_shrink",
            lambda rows: set_deaths(
                rows, lambda _, region, deaths: deaths // 4 if region == "South" else deaths
            ),
            {"region": "South", "signal": "deaths", "as_of": "2021-04-19"},
        ),
        (
            "no_backlogs",
            lambda rows: set_deaths(rows, lambda day, _, deaths: 400 if day == FIRST else deaths),
            {"date": "2021-03-01", "value": "400.0"},
        ),
        (
            "snapshots_are_whole",
            lambda rows: [row for row in rows if "South" not in row],
            {"region": "South"},
        ),
    ],
)
def test_each_check_gives_the_offending_values(weekly, check, damage, shown):
    weekly.write(f"counts/{weekly.week(7)}.csv", damage(weekly.counts(weekly.week(7))))
    found = failed(check_data(weekly.study, weekly.ingest()))
    assert list(found) == [check]
    assert shown.items() <= found[check].items()


def test_a_region_that_never_reports_is_named(weekly):
    weekly.set_regions("North", "South", "East")
    assert failed(check_data(weekly.study, weekly.ingest())) == {"every_region_reports": {"region": "East"}}


def test_old_data_and_an_unconverged_fit_are_flagged(bench):
    old = FIRST - timedelta(days=9)
    bench.write(f"counts/{old}.csv", bench.counts(old))
    bench.order("diverge", week=0)
    bench.make([FIRST])
    assert failed(check_data(bench.study, bench.ingest()))["fresh"]["age_days"] == "23"
    found = failed(check_fit(bench.study, bench.project().done(FitKey("relay", FIRST, "all"))))
    assert list(found) == ["converged", "plausible", "data_are_fresh"]
    # With no count in the last week, this model forecasts zero.
    assert found["plausible"]["flag"] == "far below the pace"
    assert (found["converged"]["max_rhat"], found["data_are_fresh"]["age_days"]) == ("1.7", "9")


def test_quantiles_that_cross_or_are_missing_are_found():
    rows = pd.DataFrame(
        {
            "region": list("aaabbb"),
            "date": FIRST,
            "quantile_level": [0.1, 0.5, 0.9] * 2,
            "value": [1, 5, 4, 0, None, 2],
        }
    )
    assert disordered_quantiles(rows, "date")[["region", "quantile_level"]].values.tolist() == [
        ["a", 0.9],
        ["b", 0.5],
    ]
