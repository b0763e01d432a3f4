"""What a reader must know before using the headline's numbers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal, NamedTuple

from covid_assets.report.headline import Headline, Standing
from covid_assets.report.queries import Row
from covid_assets.report.wording import CHECKS, STATES, chance, counted, day, listed, percent

# With fewer scored weeks, a poor record may be bad luck.
_WEEKS_TO_JUDGE = 4
_POOR_COVERAGE = 0.75
_REASONS_SHOWN = 5


class Notice(NamedTuple):
    level: Literal["alert", "caution"]
    kind: str
    title: str
    text: str


def notices(study: Row, headline: Headline, checks: Sequence[Row]) -> list[Notice]:
    """Alerts first. `study` and `checks` are rows of the tables `study` and `data_checks`."""
    found = [*_about_data(study, headline, checks)]
    if study["simulated"]:
        text = "No number here describes a real place."
        found.insert(0, Notice("caution", "simulated", "Simulated data.", text))
    if headline.chosen is None:
        found.insert(0, _no_forecast(headline))
    else:
        found += [*_about_fit(headline, headline.chosen), *_about_record(headline, headline.chosen)]
    return sorted(found, key=lambda notice: notice.level)


def _no_forecast(headline: Headline) -> Notice:
    if headline.week is None:
        return Notice("alert", "no-forecast", "No forecast yet.", "The study's first week has not come.")
    causes = " ".join(map(_what_went_wrong, headline.standings))
    title = f"There is no forecast for {day(headline.week)}."
    return Notice("alert", "no-forecast", title, f"{causes} Earlier weeks' numbers do not stand in for it.")


def _what_went_wrong(standing: Standing) -> str:
    state = "left every region out" if standing.state == "converged" else STATES[standing.state]
    problem = f" ({standing.problem.rstrip('.')})" if standing.problem else ""
    return f"The model {standing.model} {state}{problem}."


def _about_data(study: Row, headline: Headline, checks: Sequence[Row]) -> Iterator[Notice]:
    failed = [check["name"] for check in checks if not check["passed"]]
    seen: date | None = headline.chosen.data_as_of if headline.chosen else study["data_as_of"]
    if seen and headline.week and (age := (headline.week - seen).days) > study["max_age_days"]:
        text = f"Deaths were last published on {day(seen)}, {counted(age, 'day')} before the forecast date."
        yield Notice("alert", "stale-data", "The data are stale.", text)
    elif "fresh" in failed:
        text = "A feed has stopped, or no longer gains new days. The checks on the data, below, say which."
        yield Notice("alert", "stale-data", "The data are stale.", text)
    if others := [CHECKS.get(name, name).lower() for name in failed if name != "fresh"]:
        text = f"The checks at the end of this page found {listed(others)}."
        yield Notice("caution", "data-checks", "The data have flaws.", text)


def _about_fit(headline: Headline, chosen: Standing) -> Iterator[Notice]:
    if (first := headline.standings[0]) is not chosen:
        title = f"These numbers come from {chosen.model}, a fallback."
        yield Notice("alert", "fallback", title, f"{_what_went_wrong(first)} It is the first choice.")
    if not chosen.converged:
        text = f"{_what_went_wrong(chosen)} No model has a sound forecast this week: do not plan on this one."
        yield Notice("alert", "unconverged", "The fit did not converge.", text)
    if headline.left_out:
        yield _left_out(headline)
    if not chosen.sees_trends:
        text = f"The model {chosen.model} carries recent deaths forward, so it cannot see a wave come or go."
        yield Notice("caution", "no-trend", "This forecast assumes no change.", text)
    if extreme := [
        row["region"]
        for row in headline.outlook
        if any(window["mean"] > window["upper"] + 1 for window in row["windows"])
    ]:
        text = f"In {listed(extreme)}, a small chance of explosive growth lifts it above its own range."
        yield Notice("caution", "extreme", "Go by the range, not the expected number.", text)


def _left_out(headline: Headline) -> Notice:
    by_reason = defaultdict(list)
    for region, reason in headline.left_out.items():
        by_reason[reason].append(region)
    groups = sorted(by_reason.items(), key=lambda group: -len(group[1]))
    sentences = [f"{listed(regions)}: {reason.rstrip('.')}." for reason, regions in groups[:_REASONS_SHOWN]]
    if len(groups) > _REASONS_SHOWN:
        sentences.append("The table of regions gives the others.")
    total, *regions = headline.outlook
    people = sum(row["population"] for row in regions if row["region"] in headline.left_out)
    title = (
        f"{counted(len(headline.left_out), 'region')} left out, "
        f"with {chance(people / total['population'])} of the population."
    )
    return Notice("caution", "left-out", title, " ".join(sentences))


def _about_record(headline: Headline, chosen: Standing) -> Iterator[Notice]:
    if not (record := headline.record) or record["weeks"] < _WEEKS_TO_JUDGE:
        return
    faults = []
    if (record["relative_wis"] or 0) > 1:
        faults.append("has done worse than assuming no change")
    if record["coverage_90"] < _POOR_COVERAGE:
        faults.append(f"has had only {percent(record['coverage_90'])} of outcomes inside its 90% ranges")
    if faults:
        text = f"Here, {chosen.model} {listed(faults)}."
        yield Notice("caution", "poor-record", "This model's record is poor.", text)
