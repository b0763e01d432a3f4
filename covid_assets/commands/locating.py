"""Finding the outputs that a command reads, with or without a study named."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from covid_assets.errors import UserError

if TYPE_CHECKING:
    from covid_assets.store.home import Home


def add_study_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY.toml", type=Path, nargs="?", help="the study whose outputs are meant"
    )


def published_home(args: argparse.Namespace) -> "Home":
    """The home, which must hold outputs: those of the study, if one was named."""
    from covid_assets.store.database import open_read_only
    from covid_assets.store.home import Home

    home = Home.at(args.home)
    if (path := getattr(args, "study", None)) is None:
        home.published()
        return home

    from covid_assets.study import load_study

    name, published = load_study(path).name, None
    if home.database.is_file():
        with open_read_only(home.database) as connection:
            [(published,)] = connection.sql("SELECT name FROM study").fetchall()
    if published != name:
        holds = f"the outputs of {published!r}, not of" if published else "no outputs of"
        raise UserError(f"{home.root} holds {holds} {name!r}: run {path} first, or give its --home")
    return home
