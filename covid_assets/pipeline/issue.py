"""Which version of each forecast is published: the one issued in its own week, or else the current fit."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date
from pathlib import Path
from typing import Any

from covid_assets.pipeline.fit import ensure_total
from covid_assets.pipeline.project import Project, models_in
from covid_assets.store.digests import digest
from covid_assets.store.fits import FitKey, StoredFit
from covid_assets.store.history import History, Version
from covid_assets.study import WEEK

#: A model, and a forecast date as text.
ModelWeek = tuple[str, str]

_CHANGES = {"data": "data", "settings": "settings", "code": "code", "members": "members' fits"}


@dataclass
class Edition:
    """What one publication holds."""

    #: The folders of the forecast tables' rows, by version.
    folders: dict[ModelWeek, dict[str, Path]] = field(default_factory=dict)
    #: The folders of the current fits of issued weeks, where those are not what was issued.
    refits: dict[ModelWeek, list[Path]] = field(default_factory=dict)
    #: The weeks that stand although their inputs have changed, until they are refitted.
    outdated: list[ModelWeek] = field(default_factory=list)
    #: The folders of the current fits' totals.
    totals: list[Path] = field(default_factory=list)
    #: The rows of `fits` and of `fit_status`.
    records: list[dict[str, Any]] = field(default_factory=list)
    statuses: list[tuple[Any, ...]] = field(default_factory=list)

    def hold(self, history: History, versions: list[Version]) -> None:
        """Publish versions from the history's own files."""
        self.folders[versions[0].week] = {version.id: history.folder(version) for version in versions}
        self.records += [version.record for version in versions if version.record]


def version_id(record: dict[str, Any]) -> str:
    """A fit that is made again from the same inputs is another version, since its draws may differ."""
    return digest(record["fingerprint"], record["finished_at"])


def issue(project: Project, history: History) -> Edition:
    """Enter the current fits in the history, which is left unsaved. Hold `FITS_LOCK` meanwhile."""
    issuer = _Issuer(project, history)
    models = models_in(project.study, project.home)
    for day in project.dates:
        for model in models:
            issuer.week(model, day)
    issuer.other_weeks()
    return issuer.edition


