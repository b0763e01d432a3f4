"""Print the validation of Slater et al. (2020) from a home in which `first-wave` has run, beside IHME's.

    python benchmarks/skew_normal.py HOME IHME_PROJECTIONS.csv.gz

The target is cumulative deaths on 2020-06-30. The tables are Markdown, and the home is only read.
"""

import argparse
from pathlib import Path

import pandas as pd

from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home

TARGET = "2020-06-30"
MODELS = ["skew-normal-dow", "skew-normal"]
#: IHME's names that differ from the study's.
IHME_NAMES = {
    "Andalucia": "Andalucía",
    "Aragon": "Aragón",
    "Asturias": "Principado de Asturias",
    "Balearic Islands": "Islas Baleares",
    "Basque Country": "País Vasco",
    "Basque County": "País Vasco",
    "Canary Islands": "Canarias",
    "Castile and Leon": "Castilla y León",
    "Castilla-La Mancha": "Castilla La Mancha",
    "Catalonia": "Cataluña",
    "Community of Madrid": "Comunidad de Madrid",
    "District of Columbia": "Washington, D.C.",
    "Georgia": "Georgia (US)",
    "Murcia": "Región de Murcia",
    "Navarre": "Comunidad Foral de Navarra",
    "Valencian Community": "C. Valenciana",
}

FITS = """
SELECT
    model, count(*) AS fits, sum(converged::INTEGER) AS converged, count(warm_started_from) AS warm,
    round(max(max_rhat), 3)::VARCHAR AS max_rhat,
    median(cpu_seconds) AS median_cpu_s, max(cpu_seconds) AS max_cpu_s,
    sum(cpu_seconds) AS cpu_s
FROM fits WHERE list_contains($models, model) GROUP BY ALL
"""
LAST_FITS = """
SELECT
    model, forecast_date, regions_fitted, round(max_rhat, 3)::VARCHAR AS max_rhat, min_ess_bulk, divergences,
    cpu_seconds
FROM fits WHERE list_contains($models, model) QUALIFY forecast_date = max(forecast_date) OVER ()
"""
WEEKDAYS = """
SELECT "group", list(mean ORDER BY weekday_number) AS from_sunday
FROM weekday_effects WHERE forecast_date = (SELECT max(forecast_date) FROM weekday_effects)
GROUP BY ALL ORDER BY ALL
"""
#: Each measure has a figure for each model, in the order of `MODELS`.
WEEKLY = """
SELECT
    forecast_date, max(regions) AS regions, list(overlap ORDER BY model DESC) AS overlap,
    list(coverage ORDER BY model DESC) AS coverage, list(log_length ORDER BY model DESC) AS log_length
FROM validation WHERE target_date = $target::DATE AND list_contains($models, model) GROUP BY ALL ORDER BY 1
"""
MEANS = """
SELECT
    model, count(*) AS weeks, avg(overlap) AS overlap, avg(coverage) AS coverage,
    avg(log_length) AS log_length
FROM validation WHERE target_date = $target::DATE GROUP BY ALL ORDER BY ALL
"""
#: Each release beside our first forecast after it, on the regions that both cover.
BESIDE_IHME = """
WITH ours AS (
    FROM cumulative_scores WHERE date = $target::DATE AND region <> 'total' AND list_contains($models, model)
), theirs AS (
    SELECT
        *, (SELECT min(forecast_date) FROM ours WHERE forecast_date >= release::DATE) AS forecast_date,
        lag(totdea_lower) OVER releases AS lower_before, lag(totdea_upper) OVER releases AS upper_before
    FROM ihme
    WINDOW releases AS (PARTITION BY region ORDER BY release)
), paired AS (
    FROM theirs JOIN ours USING (forecast_date, region)
    WHERE observed IS NOT NULL
), intervals AS (
    SELECT release, forecast_date, model, region, observed, lower_95, upper_95, overlap FROM paired
    UNION
    SELECT
        release, forecast_date, 'IHME', region, observed, totdea_lower, totdea_upper,
        CASE WHEN lower_before IS NOT NULL AND totdea_upper > totdea_lower THEN
            greatest(least(totdea_upper, upper_before) - greatest(totdea_lower, lower_before), 0)
            / (totdea_upper - totdea_lower)
        END
    FROM paired
)
SELECT
    release, forecast_date, model, count(*) AS regions, avg(overlap) AS overlap,
    avg((observed BETWEEN lower_95 AND upper_95)::INTEGER) AS coverage,
    avg(ln(greatest(upper_95 - lower_95, 1))) AS log_length
FROM intervals GROUP BY ALL ORDER BY ALL
"""


def cell(value: object) -> str:
    if isinstance(value, list):
        return " / ".join(map(cell, value))
    if isinstance(value, float):
        return f"{value:.2f}" if value < 20 else f"{value:.0f}"
    return "-" if value is None else str(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("home", type=Path)
    parser.add_argument("ihme", type=Path)
    args = parser.parse_args()
    ihme = pd.read_csv(args.ihme).query("date == @TARGET")
    with open_read_only(Home.at(args.home).published()) as database:
        database.register("ihme", ihme.assign(region=ihme["location_name"].replace(IHME_NAMES)))
        for query in (WEEKLY, MEANS, BESIDE_IHME, FITS, LAST_FITS, WEEKDAYS):
            values = {"target": TARGET, "models": MODELS}
            result = database.execute(query, {name: values[name] for name in values if f"${name}" in query})
            header = [column[0] for column in result.description]
            for row in (header, ["---"] * len(header), *result.fetchall()):
                print(f"| {' | '.join(map(cell, row))} |")
            print()


if __name__ == "__main__":
    main()
