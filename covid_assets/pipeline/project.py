"""A study in a home, at one moment: which fits it calls for, and which of them are current."""

import json
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from functools import cache, cached_property, lru_cache
from importlib.metadata import version
from typing import Any

from covid_assets.errors import UserError
from covid_assets.models import registry
from covid_assets.models.interface import Model
from covid_assets.pipeline.ingest import snapshots_of
from covid_assets.pipeline.week import Week
from covid_assets.store.database import sql_file
from covid_assets.store.digests import digest
from covid_assets.store.fits import FitKey, FitStore, StoredFit
from covid_assets.store.home import Home
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

# Raise it when stored fits lack something that publishing needs: they are then made again.
_FIT_FORMAT = 2
_LOOK_BACK = timedelta(weeks=16)


@cache
def _package_version() -> str:
    return version("covid-assets")


def models_in(study: Study, home: Home, extra: Iterable[str] = ()) -> list[str]:
    """The study's models, then any others that have been run in the home. Members come before ensembles."""
    names = list(dict.fromkeys([*study.model_names, *extra]))
    if others := [name for name in FitStore(home, study.name).models() if name not in names]:
        available = registry.available_models(study.plugin_sources)
        names += [name for name in others if name in available]
    ordered: dict[str, None] = {}

    def add(name: str, through: tuple[str, ...]) -> None:
        if name in through:
            raise UserError(f"the model {name!r} is among its own members, by way of {', '.join(through)}")
        for member in study.model(name).members:
            if member in names and member not in ordered:
                add(member, (*through, name))
        ordered[name] = None

    for name in names:
        add(name, ())
    return list(ordered)


