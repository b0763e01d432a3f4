"""Putting the page together."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

import jinja2
from duckdb import DuckDBPyConnection
from markupsafe import Markup

from covid_assets.models import registry
from covid_assets.report import wording
from covid_assets.report.chart_data import chart_data
from covid_assets.report.headline import Headline, headline
from covid_assets.report.notices import Notice, notices
from covid_assets.report.queries import Row, query, rows
from covid_assets.report.sketch import sketch

#: Mail adds a third to an attachment, and many servers stop at 20 MB.
MAX_BYTES = 14_000_000

_PAGE = Path(__file__).with_name("page")
#: They become one module, in this order.
_SCRIPTS = ("tables", "drawing", "view", "forecasts", "estimates", "record", "companions", "controls")
_SKETCH_SIZE = (150, 34)
# For the scripts, the styles and the text around the charts.
_BYTES_OF_PAGE, _BYTES_PER_REGION = 200_000, 3_000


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
    max_bytes: int = MAX_BYTES,
) -> Report:
    """`model` is the first choice for the headline. Older weeks' charts give way to keep to `max_bytes`."""
    [study] = rows(database, "FROM study")
    lead = headline(database, study["current_week"], model)
    checks = rows(database, "FROM data_checks")
    found = notices(study, lead, checks)
    regions = rows(database, 'SELECT region, "group", population FROM regions ORDER BY region')
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    room = max_bytes - len(plotly) - _BYTES_OF_PAGE - _BYTES_PER_REGION * len(regions)
    expires = _expiry(study)
    leaderboard = rows(database, "FROM leaderboard ORDER BY relative_skill NULLS LAST, model")
    sampler = rows(database, query("sampler"))
    data = chart_data(database, room) | {
        "simulated": study["simulated"],
        "maxAgeDays": study["max_age_days"],
        "currentWeek": lead.week and lead.week.isoformat(),
        "expires": expires and expires.isoformat(),
        "headline": lead.chosen and lead.chosen.model,
        "models": [row["model"] for row in sampler],
        "ranked": [row["model"] for row in leaderboard],
        "regions": regions,
        "states": wording.STATES,
    }
    template = _templates().get_template("report.html")
    html = template.render(
        study=study,
        headline=lead,
        description=_description(lead),
        notices=found,
        expired=expires is not None and (now or datetime.now(UTC)) >= expires,
        sketches=_sketches(database, lead),
        leaderboard=leaderboard,
        sampler=sampler,
        checks=[check | {"examples": json.loads(check["examples"])} for check in checks],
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


def _description(lead: Headline) -> str:
    if lead.chosen and lead.chosen.model in registry.BUILT_IN:
        return registry.get_model(lead.chosen.model).description
    return ""


def _sketches(database: DuckDBPyConnection, lead: Headline) -> dict[str, Markup]:
    if lead.chosen is None:
        return {}
    days = database.execute(query("sketches", using="daily"), {"week": lead.week, "model": lead.chosen.model})
    frame = Markup('<svg viewBox="0 0 {} {}" aria-hidden="true">{}</svg>')
    return {
        str(region): frame.format(*_SKETCH_SIZE, Markup(sketch(own, *_SKETCH_SIZE)[0]))
        for region, own in days.df().groupby("region")
    }


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("number", "roughly", "percent", "chance", "day", "counted"):
        templates.filters[name] = getattr(wording, name)
    templates.globals |= {"trend": wording.trend, "listed": wording.listed, "check_names": wording.CHECKS}
    return templates