class _Issuer:
    def __init__(self, project: Project, history: History) -> None:
        self.project, self.history, self.edition = project, history, Edition()
        now = project.study.now()
        self.today, self.now = now.date(), now.astimezone(UTC).replace(tzinfo=None).isoformat()
        self.called_for = project.study.model_names
        self.earlier: dict[ModelWeek, list[Version]] = defaultdict(list)
        for version in history.versions.values():
            self.earlier[version.week].append(version)

    def week(self, model: str, day: date) -> None:
        project, week = self.project, (model, day.isoformat())
        keys = list(project.keys([model], [day]))
        found = [fit for key in keys if (fit := project.find(key))]
        done = [fit for fit in found if not fit.failed]
        earlier = self.earlier.pop(week, [])
        standing = [version for version in earlier if version.is_current]
        issued = any(version.in_real_time for version in standing)
        is_open = project.study.live and self.today < day + WEEK

        if issued and not is_open:
            refits = self._enter(done, earlier, in_real_time=False)
            if refits and refits.keys() != {version.id for version in standing}:
                self.edition.refits[week] = list(refits.values())
            self._stand(standing)
            self._settle(earlier, {*refits, *(version.id for version in standing)}, keys)
            return
        self.edition.statuses += [
            (*key, project.status(key)) for key in keys if model in self.called_for or project.find(key)
        ]
        if issued:
            # Within its week it gives way to a correction, but not to a part of one.
            wanted = {version.scope for version in standing if version.scope}
            stays = len(done) < len(keys) and not wanted <= {fit.key.scope for fit in done}
        else:
            stays = len(found) < len(keys) and any(version.inherited for version in standing)
        if stays:
            self.edition.hold(self.history, standing)
            self.edition.outdated.append(week)
            return
        folders = self._enter(done, earlier, in_real_time=is_open)
        for version in [*standing, *map(self.history.versions.__getitem__, folders)]:
            version.is_current = version.id in folders
        if folders:
            self.edition.folders[week] = folders
        self.edition.records += [fit.record for fit in found]
        self._settle(earlier, set(folders), keys)

    def other_weeks(self) -> None:
        """Of the models and dates that the study no longer has, only what was issued stays."""
        for versions in self.earlier.values():
            for version in versions:
                version.is_current &= version.in_real_time
            if standing := [version for version in versions if version.is_current]:
                self._stand(standing)
            self._settle(versions, {version.id for version in standing}, [])

    def _stand(self, issued: list[Version]) -> None:
        self.edition.hold(self.history, issued)
        self.edition.statuses += [
            (version.model, date.fromisoformat(version.forecast_date), version.scope, "done")
            for version in issued
            if version.scope
        ]

    def _enter(self, fits: list[StoredFit], earlier: list[Version], *, in_real_time: bool) -> dict[str, Path]:
        """The folders of these fits and of their total, by version. Those that are new join the history."""
        folders = {}
        for fit in fits:
            name = version_id(fit.record)
            folders[name] = fit.folder
            if self._is_new(name, in_real_time):
                version = Version(
                    name,
                    fit.key.model,
                    fit.key.forecast_date.isoformat(),
                    fit.key.scope,
                    made_at=fit.record["finished_at"],
                    published_at=self.now,
                    in_real_time=in_real_time,
                    saw_revised_counts=self._saw_revised_counts(fit, earlier),
                    data_as_of=fit.record["data_as_of"],
                    record=fit.record if in_real_time else None,
                    provenance=fit.provenance | {"fingerprint": fit.record["fingerprint"]},
                )
                self.history.add(version, fit.folder)
        if fits and (total := ensure_total(self.project, *fits[0].key[:2])):
            parts = [self.history.versions[name] for name in folders]
            name = digest(list(folders), self.project.regions_digest)
            folders[name] = total
            self.edition.totals.append(total)
            if self._is_new(name, in_real_time):
                self.history.add(Version.total(name, parts, self.now, in_real_time=in_real_time), total)
        return folders

    def _is_new(self, name: str, in_real_time: bool) -> bool:
        known = self.history.versions.get(name)
        return known is None or (in_real_time and not known.in_real_time)

    def _saw_revised_counts(self, fit: StoredFit, earlier: list[Version]) -> bool:
        own, late = fit.provenance, self.today > fit.key.forecast_date
        alike = [v for v in earlier if v.scope == fit.key.scope and v.data_as_of == fit.record["data_as_of"]]
        for version in alike:
            if any(version.provenance.get(part) == own.get(part) for part in ("counts", "files")):
                return version.saw_revised_counts
        corrected = any("counts" in version.provenance for version in alike)
        return late and (corrected or not all(own.get("files", {}).values()))

    def _settle(self, earlier: list[Version], in_use: set[str], keys: list[FitKey]) -> None:
        for version in earlier:
            if version.id in in_use:
                version.replaced_at = version.replaced_because = None
            elif not version.replaced_at:
                version.replaced_at, version.replaced_because = self.now, self._why_replaced(version, keys)

    def _why_replaced(self, version: Version, keys: list[FitKey]) -> str:
        if not keys:
            return "the study no longer has this model or week"
        if version.scope is None:
            return "the fits that it adds up changed"
        if not (key := next((key for key in keys if key.scope == version.scope), None)):
            return "the study no longer has this scope"
        if version.inherited:
            return "covid-assets was upgraded"
        fit = self.project.done(key)
        now = fit.provenance if fit else self.project.provenance(key)
        if changed := [
            noun for part, noun in _CHANGES.items() if now.get(part) != version.provenance.get(part)
        ]:
            return f"its {' and '.join(changed)} changed"
        same = version.provenance.get("fingerprint") == self.project.fingerprint(key)
        return "it was fitted again from the same inputs" if same else "its members' earlier fits changed"