class Project:
    """It remembers what it has looked up, so make a new one to see other processes' work."""

    def __init__(self, study: Study, home: Home, snapshots: Snapshots | None = None) -> None:
        self.study, self.home = study, home
        self.snapshots = snapshots or snapshots_of(study, home)
        self.store = FitStore(home, study.name)
        self.model = cache(study.model)
        self.scopes = cache(self._scopes)
        self.fingerprint = cache(self._fingerprint)
        self._data_digests: dict[FitKey, str] = {}
        self._found: dict[FitKey, StoredFit | None] = {}
        self.week = lru_cache(maxsize=4)(self._week)
        self._member_lanes = cache(self._find_member_lanes)
        self._model_digest = cache(self._digest_model)
        self._members_digest = cache(self._digest_members)
        self._target_files = cache(self._find_target_files)

    def afresh(self) -> "Project":
        """One that sees the fits as they are now, and need not hash the same snapshots again."""
        other = Project(self.study, self.home, self.snapshots)
        other.week, other._data_digests = self.week, self._data_digests
        other.model, other.scopes, other._member_lanes = self.model, self.scopes, self._member_lanes
        other._model_digest, other._target_files = self._model_digest, self._target_files
        return other

    @cached_property
    def dates(self) -> list[date]:
        return self.study.forecast_dates()

    @cached_property
    def data_as_of(self) -> date:
        return self.snapshots.published()[self.study.target]

    @cached_property
    def regions_digest(self) -> str:
        return digest(sorted(self.snapshots.regions.index))

    def due_dates(self) -> list[date]:
        """The weeks to fit. In a live study, a week waits for a snapshot of the target near its date."""
        if not self.study.live:
            return self.dates
        return [day for day in self.dates if (day - self.data_as_of).days <= self.study.checks.max_age_days]

    def open_dates(self) -> list[date]:
        """The weeks that automation fits: today's waits for today's snapshot, or for the weekly schedule."""
        now = self.study.now()
        start = self.study.schedule.forecast_at
        return [
            day
            for day in self.due_dates()
            if day <= self.data_as_of or now >= datetime.combine(day, start, now.tzinfo)
        ]

    def keys(self, models: Iterable[str], dates: Iterable[date]) -> Iterator[FitKey]:
        """Week by week."""
        models = list(models)
        return (FitKey(name, day, scope) for day in dates for name in models for scope in self.scopes(name))

    def regions(self, key: FitKey) -> list[str]:
        if key.scope not in self.scopes(key.model):
            raise UserError(f"the study no longer has the scope {key.scope!r}: reload the definitions")
        return self.scopes(key.model)[key.scope]

    def find(self, key: FitKey) -> StoredFit | None:
        """The fit made from the inputs as they are now, whether it succeeded or failed."""
        if key not in self._found:
            self._found[key] = self.look_up(key)
        return self._found[key]

    def look_up(self, key: FitKey) -> StoredFit | None:
        """`find`, from the disk. A fit that was its model's only scope cannot be added to others."""
        fit = self.store.find(key, self.fingerprint(key)) if self.store.has_week(key) else None
        return None if fit and len(self.scopes(key.model)) > 1 and fit.own_total else fit

    def forget(self, key: FitKey) -> None:
        """Look again for this fit, and for any that was not there or had failed."""
        self._found = {k: fit for k, fit in self._found.items() if fit and not fit.failed and k != key}

    def done(self, key: FitKey) -> StoredFit | None:
        """The fit, if it is current and did not fail."""
        fit = self.find(key)
        return None if fit is None or fit.failed else fit

    def status(self, key: FitKey) -> str:
        if fit := self.find(key):
            return "failed" if fit.failed else "done"
        if self.store.versions(key):
            return "stale"
        return "missing" if key.forecast_date in self.due_dates() else "waiting"

    def member_keys(self, key: FitKey) -> list[FitKey]:
        """The members' fits of the same week that cover any of the scope's regions."""
        return self._keys_of(self.model(key.model).members, key)

    def member_fits(self, key: FitKey) -> list[StoredFit]:
        """A member that was never run is not even loaded."""
        run = [name for name in self.model(key.model).members if self.store.has_model(name)]
        return [fit for member in self._keys_of(run, key) if (fit := self.done(member))]

    def _keys_of(self, members: Iterable[str], key: FitKey) -> list[FitKey]:
        return [
            FitKey(member, key.forecast_date, scope)
            for member in members
            for scope in self._member_lanes(key.model, key.scope, member)
        ]

    def earlier_keys(self, key: FitKey) -> list[FitKey]:
        """The weeks that an ensemble looks back on."""
        first = max(key.forecast_date - _LOOK_BACK, self.study.weeks.first)
        return [key._replace(forecast_date=day) for day in self.dates if first <= day < key.forecast_date]

    def provenance(self, key: FitKey) -> dict[str, Any]:
        """What a fit is made from, in the parts that can be told apart when it is replaced."""
        model, week, regions = self.model(key.model), self.week(key.forecast_date), self.regions(key)
        source = registry.source_digest(key.model, self.study.plugin_sources)
        return {
            "data": week.digest(regions, model.inputs),
            "counts": week.digest(regions, frozenset()),
            "files": self._target_files(key.forecast_date),
            "settings": json.dumps(self._settings(key.model), sort_keys=True),
            "code": f"covid-assets {_package_version()}, model version {model.version} {source[:12]}".strip(),
            "members": self._members_digest(key) if model.members else None,
        }

    def seed(self, key: FitKey) -> int:
        return int(digest(self.study.seed, key), 16) % 2**31

    @cached_property
    def _available(self) -> dict[str, str]:
        return registry.available_models(self.study.plugin_sources)

    def _scopes(self, name: str) -> dict[str, list[str]]:
        return self.study.scopes(self.snapshots.regions, self.model(name))

    def _find_member_lanes(self, model: str, scope: str, member: str) -> list[str]:
        regions = set(self.regions(FitKey(model, date.min, scope)))
        scopes = self.scopes(member) if member in self._available else {}
        return [name for name, own in scopes.items() if not regions.isdisjoint(own)]

    def _week(self, day: date) -> Week:
        return Week(self.study, self.home, self.snapshots, day)

    def _fingerprint(self, key: FitKey) -> str:
        """Last week's fit is no part of it: a warm start changes a fit's cost, not what it estimates."""
        model = self.model(key.model)
        if key not in self._data_digests:
            self._data_digests[key] = self.week(key.forecast_date).digest(self.regions(key), model.inputs)
        members = (
            [self._members_digest(week) for week in (*self.earlier_keys(key), key)] if model.members else []
        )
        return digest(key, self._model_digest(key.model), self._data_digests[key], members)

    def _digest_model(self, name: str) -> str:
        code = [self.model(name).version, registry.source_digest(name, self.study.plugin_sources)]
        return digest(_FIT_FORMAT, code, self._settings(name))

    def _settings(self, name: str) -> dict[str, Any]:
        """The keys of the study that bear on a model's results."""
        model: Model = self.model(name)
        keys = {"horizon_days", "seed", *(("engine", "sampling") if model.samples else ())}
        own = self.study.settings(model).model_dump(mode="json")
        return self.study.model_dump(mode="json", include=keys) | (
            {model.section or name: own} if own else {}
        )

    def _find_target_files(self, day: date) -> dict[str, bool]:
        """By SHA-256, the files of the target's latest snapshot, and whether each is dated."""
        return dict(self.snapshots.rows(sql_file("history/target_files"), day=day, target=self.study.target))

    def _digest_members(self, key: FitKey) -> str:
        return digest([(fit.record["fingerprint"], fit.converged) for fit in self.member_fits(key)])
