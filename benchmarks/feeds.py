"""Time and memory of reading big simulated files, beside pandas.read_csv.

    python benchmarks/feeds.py [--rows 2000000 20000000] [--folder DIR]

The files take up to 6 GB in a temporary folder. Each reading runs in a process of its own. Linux only.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from covid_assets.models.interface import MOBILITY_INDICATORS

TOWNS, DAYS, BLOCK = 295, 700, 200_000
USED = "data_publicacao data_inicio_sintomas data_coleta municipio obito data_obito codigo_ibge_municipio"
#: Beyond this many rows, pandas cannot hold every column on a machine of ordinary size.
MOST_ROWS_WHOLE = 2_000_000

OURS = """
from covid_assets.feeds import FeedSettings, read_feed, read_regions
data = read_feed(path, FeedSettings(path=path, area=area), read_regions(towns))
assert data.rows_read + data.rows_passed_over == rows and data.rows_accepted > 0.9 * data.rows_read
"""
USAGE = """
import time
print(time.process_time(), 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""
PANDAS = "import pandas; assert len(pandas.read_csv(path, sep=sep, usecols=usecols)) == rows"


def day_names(days: np.ndarray) -> np.ndarray:
    return (np.datetime64("2020-03-01") + days).astype(str)


def write_towns(path: Path) -> None:
    rows = (f"{420000 + town},Town {town},Region {town % 7},{1000 + 100 * town}\n" for town in range(TOWNS))
    path.write_text("municipality_code,municipality,region,population\n" + "".join(rows))


def write_line_list(path: Path, rows: int) -> None:
    """41 columns, as the state's list has; 1% of the dates are unknown and 2% of the people die."""
    random = np.random.default_rng(1)
    town, onset = random.integers(TOWNS, size=BLOCK), random.integers(DAYS, size=BLOCK)
    died = random.random(BLOCK) < 0.02
    columns = [
        "2022-06-01 16:00:02",
        day_names(onset),
        np.where(random.random(BLOCK) < 0.01, "IGNORADO", day_names(onset + random.integers(9, size=BLOCK))),
        np.char.add("TOWN ", town.astype(str)),
        np.where(died, "SIM", "NAO"),
        np.where(died, day_names(onset + random.integers(5, 40, size=BLOCK)), "NULL"),
        (420000 + town) * 10 + 1,
    ]
    block = pd.DataFrame(dict(zip(USED.split(), columns, strict=True)))
    for number in range(41 - len(columns)):
        words = ["NULL", "SIM", "NAO", "FEBRE, TOSSE", "NÃO INFORMADO"]
        block[f"other_{number}"] = (
            random.choice(words, BLOCK) if number % 3 else random.integers(100, size=BLOCK)
        )
    lines = block.to_csv(sep=";", index=False).encode().splitlines(keepends=True)
    with path.open("wb") as file:
        file.write(lines[0])
        for start in range(0, rows, BLOCK):
            file.writelines(lines[1 : 1 + min(BLOCK, rows - start)])


def write_mobility(path: Path) -> int:
    """About a gigabyte, as Google's global report is: 40 provinces of 295 towns, over 970 days."""
    header = "country_region_code,country_region,sub_region_1,sub_region_2,iso_3166_2_code,place_id,date"
    days = [f"{date(2020, 2, 15) + timedelta(n)},{-n % 60},-{n % 9},,-31,{n % 17},4\n" for n in range(970)]
    with path.open("w") as file:
        file.write(",".join([header, *MOBILITY_INDICATORS]) + "\n")
        for province in range(40):
            country = "BR" if province < 7 else f"X{chr(ord('A') + province % 26)}"
            for town, code in [("", f"{country}-{province}"), *((f"Town {n}", "") for n in range(TOWNS))]:
                place = f"{country},Country,State of Province {province},{town},{code},{'x' * 27},"
                file.write(place + place.join(days))
    return 40 * (TOWNS + 1) * len(days)


def measure(what: str, reader: str, code: str, **variables: object) -> None:
    start = time.perf_counter()
    script = f"globals().update({variables!r})\n{code}\n{USAGE}"
    cpu_seconds, peak_bytes = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    size = Path(str(variables["path"])).stat().st_size / 1e9
    print(
        f"| {what} | {variables['rows']:,} | {size:.1f} | {reader} | {cpu_seconds:.1f} "
        f"| {time.perf_counter() - start:.1f} | {peak_bytes / 1e9:.2f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000_000, 20_000_000])
    parser.add_argument("--folder", help="where to write the files")
    args = parser.parse_args()
    print("| file | rows | GB | reader | CPU s | wall s | peak GB |\n" + "| --- " * 7 + "|")
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        path, towns = Path(folder, "feed.csv"), Path(folder, "towns.csv")
        write_towns(towns)
        for rows in args.rows:
            write_line_list(path, rows)
            file = {"path": str(path), "rows": rows, "towns": str(towns), "sep": ";"}
            measure("line list", "`read_feed`", OURS, area=None, **file)
            measure("line list", "`read_csv`, the same 7 columns", PANDAS, usecols=USED.split(), **file)
            if rows <= MOST_ROWS_WHOLE:
                measure("line list", "`read_csv`", PANDAS, usecols=None, **file)
        file = {"path": str(path), "rows": write_mobility(path), "towns": str(towns), "sep": ","}
        measure("global mobility", "`read_feed`", OURS, area="BR-0", **file)
        measure("global mobility", "`read_csv`", PANDAS, usecols=None, **file)


if __name__ == "__main__":
    main()
