"""Whatever a user and `kill -9` do, in any order, what was issued stays, and rests on no later data.

Each content that is written has a count of its own on every day, so a forecast shows which one it saw.
North comes from a file that is overwritten, and South from a folder of dated files.
"""

import itertools
import random
from datetime import timedelta

import pytest

from tests.history.living import LiveBench, finishes

HISTORY = (
    "SELECT * EXCLUDE (is_current, kind, replaced_at, replaced_because, data_files) FROM forecast_history"
)
SEEN = """
SELECT forecast_date, region, max(reported), bool_or(saw_revised_counts)
FROM nowcasts JOIN forecast_versions USING (model, forecast_date)
WHERE region = scope AND is_current GROUP BY ALL"""


class User:
    def __init__(self, live, seed):
        self.live, self.random, self.numbers = live, random.Random(seed), itertools.count(10)
        self.file, self.folder = "north.csv", "south"
        #: By region and day, the count in what was there by the end of that day.
        self.written = {"North": {}, "South": {}}
        self.configure(pooling="none")

    def configure(self, **keys):
        feeds = [{"path": self.file, "id": "north"}, {"path": f"{self.folder}/*.csv", "id": "south"}]
        self.live.configure(feeds=feeds, **keys)

    def write(self, name, region, day):
        count = next(self.numbers)
        days = (self.live.first + timedelta(n) for n in range(-20, (day - self.live.first).days + 1))
        self.live.write(name, [("date", "region", "deaths"), *((date, region, count) for date in days)])
        if day == self.live.today:
            self.written[region][day] = count

    def overwrite(self):
        self.write(self.file, "North", self.live.today)
        self.write(f"{self.folder}/{self.live.today}.csv", "South", self.live.today)

    def go_on(self):
        self.live.go_to(0, days=(self.live.today - self.live.first).days + self.random.choice([4, 7]))
        self.overwrite()

    def correct(self):
        day = self.random.choice(list(self.written["South"]))
        self.write(f"{self.folder}/{day}.csv", "South", day)

    def move(self):
        file, folder = f"north{next(self.numbers)}.csv", f"south{next(self.numbers)}"
        (self.live.folder / self.file).rename(self.live.folder / file)
        (self.live.folder / self.folder).rename(self.live.folder / folder)
        self.file, self.folder = file, folder
        self.configure()

    def delete(self):
        for path in sorted((self.live.folder / self.folder).iterdir())[: self.random.randint(1, 3)]:
            path.unlink()

    def change_settings(self):
        self.configure(relay={"scale": next(self.numbers) / 10})


@pytest.mark.parametrize("seed", [1])
def test_no_issued_forecast_changes_or_vanishes_or_sees_later_data(live, seed):
    user = User(live, seed)
    changes = [user.overwrite, user.correct, user.move, user.delete, user.change_settings] * 2
    user.random.shuffle(changes)
    history, over, kills = set(), {}, 0
    user.overwrite()
    live.make()
    for step, change in enumerate(changes):
        week = (live.today - live.first).days // 7
        if step % 2:
            issued = live.forecast(week)
            user.go_on()
            if live.today >= live.week(week + 1):
                over[week] = issued
            live.ingest()
        change()
        if user.random.random() < 0.6:
            kills += not finishes(LiveBench.make, live, renames=user.random.randint(1, 12))
            assert set(live.query(HISTORY)) >= history
        live.make()

        history, before = set(live.query(HISTORY)), history
        assert history >= before
        assert {week: live.forecast(week) for week in over} == over
        assert not live.query("FROM fit_status WHERE status != 'done'")
        for day, region, count, saw_revised in live.query(SEEN):
            in_time = user.written[region][max(seen for seen in user.written[region] if seen <= day)]
            assert count == in_time or (saw_revised and region == "South")
        snapshots = "SELECT DISTINCT as_of FROM snapshots WHERE revised ORDER BY 1"
        assert [day for (day,) in live.query(snapshots)] == list(user.written["South"])
    assert len(over) >= 2 and kills >= 2
