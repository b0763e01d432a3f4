"""Time the grids of `sird` and `sirasd` on `brazil-2020`, and compare them with Bastos et al. (2020).

python -m benchmarks.compartments ../shared/data/brazil-2020/study.toml
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from covid_assets.models.compartments import SIRASD, SIRD
from covid_assets.models.compartments.settings import CompartmentSettings
from covid_assets.models.compartments.tripod import Tripod
from covid_assets.models.interface import Context, Known, Model
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.week import Week
from covid_assets.store.home import Home
from covid_assets.study import load_study
from tests.companion.bastos import POLICY, TABLE_3, TABLE_5, TABLE_6, TABLE_7

KEY = ["extra_infections", "extra_deaths"]
MORTALITY = {
    (infections, deaths): (percent,)
    for infections, row in TABLE_5.items()
    for deaths, percent in zip((0, 0.25, 0.5, 1), row, strict=True)
}
#: The table, its model, its figures, and for each of them our column and the factor to the paper's unit.
COMPARISONS = (
    (6, SIRD, TABLE_6, {"beta": 1, "mortality": 1}),
    (3, SIRASD, TABLE_3, {"symptomatic_peak_share": 100, "asymptomatic_peak_share": 100, "final_deaths": 1}),
    (5, SIRASD, MORTALITY, {"mortality": 100}),
    (7, SIRASD, TABLE_7, {"beta_asymptomatic": 1, "gamma_asymptomatic": 1, "symptomatic_mortality": 1}),
)


def grid(model: Model, known: Known, settings: dict) -> pd.DataFrame:
    started = time.process_time()
    rows = model.fit(known, CompartmentSettings(**settings), Context()).tables["underreporting_scenarios"]
    print(f"{model.name}: {len(rows)} scenarios in {time.process_time() - started:.1f} CPU seconds")
    for row in rows[~rows["converged"]].itertuples():
        print(f"  flagged at {row.extra_infections:g}, {row.extra_deaths:g}: {row.problem}")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", type=Path)
    study = load_study(parser.parse_args().study)
    with TemporaryDirectory() as folder:
        home = Home.at(Path(folder))
        known = Week(study, home, ingest(study, home), study.weeks.first).known()
    settings = study.sections["compartments"] | POLICY
    grids = {model: grid(model, known, settings) for model in (SIRD, SIRASD)}

    print("\nDifference from the paper, over the scenarios that converged: median, and largest")
    for number, model, figures, columns in COMPARISONS:
        ours = grids[model].set_index(KEY).loc[list(figures)]
        gaps = abs(ours[list(columns)] * pd.Series(columns) / np.array(list(figures.values())) - 1)
        for column, gap in gaps[ours["converged"]].items():
            spread = f"{gap.median():.2%}, {gap.max():.2%} at extra_infections = {gap.idxmax()[0]:g}"
            print(f"Table {number}, {column}: {spread}; {len(gap)} rows")

    print("\nThe tripod's interpolation against fits between the grid's lines")
    between = {"extra_infections": (0.5, 1.5, 4.5, 14.5, 29.5), "extra_deaths": (0.125, 0.375, 0.75)}
    for model, rows in grids.items():
        tripod, exact = Tripod(rows), grid(model, known, settings | between).query("converged")
        found = [tripod.solve(**row)["mortality"].item() for row in exact[KEY].to_dict("records")]
        gap = abs(found / exact["mortality"] - 1)
        print(f"  relative error of mortality: median {gap.median():.2%}, largest {gap.max():.2%}")


if __name__ == "__main__":
    main()
