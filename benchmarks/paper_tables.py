"""Our Tables S1 and S2 of Avelar et al. (2021), as Markdown, from a home in which the five models have run.

python benchmarks/paper_tables.py HOME
"""

import sys

from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home

MEASURES = ["rmse7", "rmse7_conf", "rmse30", "rmse30_conf"]


def main() -> None:
    with open_read_only(Home.at(sys.argv[1]).published()) as database:
        scores = database.sql(
            "FROM scores WHERE model LIKE 'base%' AND model <> 'baseline' AND region <> 'total'"
        ).df()
    absolute = [name.replace("rmse", "mae") for name in MEASURES]
    for keys, columns in ((["model"], MEASURES + absolute), (["region", "model"], MEASURES)):
        table = scores.groupby(keys)[columns].mean().reset_index()
        print(table.to_markdown(index=False, floatfmt=".2f"), end="\n\n")


if __name__ == "__main__":
    main()
