"""Bringing a home of format 1 up to format 2. Every step can be repeated, so it may be killed at any one."""

import sys
from contextlib import ExitStack

from covid_assets.migration.database import is_of_format_1, upgrade_database
from covid_assets.migration.forecasts import enter_other_fits
from covid_assets.store.fits import FITS_LOCK
from covid_assets.store.home import FORMAT_VERSION, Home, read_json
from covid_assets.store.snapshots import Snapshots

_LOCKS = ("run", "collect", "ingest", "publish", FITS_LOCK)


def migrate(home: Home) -> None:
    """A folder with no `home.json` is one that `covid.duckdb` was copied into."""
    done = {"format_version": FORMAT_VERSION}
    if not home.marker.exists() and not is_of_format_1(home.database):
        return
    with ExitStack() as held:
        for name in _LOCKS:
            held.enter_context(home.lock(name))
        if read_json(home.marker) == done:
            return
        print(f"covid-assets: upgrading the home {home.root} to format {FORMAT_VERSION}", file=sys.stderr)
        # From here on the older program refuses the home, so it cannot add to what is half carried over.
        home.write_json(home.marker, done | {"migrating": True})
        if not home.database.exists():
            enter_other_fits(home, None)
        elif is_of_format_1(home.database):
            upgrade_database(home)
        # The next run makes it again from raw/.
        Snapshots.path(home).unlink(missing_ok=True)
        home.write_json(home.marker, done)
