"""The layer on counts whose truth is known. All numbers are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.known import reports
from covid_assets.reporting import Published, mend, mend_indicator, without_restatements
from covid_assets.spans import lengths_of, shared_out
from tests.forecasting import MONDAY, make_known
from tests.reporting.faults import DAYS, epidemic, gathered, mended, with_faults

DAY = np.arange(DAYS)


def steady(level, seed=0):
    return np.random.default_rng(seed).poisson(level, DAYS).astype(float)


def frame(**regions):
    return make_known(regions, days=DAYS).counts


def weekly_feed(totals):
    days = pd.date_range(end=MONDAY, periods=7 * len(totals))
    rows = pd.DataFrame({"North": totals}, days[6::7], dtype=float).reindex(days)
    spans = lengths_of(pd.DataFrame({"North": 7}, days[6::7]).reindex(days))
    return Published("admissions", shared_out(rows, spans), spans)


def kinds(result, serious=False):
    return [found.kind for found in result.adjustments if found.serious or not serious]


@pytest.mark.parametrize("level", [0.02, 0.2, 1, 3, 10, 100, 5000])
def test_clean_counts_pass_unchanged_and_unremarked(level):
    rng = np.random.default_rng(1)
    weekday = np.array([1.15, 1.2, 1.15, 1.1, 1.05, 0.75, 0.6])[DAY % 7, None]
    waves = np.exp(1.5 * np.sin(DAY[:, None] / 25 + rng.uniform(0, 7, 100)))
    counts = frame(**dict(zip(map(str, range(100)), rng.poisson(level * weekday * waves).T, strict=True)))
    result = mend(Published("deaths", counts))
    assert result.adjustments == []
    assert result.counts is counts


@pytest.mark.parametrize("doubling_days", [2, 4, 7, -5, -7])
def test_a_steep_rise_or_fall_is_no_fault(doubling_days):
    level = 2.0 ** ((DAY - DAYS + 20).clip(0) / doubling_days) * (3 if doubling_days > 0 else 300)
    counts = np.random.default_rng(0).poisson(level).astype(float)
    published = Published("deaths", frame(North=counts))
    assert mend(published).counts is published.counts


@pytest.mark.parametrize(
    ("report_days", "name", "waiting"),
    [
        (DAY % 7 < 5, "on weekdays", 2),
        (np.isin(DAY % 7, (0, 3)), "about twice a week", 3),
        (DAY % 7 == 2, "weekly", 4),
        (DAY % 14 == 2, "fortnightly", 11),
    ],
)
def test_a_report_covers_the_days_since_the_last(report_days, name, waiting):
    counts = steady(20)
    known = mended({"North": gathered(counts, report_days)})
    totals, expected = reports(known, "deaths")["North"].iloc[-70:], gathered(counts, report_days)[-70:]
    np.testing.assert_array_equal(totals, np.where(report_days[-70:], expected, np.nan))
    assert known.counts["North"].iloc[-70:].isna().tolist() == [False] * (70 - waiting) + [True] * waiting
    assert sorted(kinds(known)) == ["report awaited", "rhythm"]
    assert f"come {name}." in known.adjustments[-1].detail
    assert kinds(known, serious=True) == []


def test_weeks_that_treble_are_a_surge():
    published = weekly_feed([12, 9, 11, 10, 14, 12, 20, 55, 170, 520])
    assert mend(published).counts is published.counts


def test_a_change_of_rhythm_is_named():
    known = mended({"North": gathered(steady(20), (DAY < DAYS - 29) | (DAY % 7 == 6))})
    assert "used to come daily, and now come weekly" in known.adjustments[-1].detail


def test_a_stray_count_does_not_end_the_wait_for_a_report():
    counts = gathered(steady(20), DAY % 7 == 0)
    counts[[-10, -2]] += 1
    known = mended({"North": counts})
    assert reports(known, "deaths")["North"].dropna().iloc[-1] == counts[-7] + 1
    assert known.counts["North"].iloc[-6:].isna().all()


def test_a_backlog_is_set_aside_and_is_serious_only_while_it_is_recent():
    for back, serious in ((5, ["backlog"]), (30, []), (90, [])):
        counts = steady(20)
        counts[-back] += 400
        known = mended({"North": counts})
        assert np.flatnonzero(known.counts["North"].isna()).tolist() == [DAYS - back]
        assert (kinds(known), kinds(known, serious=True)) == (["backlog"] * (back < 90), serious)


def test_a_jump_is_doubted_on_its_first_day_and_believed_from_its_second():
    for days, kind, missing in ((1, "likely backlog", 1), (2, "sudden rise", 0)):
        known = mended({"North": np.where(DAYS - days <= DAY, steady(150), steady(20))})
        assert (kinds(known, serious=True), known.counts["North"].isna().sum()) == ([kind], missing)


def test_the_catch_up_after_holidays_is_kept():
    counts = steady(200)
    counts[-12] += 0.7 * counts[-16:-12].sum() // 1
    counts[-16:-12] = 0.3 * counts[-16:-12] // 1
    known = mended({"North": counts})
    assert (kinds(known), known.counts["North"].sum()) == (["catch-up"], counts.sum())


def test_a_withdrawn_record_comes_off_an_earlier_day():
    counts = np.zeros(DAYS)
    counts[[-30, -9, -4]] = 1, 2, -1
    known = mended({"North": counts})
    assert known.counts["North"].iloc[[-30, -9, -4]].tolist() == [1, 1, 0]
    assert kinds(known, serious=True) == []


def test_a_weekly_feed_keeps_its_weeks_its_holes_and_a_new_level():
    published = weekly_feed([90, 110, 100, np.nan, np.nan, 240, 260, 250, 0, 270, 255, 12])
    result = mend(published)
    weeks = result.counts["North"].to_numpy().reshape(-1, 7).sum(axis=1)
    np.testing.assert_array_equal(
        weeks, [90, 110, 100, np.nan, np.nan, 240, 260, 250, np.nan, 270, 255, np.nan]
    )
    assert kinds(result) == ["gap", "reports overdue"]


def test_zeros_that_late_reports_will_fill_are_left_to_the_delays():
    counts = frame(North=np.where(DAY >= DAYS - 2, 0, steady(20)))
    completeness = frame(North=np.where(DAY >= DAYS - 2, 0.05, 1))
    assert mend(Published("deaths", counts, completeness=completeness)).counts is counts
    assert mend(Published("deaths", counts)).counts["North"].isna().sum() == 2


def test_regions_too_small_to_show_an_incomplete_tail_show_it_together():
    come_in = 1 - np.exp(-(DAYS - DAY) / 4)
    counts = frame(**{str(seed): steady(2 * come_in, seed) for seed in range(30)})
    assert mend(Published("deaths", counts, lone_snapshot=True)).counts.iloc[-5:].isna().all(axis=None)


def test_only_the_regions_that_lost_counts_to_an_unassigned_row_are_touched():
    north, moved = steady(30), np.where(DAY >= DAYS - 20, steady(18, 1), 0)
    counts = frame(North=np.where(moved, steady(12, 2), north), South=steady(30, 3))
    rows = pd.DataFrame({"date": counts.index, "place": "Unassigned", "value": moved})
    result = mend(Published("deaths", counts, unplaced=rows))
    assert result.counts.isna().sum().to_dict() == {"North": 20, "South": 0}
    assert kinds(result, serious=True) == ["counts moved"]
    assert mend(Published("deaths", counts, unplaced=rows.assign(value=18))).counts is counts


@pytest.mark.parametrize("level", [3, 7, 11])
def test_hidden_counts_are_filled_without_bias(level):
    weeks = np.random.default_rng(0).poisson(level, 150)
    is_hidden = (weeks >= 1) & (weeks <= 9)
    published = weekly_feed(np.where(is_hidden, np.nan, weeks))
    dates = published.counts.index[6::7][is_hidden]
    ranges = pd.DataFrame({"date": dates, "region": "North", "low": 1, "high": 9})
    filled = mend(replace(published, hidden=ranges)).counts["North"].to_numpy().reshape(-1, 7).sum(axis=1)
    assert np.nanmean(filled) == pytest.approx(weeks.mean(), abs=1)
    assert ((filled[is_hidden] >= 1) & (filled[is_hidden] <= 9)).all()


def test_an_indicator_that_is_carried_forward_is_missing():
    level = np.where(DAY % 7 == 6, np.random.default_rng(0).uniform(1, 2, DAYS), np.nan)
    frozen = np.where((DAY > DAYS - 28) & (DAY % 7 == 6), level[-29], level)
    result = mend_indicator(Published("wastewater", frame(North=frozen, South=level, East=level.round())))
    assert result.counts.count().to_dict() == {"North": 16, "South": 20, "East": 20}


def test_a_region_is_mended_the_same_whatever_the_others_do():
    rng = np.random.default_rng(0)
    regions = {str(number): with_faults(epidemic(rng), rng)[0] for number in range(12)}
    together = mended(regions)
    for name, counts in regions.items():
        alone = mended({name: counts})
        pd.testing.assert_series_equal(alone.counts[name], together.counts[name])
        assert alone.adjustments == tuple(found for found in together.adjustments if found.region == name)


def test_any_counts_give_whole_reports_and_no_negative():
    rng = np.random.default_rng(0)
    for days in (1, 2, 9, 30, DAYS):
        values = rng.choice([np.nan, 0, 0, 0, 1, 7, 40, 3000, -1, -50, -3000], (60, days))
        values[rng.random(values.shape) < rng.random((60, 1))] = 0
        known = mended({str(number): counts for number, counts in enumerate(values)})
        assert not (known.counts < 0).any(axis=None)
        covered = known.spans["deaths"].where(reports(known, "deaths").notna(), 0)
        assert covered.sum().equals(known.counts.count())


def snapshots(restated_by):
    """Six weekly snapshots whose last three days are half complete. The fifth changes the basis."""
    final, rows = steady(200), []
    for number, as_of in enumerate(pd.date_range(end=MONDAY, periods=6, freq="7D")):
        known = pd.Series(final, pd.date_range(end=MONDAY, periods=DAYS))[:as_of].iloc[-57:]
        known = known * np.where(np.arange(57) >= 54, 0.5, 1) * (restated_by if number >= 4 else 1)
        rows.append(known.round().rename_axis("date").reset_index(name="value").assign(as_of=as_of))
    return pd.concat(rows, ignore_index=True).assign(region="North", signal="deaths")


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_restatement_is_taken_out_of_the_revisions_and_the_delay_left_in(factor):
    cleaned, findings = without_restatements(snapshots(factor), MONDAY, "deaths")
    assert [(found.kind, found.serious) for found in findings] == [("history restated", True)]
    np.testing.assert_allclose(cleaned["value"], factor * snapshots(1)["value"], rtol=0.02)
    untouched, findings = without_restatements(snapshots(1), MONDAY, "deaths")
    assert untouched.equals(snapshots(1))
    assert findings == []
