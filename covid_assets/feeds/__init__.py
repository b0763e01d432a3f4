"""Feed files in, observations and rejected rows out. One module a layout, over one shared `Table`."""

from covid_assets.feeds.ages import with_expected_deaths
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import date_in_name
from covid_assets.feeds.layouts import read_feed
from covid_assets.feeds.regions import Regions, read_regions
from covid_assets.feeds.settings import FeedSettings, TableSettings

__all__ = [
    "FeedData",
    "FeedSettings",
    "Regions",
    "TableSettings",
    "date_in_name",
    "read_feed",
    "read_regions",
    "with_expected_deaths",
]
