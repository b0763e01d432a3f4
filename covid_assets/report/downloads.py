"""The page's tables as plain rows, which `page/lists.js` turns into CSV files."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from covid_assets.report.headline import Headline
from covid_assets.report.packing import Precision, pack
from covid_assets.report.queries import Row
from covid_assets.report.wording import remark, sentence, trend

_PRECISION = Precision(digits=7, decimals=4)


def downloads(lead: Headline, tables: Mapping[str, list[Row]]) -> dict[str, Any]:
    """By the id of its table, the packed rows of each that has any: the headline's, and `tables`."""
    if lead.chosen:
        about = {"model": lead.chosen.model, "forecast_date": lead.week, "target": lead.target}
        about |= {name: (lead.origin or {}).get(name) for name in ("issued", "saw_revised_counts")}
        weeks = [row | about for row in _weeks(lead)]
        tables = {
            "regions": [row | about for row in _regions(lead)],
            "weeks": weeks,
            "thresholds": [row for row in weeks if row["threshold"] is not None],
            **tables,
        }
    return {name: [pack(pa.Table.from_pylist(rows), _PRECISION)] for name, rows in tables.items() if rows}


def _cautions(lead: Headline) -> dict[str, str]:
    """A file travels without the page's warnings, so each row carries its own."""
    cautions, flagged = {}, lead.flagged
    for row in lead.outlook:
        region = row["region"]
        said = [remark(it, lead.target) for it in lead.remarks.get(region, []) if it["serious"]]
        if region in lead.left_out:
            said.insert(0, sentence(f"No forecast: {lead.left_out[region]}"))
        if row["converged"] is False:
            said.append("The fit did not converge.")
        if region == "total" and lead.left_out:
            said.append(f"It lacks {len(lead.left_out)} of the regions.")
        if region == "total" and region in flagged:
            said.append("Much of it is from forecasts that are not to be trusted.")
        cautions[region] = " ".join(said)
    return cautions


def _regions(lead: Headline) -> Iterator[Row]:
    spans: list[Row] = next((row["windows"] for row in lead.outlook if row["windows"]), [])
    cautions, without_trend = _cautions(lead), lead.without_trend
    for row in lead.outlook:
        region, windows = row["region"], {window["key"]: window for window in row["windows"]}
        cells = {name: row[name] for name in ("region", "name", "population")}
        for span in spans:
            label = f"week_to_{span['last_date']}" if lead.weekly else f"{span['days']}_days"
            for name, key in (("expected", "middle"), ("lower_90", "lower"), ("upper_90", "upper")):
                cells[f"{name}_{label}"] = windows.get(span["key"], {}).get(key)
        has_trend = lead.chosen and lead.chosen.sees_trends and region not in without_trend
        rising = row["probability_rising"] if has_trend else None
        rt, change = row["rt"] or {}, lead.changes.get(region)
        routine = [remark(it, lead.target) for it in lead.remarks.get(region, []) if not it["serious"]]
        yield cells | {
            "trend": None if rising is None else trend(rising).words,
            "probability_rising": rising,
            "rt": rt.get("median"),
            "rt_lower_90": rt.get("lower"),
            "rt_upper_90": rt.get("upper"),
            "coming_week": change and change.now,
            "coming_week_as_forecast_last_week": change and change.before,
            "reason_for_change": change and change.cause,
            "caution": cautions[region],
            "notes": " ".join(routine),
        }


def _weeks(lead: Headline) -> Iterator[Row]:
    columns = ("week_ending", "reported", "median", "lower_90", "upper_90")
    cautions = _cautions(lead)
    for row in lead.outlook:
        for week in lead.weeks.get(row["region"], []):
            if week["median"] is not None:
                yield {
                    "region": row["region"],
                    "name": row["name"],
                    "kind": "forecast" if week["ahead"] else "nowcast",
                    **{name: week[name] for name in (*columns, "threshold", "probability_above_threshold")},
                    "caution": cautions[row["region"]],
                }
