"""Which model speaks for the study's current week, and what it says. Earlier weeks never stand in."""

from dataclasses import dataclass
from datetime import date

from duckdb import DuckDBPyConnection

from covid_assets.errors import UserError
from covid_assets.report.queries import Row, query, rows

#: These come before the others, which follow in the order of their past skill.
PREFERRED = ("adaptive", "ensemble")
_ASSUME_NO_CHANGE = {"baseline", "flat"}


@dataclass(frozen=True)
class Standing:
    """A row of sql/report/standings.sql."""

    model: str
    #: 'converged', 'unconverged', 'failed', 'stale', 'missing' or 'waiting': the worst of its scopes.
    state: str
    problem: str | None
    data_as_of: date | None
    has_forecast: bool
    #: Whether all the forecasts that it does have are from converged fits.
    converged: bool
    has_rt: bool
    members: list[str]

    @property
    def sees_trends(self) -> bool:
        return not _ASSUME_NO_CHANGE.issuperset(self.members or [self.model])


@dataclass(frozen=True)
class Headline:
    week: date | None
    #: Every model that the week calls for, the first choice first.
    standings: list[Standing]
    #: None if no model has a forecast of the week.
    chosen: Standing | None
    #: The chosen model, or if that has no Rt, the next best that has one from a converged fit.
    rt_model: str | None
    #: The rows of sql/report/outlook.sql, `total` first.
    outlook: list[Row]
    #: By region, why the chosen model has no forecast of it.
    left_out: dict[str, str]
    #: The row of sql/report/track_record.sql; None until a forecast has been scored.
    record: Row | None


def headline(database: DuckDBPyConnection, week: date | None, first_choice: str | None = None) -> Headline:
    standings = [Standing(**row) for row in rows(database, query("standings", using="health"), week=week)]
    names = [standing.model for standing in standings]
    if first_choice is not None and first_choice not in names:
        raise UserError(f"the study has no model {first_choice!r} this week; it has {', '.join(names)}")
    order = [first_choice, *PREFERRED, *names]
    standings.sort(key=lambda standing: order.index(standing.model))

    usable = [standing for standing in standings if standing.has_forecast]
    usable.sort(key=lambda standing: (not standing.converged, standing.state != "converged"))
    if not usable:
        return Headline(week, standings, None, None, [], {}, None)
    chosen = usable[0]
    rt_model = next((it.model for it in usable if it.has_rt and (it.converged or it is chosen)), None)
    outlook = rows(database, query("outlook"), week=week, model=chosen.model, rt_model=rt_model)
    left_out = {
        row["region"]: row["reason"]
        for row in rows(database, query("left_out"), week=week)
        if row["model"] == chosen.model
    }
    record = rows(database, query("track_record"), model=chosen.model)
    return Headline(week, standings, chosen, rt_model, outlook, left_out, record[0] if record else None)
