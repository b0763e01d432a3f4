"""Age-standardised expected deaths: each region's population by age, at reference death rates."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold, is_total
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import match_regions
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import TableSettings
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG

#: "70", "70-79" and "90+" all give the band's first year.
_BAND = re.compile(r"(\d{1,3})(?:\.0)? ?(?:\+|(?:-|–|to|a) ?(\d{1,3}))?")


def with_expected_deaths(
    regions: Regions, population_by_age: Path, age_rates: Path, *, settings: TableSettings | None = None
) -> Regions:
    """Fill in `expected_deaths` where the region table gives none.

    `population_by_age` has `region, age, population`, and `age_rates` has `age, rate`. `age` is a band's
    first year. The population's bands may be finer than the rates', but must not straddle them,
    except the last, which is open and takes the rate of its first year.
    """
    settings = (settings or TableSettings()).model_copy(update={"columns": {}, "sheet": None})
    rates_table, people_table = Table(age_rates, settings), Table(population_by_age, settings)
    rates = _by_age(rates_table, "rate", []).set_index("age")["rate"].sort_index()
    people = _by_age(people_table, "population", ["region"])
    people["region"] = match_regions(people["region"], regions)
    people = people.dropna(subset="region")
    if people.empty:
        raise UserError(f"{people_table.name} lists none of the regions.")
    for region, ages in people.groupby("region", observed=True)["age"]:
        if unmatched := sorted(set(rates.index[rates.index < ages.max()]) - set(ages)):
            raise UserError(
                f"{people_table.name}: {region!r} has no band that starts at age {unmatched[0]}, "
                f"as one in {rates_table.name} does."
            )
    if people["age"].min() < rates.index[0]:
        raise UserError(f"{rates_table.name} has no rate for age {people['age'].min()}.")

    deaths = people["population"] * rates.reindex(people["age"], method="ffill").to_numpy()
    computed = deaths.groupby(people["region"].astype("str")).sum()
    expected = regions.table["expected_deaths"].fillna(computed[computed > 0])
    notes = [*regions.notes, *rates_table.notes, *people_table.notes]
    if short := int((people.groupby("region", observed=True)["age"].max() < rates.index[-1]).sum()):
        notes.append(
            f"In {short} regions the last age band starts before {rates.index[-1]}: it takes one rate."
        )
    if len(lacking := expected.index[expected.isna()]):
        notes.append(f"{len(lacking)} regions, such as {lacking[0]!r}, have no expected deaths by age.")
    return replace(regions, table=regions.table.assign(expected_deaths=expected), notes=notes)


def _first_year(text: str) -> int | None:
    match = _BAND.fullmatch(fold(text))
    return int(match[1]) if match else None


def _by_age(table: Table, amount: str, labels: list[str]) -> pd.DataFrame:
    cells = table.read([*labels, "age", amount])
    for label in (*labels, "age"):
        cells = cells[~per_text(cells[label], is_total, bool)]
    rows = cells[labels].assign(age=per_text(cells["age"], _first_year, float))
    rows[amount] = read_numbers(table, cells, [amount], whole=amount == "population")[amount]
    keys = pd.DataFrame({label: per_text(cells[label], fold) for label in labels} | {"age": rows["age"]})
    for wrong, problem in (
        (cells[OVERLONG], "it has more fields than the header"),
        (rows["age"].isna(), "`age` is not an age or a band such as 70-79"),
        (~(rows[amount] >= 0), f"`{amount}` is not a number of zero or more"),
        (keys.duplicated(), "this age band is listed twice"),
    ):
        if wrong.any():
            raise table.error(wrong.idxmax(), f"{problem}.")
    return rows.astype({"age": "int64"})
