"""Remake docs/report.png: the top of the demo's report, as it reads on its forecast date.

covid-assets demo && python docs/make_picture.py [HOME]
"""

import shutil
import sys
from datetime import UTC, datetime, time
from pathlib import Path

from playwright.sync_api import sync_playwright

from covid_assets.report.render import render_report
from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home

WIDTH = 1100


def main(home: str | None = None) -> None:
    with open_read_only(Home.at(home).published()) as database:
        [(simulated, week)] = database.sql("SELECT simulated, current_week FROM study").fetchall()
        if not simulated:
            sys.exit("The picture must be of simulated data: run covid-assets demo first.")
        then = datetime.combine(week, time(12), UTC)
        html = render_report(database, now=then).html
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, offline=True)
        page.clock.set_fixed_time(then)
        page.set_content(html)
        page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
        bottom = page.evaluate("document.querySelector('.card:has(#weeks)').offsetTop")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": bottom}
        page.screenshot(path=Path(__file__).with_name("report.png"), clip=clip, full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
