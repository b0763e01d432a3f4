"""Putting the page together."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import jinja2
from duckdb import DuckDBPyConnection
from jinja2.bccache import Bucket
from markupsafe import Markup

from covid_assets.report import wording
from covid_assets.report.chart_data import chart_data
from covid_assets.report.downloads import downloads
from covid_assets.report.headline import WEEKS_TO_JUDGE, Headline, headline
from covid_assets.report.notices import ROUTINE_CHECKS, Notice, check_title, notices
from covid_assets.report.queries import Row, query, rows
from covid_assets.report.sketch import weekly_sketch
from covid_assets.report.tables import reading
from covid_assets.signals import spoken

#: Mail adds a third to an attachment, and many servers stop at 20 MB.
MAX_BYTES = 14_000_000
#: Thousands of regions need more: this much for each, up to a limit.
_BYTES_PER_REGION, _MOST_BYTES = 3_000, 23_000_000

_PAGE = Path(__file__).with_name("page")
#: They become one module, in this order.
_SCRIPTS = (
    *("tables", "drawing", "counts", "view"),
    *("forecasts", "estimates", "record", "companions", "lists", "controls"),
)
_SKETCH_SIZE = (130, 34)
# For the scripts, the styles and the text around the charts.
_BYTES_OF_PAGE = 200_000
_FILTERS = (
    "number",
    "roughly",
    "percent",
    "chance",
    "day",
    "short_day",
    "counted",
    "amount",
    "capital",
    "sentence",
    "rhythm",
)


class _Compiled(jinja2.BytecodeCache):
    """Compiling the templates takes longer than filling them, so a process does it once."""

    def __init__(self) -> None:
        self._code: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(self._code.get(bucket.key, b""))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _Compiled()


@dataclass(frozen=True)
class Report:
    html: str
    headline: Headline
    notices: list[Notice]


def render_report(
    database: DuckDBPyConnection,
    *,
    model: str | None = None,
    now: datetime | None = None,
    max_bytes: int | None = None,
) -> Report:
    """`model` is the first choice for the headline. Older weeks' charts give way to keep to `max_bytes`."""
    with reading(database) as own:
        [study] = rows(own, "FROM study")
        checks = rows(own, "FROM data_checks")
        regions = rows(own, 'SELECT region, name, "group" FROM places WHERE place > 0 ORDER BY place')
        signals = rows(own, query("signals"))
        origins = rows(own, query("origins"))
        tables = {
            "leaderboard": rows(own, query("leaderboard"), board="leaderboard", weeks=WEEKS_TO_JUDGE),
            "backtests": rows(own, query("leaderboard"), board="backtest_leaderboard", weeks=WEEKS_TO_JUDGE),
            "versions": rows(own, query("versions")),
            "nowcast-record": rows(own, query("nowcast_record"), weeks=WEEKS_TO_JUDGE),
            "sampler": rows(own, query("sampler")),
        }
    lead = headline(database, study["current_week"], model)
    found = notices(study, lead, checks)
    checks = [check | {"examples": json.loads(check["examples"])} for check in checks]
    for signal in signals:
        signal |= {"noun": spoken(signal["signal"]), "id": quote(signal["signal"])}
    expires = _expiry(study)
    templates = _templates(lead)
    study["issued"] = study["scored"] == "issued"
    shared = {"study": study, "headline": lead, "notices": found, "signals": signals, "tables": tables}
    outlook = Markup(templates.get_template("outlook.html").render(shared))
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    data: dict[str, Any] = {
        "simulated": study["simulated"],
        "live": study["live"],
        "maxAgeDays": study["max_age_days"],
        "currentWeek": lead.week and lead.week.isoformat(),
        "expires": expires and expires.isoformat(),
        "headline": lead.chosen and lead.chosen.model,
        "target": lead.target,
        "noun": lead.noun,
        "weekly": lead.weekly,
        "signals": [{key: it[key] for key in ("signal", "noun", "id", "kind", "days")} for it in signals],
        "models": [row["model"] for row in tables["sampler"]],
        "ranked": [row["model"] for row in tables["leaderboard"]],
        "regions": regions,
        "states": wording.STATES,
        "downloads": downloads(lead, tables | {f"check-{it['name']}": it["examples"] for it in checks}),
    }
    if max_bytes is None:
        max_bytes = min(MAX_BYTES + _BYTES_PER_REGION * len(regions), _MOST_BYTES)
    taken = len(plotly) + len(outlook.encode()) + len(json.dumps(data)) + _BYTES_OF_PAGE
    data |= chart_data(database, max_bytes - taken)
    html = templates.get_template("report.html").render(
        shared,
        outlook=outlook,
        expired=expires is not None and (now or datetime.now(UTC)) >= expires,
        checks=checks,
        origins=origins,
        details=data.pop("details"),
        data=data,
        style=Markup((_PAGE / "style.css").read_text(encoding="utf-8")),
        plotly=Markup(plotly),
        script=Markup("\n".join((_PAGE / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)),
    )
    return Report(html, lead, found)


def _expiry(study: Row) -> datetime | None:
    """When the current week's forecast stops being current, as it does in `current_forecasts`."""
    week = study["current_week"]
    return week and datetime.combine(week + timedelta(days=8), time(), ZoneInfo(study["timezone"]))


def _sketch(weeks: list[Row]) -> Markup:
    frame = Markup('<svg viewBox="0 0 {} {}" aria-hidden="true">{}</svg>')
    return frame.format(*_SKETCH_SIZE, Markup(weekly_sketch(weeks, *_SKETCH_SIZE)))


def _templates(lead: Headline) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        bytecode_cache=_COMPILED,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {name: getattr(wording, name) for name in _FILTERS}
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.globals |= {
        "noun": lead.noun,
        "Noun": wording.capital(lead.noun),
        "method": wording.METHODS.get(lead.chosen.model if lead.chosen else "", "").format(noun=lead.noun),
        "weeks_to_judge": WEEKS_TO_JUDGE,
        "trend": wording.trend,
        "listed": wording.listed,
        "remark": lambda row: wording.remark(row, lead.target),
        "remark_title": lambda row: wording.remark_title(row, lead.target),
        "check_title": check_title,
        "routine_checks": ROUTINE_CHECKS,
        "sketch": _sketch,
    }
    return templates
