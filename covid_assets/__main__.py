"""`python -m covid_assets`, the same as `covid-assets`."""

from covid_assets.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
