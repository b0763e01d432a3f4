import shutil
from pathlib import Path

import pytest

from covid_assets.models import registry
from tests.report.reading import Reader


@pytest.fixture
def study(weekly, monkeypatch):
    """Three weeks of two regions, with a stand-in for `adaptive`. Nothing is fitted yet."""
    others = {name: place for name, place in registry.BUILT_IN.items() if name != "adaptive"}
    monkeypatch.setattr(registry, "BUILT_IN", others)
    shutil.copy(Path(__file__).with_name("stand_in.py"), weekly.folder)
    weekly.configure(plugins=["stand_in.py"], models=["flat", "adaptive"])
    return weekly


@pytest.fixture
def reader(page, tmp_path):
    """Opens reports in Chromium. The test fails if a page logs an error or asks the network for anything."""
    opened = Reader(page, tmp_path)
    yield opened
    assert opened.complaints == []
