"""A live feed keeps its snapshots, whatever becomes of its files, until they are dropped on purpose."""

import shutil

import pytest

from covid_assets.cli import main
from covid_assets.errors import UserError
from covid_assets.pipeline.collect import collect
from covid_assets.pipeline.ingest import is_ingested


def overwrite(live, week, name="counts.csv", extra=0):
    live.go_to(week)
    return live.write(name, live.counts(live.today, extra))


def test_an_overwritten_file_is_a_snapshot_wherever_it_moves(live):
    live.configure(feeds=[{"path": "counts.csv"}])
    overwrite(live, 0)
    first = live.snapshot_weeks()
    path = overwrite(live, 1, extra=3)
    both = live.snapshot_weeks()
    assert both == first | {1: both[1]}

    path.rename(path.with_name("moved.csv"))
    live.configure(feeds=[{"path": "moved.csv"}])
    assert live.snapshot_weeks() == both
    overwrite(live, 2, "new.csv")
    live.configure(feeds=[{"path": "new.csv"}])
    with pytest.raises(UserError, match=r'2021-03-01 to 2021-03-08 would be lost.*id = "moved.csv"'):
        live.ingest()
    live.configure(feeds=[{"path": "new.csv", "id": "moved.csv"}])
    assert live.snapshot_weeks().items() > both.items()
    (live.folder / "new.csv").unlink()
    assert "there is no file new.csv" in collect(live.study, live.home).problems[0]
    assert len(live.snapshot_weeks()) == 3


def test_an_address_keeps_its_history_when_its_token_or_its_path_changes(live, web):
    addresses = ["/one/deaths.csv?token=a", "/one/deaths.csv?token=b", "/two/deaths.csv", "/other.csv"]
    for week, address in enumerate(addresses):
        web.serve(address.partition("?")[0], overwrite(live, week).read_bytes())
        live.configure(feeds=[{"path": web.url + address} | ({"id": "state"} if week > 1 else {})])
        if week == 2:
            live.configure(feeds=[{"path": web.url + address}])
            live.ingest()
            live.configure(feeds=[{"path": web.url + address, "id": "state"}])
        assert sorted(live.snapshot_weeks()) == list(range(week + 1))


def test_dated_files_may_leave_move_and_be_corrected(live):
    live.go_to(3)
    paths = [live.publish_week(week) for week in range(4)]
    whole = live.snapshot_weeks()
    paths[0].unlink()
    (live.folder / "counts").rename(live.folder / "inbox")
    live.configure(feeds=[{"path": "inbox/*.csv"}])
    assert live.snapshot_weeks() == whole

    (live.folder / "inbox" / paths[1].name).unlink()
    live.write(f"inbox/{live.week(1)} corrected.csv", live.counts(live.week(1), extra=1))
    corrected = live.snapshot_weeks()
    assert corrected == whole | {1: whole[1] + 2 * 50}
    shutil.rmtree(live.folder / "inbox")
    live.write("regions.csv", "region,population\nNorth,5\nSouth,7\n")
    live.configure(feeds=[{"path": "inbox/*.csv", "date_order": "ymd"}])
    assert live.snapshot_weeks() == corrected


def test_a_backtest_keeps_a_deleted_snapshot_but_not_one_that_it_stops_naming(weekly):
    def days():
        return [day.day for (day,) in weekly.ingest().rows("SELECT DISTINCT as_of FROM snapshots ORDER BY 1")]

    assert days() == [1, 8, 15, 19]
    (weekly.folder / "counts" / f"{weekly.first}.csv").unlink()
    weekly.configure(feeds=[{"path": "counts/2021-03-*.csv"}])
    assert days() == [1, 8, 15]
    assert "(1, such as counts/2021-03-01.csv)" in collect(weekly.study, weekly.home).notes[0]


def test_a_file_that_was_refused_can_be_removed(live):
    live.publish_week(0)
    whole = live.snapshot_weeks()
    bad = live.write(f"counts/{live.week(0)} copy.csv", live.counts(live.week(0), extra=1))
    with pytest.raises(UserError, match="both claim"):
        live.ingest()
    bad.unlink()
    assert live.snapshot_weeks() == whole


def test_one_file_of_a_feed_changes_and_the_others_still_count(live):
    def write(region, week):
        rows = live.counts(live.week(week))
        live.write(f"counts/{region}.csv", [row for row in rows if row[1] in ("region", region)])

    write("North", 0)
    write("South", 0)
    live.ingest()
    live.go_to(1)
    write("North", 1)
    stored = live.ingest()
    query = "SELECT count(value) FROM observed_as_of($day) WHERE signal = 'deaths' GROUP BY region"
    query += " ORDER BY region"
    assert stored.rows(query, day=live.week(0)) == [(43,), (43,)]
    assert stored.rows(query, day=live.week(1)) == [(50,), (43,)]


def test_what_is_no_snapshot_of_today_is_not_taken_for_one(live):
    header, *rows = live.counts(live.first)
    live.write("counts/february.csv", [header, *(row for row in rows if row[0].month > 1)])
    live.write("counts/january.csv", [header, *(row for row in rows if row[0].month == 1)])
    assert live.snapshot_weeks() == {}

    live.home_path = live.home_path.with_name("later")
    live.configure(feeds=[{"path": "counts/february.csv"}])
    live.go_to(9)
    assert live.project().due_dates() == [live.first]


def test_a_snapshot_is_dropped_only_on_purpose(live, capsys):
    def drop(*arguments):
        return main(live.arguments("drop-snapshot", *arguments)), "".join(capsys.readouterr())

    live.go_to(2)
    for week in range(3):
        live.publish_week(week)
    live.configure(feeds=[*live.keys["feeds"], {"path": "more.csv"}])
    live.write("more.csv", f"date,region,admissions\n{live.today},North,4\n")
    live.ingest()
    status, said = drop(live.week(1))
    assert status == 1 and "refitted with the snapshot of 2021-03-01: 2021-03-08" in said
    assert sorted(live.snapshot_weeks()) == [0, 1, 2]
    assert drop(live.week(1), "--yes")[0] == 0 and not is_ingested(live.study, live.home)
    assert sorted(live.snapshot_weeks()) == [0, 2]
    live.publish_week(1, extra=1)
    assert sorted(live.snapshot_weeks()) == [0, 1, 2]
    assert "give --feed" in drop(live.week(2))[1] and "no file is dated" in drop(live.week(5))[1]

    live.go_to(3)
    live.configure(feeds=live.keys["feeds"][:1])
    with pytest.raises(UserError, match=r"drop-snapshot .* all --feed more\.csv"):
        live.ingest()
    assert drop("all", "--feed", "more.csv", "--yes")[0] == 0
    assert list(live.ingest().published()) == ["cases", "deaths"]


def test_another_study_in_the_home_has_a_history_of_its_own(live):
    live.publish_week(0).rename(live.folder / "counts" / f"first {live.first}.csv")
    own = live.snapshot_weeks()
    shutil.rmtree(live.folder / "counts")
    live.go_to(1)
    live.set_regions("East", "West")
    path = live.publish_week(1)
    assert list(live.snapshot_weeks()) == [1]
    path.unlink()
    live.set_regions("North", "South")
    assert live.snapshot_weeks() == own
