"""Dagster's UI in a real browser."""

import requests
from playwright.sync_api import expect

from covid_assets.defs.instance import open_instance
from tests.studies import FIRST, PATIENCE_SECONDS, wait_for

# How the UI asks which partitions to plot.
PLOTTED = """{ assetNodeOrError(assetKey: {path: ["reporting_delays"]}) { ... on AssetNode {
  partitionKeyConnection(limit: 120, ascending: false) { results } } } }"""
STEPS = ("raw_feeds", "snapshots", "reporting_delays", "relay", "scores", "report")


def node_box(page, name):
    """Where an asset's name stands in the graph. Its group's, if the same, is drawn first."""
    return page.locator("foreignObject").get_by_text(name, exact=True).last.bounding_box()


def shows(page, text):
    expect(page.get_by_text(text).first).to_be_visible(timeout=PATIENCE_SECONDS * 1000)


def select_all_partitions(dialog):
    """The buttons are there before the partitions are, and select nothing until then."""
    for dimension in range(2):
        dialog.get_by_role("button", name="All", exact=True).nth(dimension).click()
    return dialog.get_by_text("3 partitions").first.is_visible()


def test_the_ui_opens_on_the_graph_shows_what_run_did_and_a_backfill_from_it_goes_in_order(weekly, page):
    assert weekly.run("--to", FIRST).returncode == 0
    weekly.configure(relay={"scale": 2}, schedule={"poll_seconds": 3})
    weekly.order("diverge", week=2)

    with weekly.ui() as url:
        page.goto(url)
        boxes = [node_box(page, name) for name in STEPS]
        assert [box["x"] for box in boxes] == sorted({box["x"] for box in boxes})
        for box in boxes:
            assert 0 < box["x"] < box["x"] + box["width"] < page.viewport_size["width"]
            assert 0 < box["y"] < box["y"] + box["height"] < page.viewport_size["height"]

        page.goto(f"{url}/assets/reporting_delays")
        page.get_by_text("[Show Markdown]").first.click()
        page.wait_for_function("document.querySelector('[role=dialog] img')?.naturalWidth > 500")
        link = page.locator('a[href="/report"]').first.evaluate("link => link.href")
        assert page.request.get(link).text() == weekly.home.report.read_text(encoding="utf-8")

        latest = requests.post(f"{url}/graphql", json={"query": PLOTTED}, timeout=PATIENCE_SECONDS).json()
        weeks = latest["data"]["assetNodeOrError"]["partitionKeyConnection"]["results"]
        assert weeks == [str(weekly.week(week)) for week in (2, 1, 0)]

        page.goto(f"{url}/runs")
        shows(page, "make_fits")

        page.goto(f"{url}/assets/models/relay")
        page.get_by_role("button", name="Materialize").first.click()
        dialog = page.get_by_role("dialog")
        wait_for(lambda: select_all_partitions(dialog), "the partitions to load")
        dialog.get_by_role("button", name="Launch backfill").click()
        expect(dialog).to_be_hidden(timeout=PATIENCE_SECONDS * 1000)
        page.goto("about:blank")

        with open_instance(weekly.home) as instance:
            wait_for(lambda: instance.get_backfills()[0].status.value != "REQUESTED", "the backfill")
            assert instance.get_backfills()[0].status.value == "COMPLETED_SUCCESS"
        assert weekly.labels() == [f"relay-{weekly.week(week)}-North" for week in (0, 0, 1, 2)]

        page.goto(f"{url}/assets/models/relay?view=checks&checkDetail=converged")
        for text in ("quantiles_are_ordered", "all|2021-03-15", "Failed", "max_rhat", "1.7"):
            shows(page, text)

        starts = "SELECT warm_started_from FROM fits ORDER BY forecast_date"
        wait_for(lambda: len(weekly.query(starts)) == 3, "the backfill to be published")
        assert weekly.query(starts) == [(None,), (weekly.week(0),), (weekly.week(1),)]
