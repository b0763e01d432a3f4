"""The report, made again whenever `covid.duckdb` is published."""

import time

import dagster as dg
import pandas as pd

from covid_assets.defs import graph
from covid_assets.defs.metadata import REPORT_LINK, as_table, present
from covid_assets.defs.site import Site
from covid_assets.report.files import refresh_report


@dg.asset(group_name=graph.REPORT, deps=["scores", "leaderboard"], kinds={"plotly"}, metadata=REPORT_LINK)
def report(site: Site) -> dg.MaterializeResult:
    """One HTML page with this week's forecast and the models' record. It opens offline and can be mailed."""
    started, home = time.perf_counter(), site.home()
    made = refresh_report(home)
    figures = {
        "path": dg.MetadataValue.path(home.report),
        "megabytes": round(home.report.stat().st_size / 1e6, 1),
        "seconds": time.perf_counter() - started,
        "week": made.headline.week,
        "headline_model": made.headline.chosen and made.headline.chosen.model,
        "notices": as_table(pd.DataFrame(made.notices)) if made.notices else None,
    }
    return dg.MaterializeResult(metadata=present(figures))
