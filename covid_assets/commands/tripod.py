"""`covid-assets tripod`: from under-reporting to true mortality and back, on the published scenarios."""

import argparse
import math
import sys
from datetime import date
from typing import TYPE_CHECKING

from covid_assets.errors import UserError

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give two of the first three options to get the third, or one to get the others' path."
    parser.add_argument(
        "--extra-infections", type=_extra, metavar="N", help="unreported infections per reported case"
    )
    parser.add_argument(
        "--extra-deaths", type=_extra, metavar="N", help="unreported deaths per reported death"
    )
    parser.add_argument(
        "--mortality", type=_rate, metavar="RATE", help="deaths per infection: 0.007 or 0.7%%"
    )
    parser.add_argument("--model", choices=("sirasd", "sird"), help="(default: sirasd, if it has been run)")
    parser.add_argument("--region", help="needed if the study has several")
    parser.add_argument("--date", type=date.fromisoformat, help="the forecast date (default: the latest)")
    parser.add_argument("--csv", action="store_true", help="print CSV, for scripts")


def run(args: argparse.Namespace) -> int:
    from covid_assets.csv_output import write_csv
    from covid_assets.models.compartments.tripod import LEGS, Tripod
    from covid_assets.store.database import open_read_only
    from covid_assets.store.home import Home

    given = {leg: getattr(args, leg) for leg in LEGS}
    if sum(value is not None for value in given.values()) not in (1, 2):
        raise UserError("give one or two of --extra-infections, --extra-deaths and --mortality")
    with open_read_only(Home.at(args.home).published()) as database:
        scenarios = _chosen(database.table("underreporting_scenarios").df(), args)
        [(simulated,)] = database.sql("SELECT simulated FROM study").fetchall()

    first, flagged = scenarios.iloc[0], scenarios[~scenarios["converged"]]
    label = ", from SIMULATED data" if simulated else ""
    print(f"{first['region']}, by {first['model']} as of {first['forecast_date']}{label}.", file=sys.stderr)
    if len(flagged):
        print(
            f"{len(flagged)} of {len(scenarios)} scenarios did not converge and are not used; "
            f"in the first, {flagged['problem'].iloc[0]}.",
            file=sys.stderr,
        )
    rows = Tripod(scenarios).solve(**given)
    if args.csv:
        write_csv(rows, sys.stdout)
    else:
        formats = dict(zip(LEGS, ("{:.2f}".format, "{:.3f}".format, "{:.3%}".format), strict=True))
        print(rows.to_string(index=False, formatters=formats))
    return 0


def _chosen(scenarios: "pd.DataFrame", args: argparse.Namespace) -> "pd.DataFrame":
    """The rows of one model, region and date."""
    if scenarios.empty:
        raise UserError(
            "there are no under-reporting scenarios: run a study with --models sirasd or sird first. "
            "If you have, the table forecast_regions says why each region was left out"
        )
    regions = scenarios["region"].unique()
    if args.region is None and len(regions) > 1:
        raise UserError(f"choose a region with --region: {', '.join(sorted(regions))}")
    scenarios = scenarios.assign(forecast_date=scenarios["forecast_date"].dt.date)
    for column, wanted in (("region", args.region), ("model", args.model), ("forecast_date", args.date)):
        if wanted is not None:
            present = sorted(scenarios[column].unique())
            if wanted not in present:
                raise UserError(
                    f"no scenarios have the {column} {wanted}; there are {', '.join(map(str, present))}"
                )
            scenarios = scenarios[scenarios[column] == wanted]
    latest = scenarios[scenarios["forecast_date"] == scenarios["forecast_date"].max()]
    return latest[latest["model"] == latest["model"].min()]  # sirasd sorts first


def _number(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan


def _extra(text: str) -> float:
    if not 0 <= (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of zero or more")
    return value


def _rate(text: str) -> float:
    if not 0 < (value := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate between 0 and 1, such as 0.007 or 0.7%")
    return value
