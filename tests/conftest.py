import os
import shutil

import pytest

from tests.studies import PATIENCE_SECONDS, Workbench
from tests.web import WebServer


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that no worker is left to run it alone at the end."""
    items.sort(key=lambda item: item.path.name != "test_daemon.py")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("COVID_ASSETS_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def bench(tmp_path):
    """A small study with no counts yet, and its home."""
    return Workbench(tmp_path)


@pytest.fixture
def weekly(bench):
    """The same, with a snapshot on each of its three forecast dates, and one to score against."""
    for week in (0, 1, 2, 7):
        bench.publish_week(week)
    return bench


@pytest.fixture
def web():
    """An HTTP server on loopback."""
    with WebServer() as server:
        yield server


@pytest.fixture
def page():
    """A page in headless Chromium."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    loopback_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[*quiet, loopback_only])
        page = browser.new_page(viewport={"width": 1500, "height": 950}, reduced_motion="reduce")
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        yield page
        browser.close()
