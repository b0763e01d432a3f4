"""`covid-assets sql`: one query on `covid.duckdb`, read-only."""

import argparse
import shutil
import sys

from covid_assets.commands.locating import add_study_argument, published_home
from covid_assets.errors import UserError

_MAX_ROWS_SHOWN = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument("query", metavar="QUERY", help="SQL, or - to read it from standard input")
    parser.add_argument("--csv", action="store_true", help="print every row as CSV, for scripts")


def run(args: argparse.Namespace) -> int:
    import duckdb
    import pandas as pd

    from covid_assets.csv_output import write_csv
    from covid_assets.store.database import open_read_only

    query = sys.stdin.read() if args.query == "-" else args.query
    try:
        with open_read_only(published_home(args).database) as connection:
            if (result := connection.sql(query)) is None:
                return 0
            if not args.csv:
                width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
                result.show(max_rows=_MAX_ROWS_SHOWN, max_width=width)
                return 0
            write_csv(pd.DataFrame(result.fetchall(), columns=result.columns, dtype=object), sys.stdout)
    except duckdb.Error as error:
        raise UserError(str(error)) from None
    return 0
