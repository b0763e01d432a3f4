"""Which model speaks for the study's current week, and what it says. Earlier weeks never stand in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from duckdb import DuckDBPyConnection

from covid_assets.errors import UserError
from covid_assets.models import registry
from covid_assets.report.changes import Change, changes
from covid_assets.report.queries import Row, by_region, query, rows
from covid_assets.report.tables import reading, target_of
from covid_assets.signals import DEFAULT_TARGET, spoken

#: These come before the others, which follow in the order of their past skill.
PREFERRED = ("ensemble", "adaptive", "empirical")
#: With fewer scored weeks, a record good or bad may be luck.
WEEKS_TO_JUDGE = 4
_ASSUME_NO_CHANGE = {"baseline", "flat"}
# The total is in doubt when this much of it comes from flagged forecasts.
_DOUBTFUL_SHARE = 0.2
_LATE_REPORTS_UNKNOWN = "late reports unknown"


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
    target: str = DEFAULT_TARGET
    #: Whether the target is reported by the week.
    weekly: bool = False
    #: By region, its name: `total`, then the most populous first.
    names: dict[str, str] = field(default_factory=dict)
    #: By region, the rows of sql/report/weeks.sql.
    weeks: dict[str, list[Row]] = field(default_factory=dict)
    #: By region, the rows of sql/report/remarks.sql.
    remarks: dict[str, list[Row]] = field(default_factory=dict)
    #: By region, how the forecast has moved since last week's.
    changes: dict[str, Change] = field(default_factory=dict)
    #: The chosen model's rows of sql/report/origins.sql, one a week.
    origins: list[Row] = field(default_factory=list)

    @property
    def noun(self) -> str:
        return spoken(self.target)

    @property
    def lost_members(self) -> list[Standing]:
        """The models that the chosen one would mix, and has nothing from."""
        if not self.chosen or self.chosen.model not in registry.BUILT_IN:
            return []
        wanted = set(registry.get_model(self.chosen.model).members) - set(self.chosen.members)
        return [standing for standing in self.standings if standing.model in wanted]

    @property
    def flagged(self) -> set[str]:
        """The regions whose forecast is not to be trusted, and `total` if they are much of it."""
        return self._with_remark(lambda remark: remark["source"] == "flag")

    @property
    def without_trend(self) -> set[str]:
        """Those, and the ones where a fall cannot be told from reports that are yet to come."""
        return self._with_remark(
            lambda remark: (
                remark["source"] == "flag"
                or (remark["kind"], remark["signal"]) == (_LATE_REPORTS_UNKNOWN, self.target)
            )
        )

    def _with_remark(self, matches: Callable[[Row], bool]) -> set[str]:
        found = {region for region, remarks in self.remarks.items() if any(map(matches, remarks))}
        found -= self.left_out.keys()
        for measure in ("soonest", "population"):
            parts = {row["region"]: row[measure] or 0 for row in self.outlook[1:]}
            if sum(parts.get(region, 0) for region in found) > _DOUBTFUL_SHARE * sum(parts.values()):
                return found | {"total"}
        return found

    @property
    def origin(self) -> Row | None:
        """How this week's forecast came to be."""
        return next((row for row in self.origins if row["forecast_date"] == self.week), None)

    @property
    def movers(self) -> list[Change]:
        """The regions whose forecast has moved notably, the furthest first."""
        moved = [it for it in self.changes.values() if it.notable and it.region != "total"]
        return sorted(moved, key=lambda it: (-abs(it.now - it.before), it.region))

    @property
    def thresholds(self) -> dict[str, list[Row]]:
        """By region that has a threshold, its weeks ahead. The region most likely to pass it comes first."""
        chance = "probability_above_threshold"
        found = {
            region: ahead
            for region, weeks in self.weeks.items()
            if (ahead := [week for week in weeks if week[chance] is not None])
        }
        return dict(sorted(found.items(), key=lambda item: -max(week[chance] for week in item[1])))


def headline(database: DuckDBPyConnection, week: date | None, first_choice: str | None = None) -> Headline:
    with reading(database) as own:
        return _headline(own, week, first_choice)


def _headline(database: DuckDBPyConnection, week: date | None, first_choice: str | None) -> Headline:
    target, weekly = target_of(database)
    places = dict(database.sql("SELECT region, name FROM places ORDER BY place").fetchall())
    standings = [Standing(**row) for row in rows(database, query("standings", using="health"), week=week)]
    names = [standing.model for standing in standings]
    if first_choice is not None and first_choice not in names:
        raise UserError(f"the study has no model {first_choice!r} this week; it has {', '.join(names)}")
    order = [first_choice, *PREFERRED, *names]
    standings.sort(key=lambda standing: order.index(standing.model))

    usable = [standing for standing in standings if standing.has_forecast]
    usable.sort(key=lambda standing: (not standing.converged, standing.state != "converged"))
    first = standings[0] if standings else None
    withheld = first if first and first.state == "converged" and not first.has_forecast else None
    # What the ensemble found untrustworthy in every region does not come back as a fallback.
    if not usable or (withheld and withheld.model == "ensemble"):
        reasons = _left_out(database, week, withheld.model) if withheld else {}
        return Headline(week, standings, None, None, [], reasons, None, target, weekly, places)
    chosen = usable[0]
    rt_model = next((it.model for it in usable if it.has_rt and (it.converged or it is chosen)), None)
    about = {"week": week, "model": chosen.model, "target": target, "weekly": weekly}
    record = rows(database, query("track_record"), **about)
    models = [chosen.model, *chosen.members]
    return Headline(
        week,
        standings,
        chosen,
        rt_model,
        rows(database, query("outlook", using="weekly"), rt_model=rt_model, **about),
        _left_out(database, week, chosen.model),
        record[0] if record else None,
        target,
        weekly,
        places,
        by_region(rows(database, query("weeks", using="weekly"), **about)),
        by_region(rows(database, query("remarks", using="findings"), models=models, **about)),
        changes(rows(database, query("changes"), **about)),
        rows(database, f"FROM ({query('origins')}) WHERE model = $model", **about),
    )


def _left_out(database: DuckDBPyConnection, week: date | None, model: str) -> dict[str, str]:
    found = rows(database, f"FROM ({query('left_out')}) WHERE model = $model", week=week, model=model)
    return {row["region"]: row["reason"] for row in found}
