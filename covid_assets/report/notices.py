"""What a reader must know before using the headline's numbers."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Literal, NamedTuple

from covid_assets.report.headline import WEEKS_TO_JUDGE, Headline, Standing
from covid_assets.report.queries import Row
from covid_assets.report.wording import (
    CHECKS,
    STATES,
    capital,
    chance,
    counted,
    day,
    listed,
    percent,
    remark,
    sentence,
)

_POOR_COVERAGE = 0.75
_LINES_SHOWN = 3
# What these checks find is mended before any fit, and is in `adjustments` if it bears on the forecast.
ROUTINE_CHECKS = ("no_backlogs", "totals_do_not_shrink")
# These say that something may be amiss. The others say that counts are wrong or missing.
_MILD_CHECKS = ("few_rows_rejected", "every_region_reports")
_RECENT = timedelta(days=28)
_DATES = ("last_date", "as_of", "date")


class Notice(NamedTuple):
    level: Literal["alert", "caution"]
    kind: str
    title: str
    #: A line for each point, where there are several.
    text: str


def notices(study: Row, headline: Headline, checks: Sequence[Row]) -> list[Notice]:
    """Alerts first. `study` and `checks` are rows of the tables `study` and `data_checks`."""
    found = [*_about_age(study, headline, checks), *_about_checks(headline, checks)]
    if study["simulated"]:
        text = "No number here describes a real place."
        found.insert(0, Notice("caution", "simulated", "Simulated data.", text))
    if (chosen := headline.chosen) is None:
        found.insert(0, _no_forecast(headline))
    else:
        found += [
            *_about_fit(headline, chosen),
            *_about_regions(headline),
            *_about_thresholds(headline),
            *_about_record(headline, chosen),
        ]
    return sorted(found, key=lambda notice: notice.level)


def _no_forecast(headline: Headline) -> Notice:
    if headline.week is None:
        return Notice("alert", "no-forecast", "No forecast yet.", "The study's first week has not come.")
    causes = " ".join(_what_went_wrong(it) for it in headline.standings if not it.has_forecast)
    title = f"There is no forecast for {day(headline.week)}."
    text = f"{causes} Earlier weeks' numbers do not stand in for it."
    return Notice("alert", "no-forecast", title, text + _lines(headline, headline.left_out))


def _what_went_wrong(standing: Standing) -> str:
    state = "left every region out" if standing.state == "converged" else STATES[standing.state]
    problem = f" ({standing.problem.rstrip('.')})" if standing.problem else ""
    return f"The model {standing.model} {state}{problem}."


def _about_age(study: Row, headline: Headline, checks: Sequence[Row]) -> Iterator[Notice]:
    seen: date | None = headline.chosen.data_as_of if headline.chosen else study["data_as_of"]
    if seen and headline.week and (age := (headline.week - seen).days) > study["max_age_days"]:
        when = f"{day(seen)}, {counted(age, 'day')} before the forecast date"
        text = f"{capital(headline.noun)} were last published on {when}."
        yield Notice("alert", "stale-data", "The data are stale.", text)
    elif any(check["name"] == "fresh" and not check["passed"] for check in checks):
        text = "A feed has stopped, or no longer gains new days. The checks on the data, below, say which."
        yield Notice("alert", "stale-data", "The data are stale.", text)


def _about_checks(headline: Headline, checks: Sequence[Row]) -> Iterator[Notice]:
    """Failed checks, unless all that they found is routine or far from the forecast date."""
    grave: list[str] = []
    mild: list[str] = []
    names = headline.names
    for check in checks:
        if check["passed"] or check["name"] in ("fresh", *ROUTINE_CHECKS):
            continue
        examples = json.loads(check["examples"])
        if not (bearing := [example for example in examples if _is_recent(example, headline.week)]):
            continue
        regions = list(dict.fromkeys(example["region"] for example in bearing if example.get("region")))
        named = [names.get(region, region) for region in regions]
        where = f": {listed(named)}" if named else ""
        if named and len(bearing) == len(examples) < check["offending_rows"]:
            where = f": {check['offending_rows']:,} found, as in {listed(named[:_LINES_SHOWN])}"
        (mild if check["name"] in _MILD_CHECKS else grave).append(f"{check_title(check)}{where}.")
    if grave:
        yield Notice("alert", "data-checks", "The data fail checks.", "\n".join(["", *grave]))
    if mild:
        yield Notice("caution", "data-flaws", "The data have flaws.", " ".join(mild))


def check_title(check: Row) -> str:
    return CHECKS.get(check["name"]) or f"Failures of “{check['name'].replace('_', ' ')}”"


def _is_recent(example: Mapping[str, str], week: date | None) -> bool:
    """Whether an offending row is of the weeks up to the forecast date, or of no date."""
    try:
        when = date.fromisoformat(next(filter(None, map(example.get, _DATES)), "")[:10])
    except ValueError:
        return True
    return week is None or week - _RECENT <= when <= week


def _about_fit(headline: Headline, chosen: Standing) -> Iterator[Notice]:
    if (first := headline.standings[0]) is not chosen:
        title = f"These numbers come from {chosen.model}, a fallback."
        yield Notice("alert", "fallback", title, f"{_what_went_wrong(first)} It is the first choice.")
    elif chosen.members and (lost := [it for it in headline.lost_members if it.state != "converged"]):
        level: Literal["alert", "caution"] = "caution" if chosen.sees_trends else "alert"
        title = f"This week {chosen.model} lacks some of its models."
        yield Notice(level, "members", title, " ".join(map(_what_went_wrong, lost)))
    if not chosen.converged:
        text = f"{_what_went_wrong(chosen)} No model has a sound forecast this week: do not plan on this one."
        yield Notice("alert", "unconverged", "The fit did not converge.", text)
    if headline.origin and headline.origin["saw_revised_counts"]:
        text = f"It was made afterwards, from {headline.noun} that may have been corrected since its date."
        yield Notice("caution", "revised-counts", "This forecast saw revised counts.", text)
    if not chosen.sees_trends:
        text = (
            f"The model {chosen.model} carries recent {headline.noun} forward, "
            "so it cannot see a wave come or go."
        )
        yield Notice("caution", "no-trend", "This forecast assumes no change.", text)
    if extreme := [
        row["name"]
        for row in headline.outlook
        if any(window["middle"] > window["upper"] + 1 for window in row["windows"])
    ]:
        text = f"In {listed(extreme)}, a small chance of explosive growth lifts it above its own range."
        yield Notice("caution", "extreme", "Go by the range, not the expected number.", text)


def _about_regions(headline: Headline) -> Iterator[Notice]:
    if left_out := headline.left_out:
        total, *regions = headline.outlook
        people = sum(row["population"] for row in regions if row["region"] in left_out)
        title = (
            f"No forecast for {counted(len(left_out), 'region')}: "
            f"the total lacks {chance(people / total['population'])} of the population."
        )
        yield Notice("alert", "left-out", title, _lines(headline, left_out))
    flagged: dict[str, str] = {}
    faulty: dict[str, str] = {}
    for region, remarks in headline.remarks.items():
        # A region's first remark from each source is its latest.
        said = {it["source"]: remark(it, headline.target) for it in reversed(remarks) if it["serious"]}
        if said and region not in left_out:
            (flagged if "flag" in said else faulty)[region] = " ".join(said.values())
    for kind, title, texts in (
        ("flagged", "The forecast is not to be trusted in {}.", flagged),
        ("data-fault", "Faults in the data bear on the forecast in {}.", faulty),
    ):
        if texts:
            yield Notice("alert", kind, title.format(counted(len(texts), "region")), _lines(headline, texts))


def _lines(headline: Headline, said: Mapping[str, str]) -> str:
    """A line for each thing said, with its regions, the most populous first. The rest are only named."""
    by_text = defaultdict(list)
    for region, name in headline.names.items():
        if region in said:
            by_text[sentence(said[region])].append(name)
    lines = [f"{listed(names)}: {text}" for text, names in by_text.items()]
    if len(lines) > _LINES_SHOWN + 1:
        others = [name for names in list(by_text.values())[_LINES_SHOWN:] for name in names]
        lines[_LINES_SHOWN:] = [f"Also {listed(others)}: each has its reason below."]
    return "\n".join(["", *lines])


def _about_thresholds(headline: Headline) -> Iterator[Notice]:
    likely, names = [], headline.names
    for region, weeks in headline.thresholds.items():
        if week := next(
            (week for week in weeks if round(week["probability_above_threshold"], 2) >= 0.5), None
        ):
            ending = day(week["week_ending"], year=False)
            likely.append(
                f"{names[region]} ({chance(week['probability_above_threshold'])} in the week to {ending})"
            )
    if likely:
        yield Notice("caution", "threshold", "A threshold is likely to be passed.", f"{listed(likely)}.")


def _about_record(headline: Headline, chosen: Standing) -> Iterator[Notice]:
    if not (record := headline.record) or record["weeks"] < WEEKS_TO_JUDGE:
        return
    faults = []
    if record["worse_than_no_change"]:
        faults.append("has done worse than assuming no change")
    if record["coverage_90"] < _POOR_COVERAGE:
        faults.append(f"has had only {percent(record['coverage_90'])} of outcomes inside its 90% ranges")
    if faults:
        text = f"Here, {chosen.model} {listed(faults)}."
        yield Notice("caution", "poor-record", "This model's record is poor.", text)
