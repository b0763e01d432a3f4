"""Which folder of `history/` is a study's. A home may serve several, and a study may be renamed or moved."""

import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from covid_assets.errors import UserError
from covid_assets.signals import Subject
from covid_assets.store.digests import digest
from covid_assets.store.history import History
from covid_assets.store.home import Home, read_json


@dataclass(frozen=True)
class _Identity:
    name: str
    #: Of the study file, absolute and from the home: one of them outlasts most moves.
    paths: list[str]
    subject: dict[str, str]
    regions: list[str]

    def same_file(self, other: "_Identity") -> bool:
        return not set(self.paths).isdisjoint(other.paths)

    def same_matter(self, other: "_Identity") -> bool:
        return self.subject == other.subject and not set(self.regions).isdisjoint(other.regions)


def history_folder(
    home: Home, name: str, path: Path | None, subject: Subject, regions: Iterable[str]
) -> Path:
    """That of the study with this subject, some of these regions, and this name or else this file."""
    paths = [str(path), os.path.relpath(path, home.root)] if path else []
    own = _Identity(name, paths, asdict(subject), sorted(regions))
    with home.lock("lineage"):
        files = sorted(home.root.glob("history/*/study.json"))
        known = {file.parent: _Identity(**read_json(file)) for file in files}
        alike = {folder: other for folder, other in known.items() if own.same_matter(other)}
        found = [folder for folder, other in alike.items() if other.name == name]
        found += [folder for folder, other in alike.items() if own.same_file(other)]
        if not found:
            for folder, other in known.items():
                if other.name == name and own.same_file(other):
                    _refuse_to_forget(History(home, folder), path)
        folder = found[0] if found else home.root / "history" / digest(asdict(own), len(known))
        if known.get(folder) != own:
            home.write_json(folder / "study.json", asdict(own))
    return folder


def _refuse_to_forget(history: History, path: Path | None) -> None:
    """A study in its first week is still being set up."""
    weeks = {version.forecast_date for version in history.versions.values() if version.in_real_time}
    if len(weeks) > 1:
        raise UserError(
            f"{path} has issued {len(weeks)} weeks of forecasts from this home, for another target, disease "
            "or set of regions, and their record cannot go on with these. Undo the change; or, to start a "
            "new record beside the old, give the study another name or another --home"
        )
