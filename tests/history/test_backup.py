import io
import shutil
import tarfile
import threading

import pytest

from covid_assets.cli import main
from covid_assets.errors import UserError
from covid_assets.store import archive
from covid_assets.store.archive import restore_archive, write_archive

HISTORY = "SELECT * EXCLUDE (is_current, replaced_at, replaced_because) FROM forecast_history ORDER BY ALL"


def test_a_backup_made_during_a_run_carries_on_elsewhere(live, tmp_path, monkeypatch):
    live.live_through(0)
    before, issued, snapshots = live.query(HISTORY), live.forecast(0), live.snapshot_weeks()
    opening, whole, small = tarfile.open, tmp_path / "whole.tar.gz", tmp_path / "small.tar.gz"

    def open_after_a_run(*arguments, **options):
        live.configure(seed=2)
        worker = threading.Thread(target=live.live_through, args=(1,))
        worker.start()
        worker.join()
        return opening(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(archive.tarfile, "open", open_after_a_run)
        assert main(["backup", str(whole), "--home", str(live.home_path)]) == 0
    assert len(live.query(HISTORY)) > len(before)
    issued_later = live.forecast(1)
    assert main(["backup", str(small), "--no-fits", "--home", str(live.home_path)]) == 0
    assert main(["backup", str(live.path), "--home", str(live.home_path)]) == 1
    assert main(["restore", str(whole), "--home", str(live.home_path)]) == 1
    shutil.rmtree(live.home_path)
    shutil.rmtree(live.folder / "counts")

    live.home_path = tmp_path / "other" / "machine"
    assert main(["restore", str(whole), "--home", str(live.home_path)]) == 0
    assert (live.query(HISTORY), live.snapshot_weeks()) == (before, snapshots)
    (empty := tmp_path / "mounted").mkdir()
    live.home_path = restore_archive(small, empty).root
    live.live_through(2)
    assert (live.forecast(0), live.forecast(1)) == (issued, issued_later)
    assert sorted(live.snapshot_weeks()) == [0, 1, 2]


def test_a_damaged_or_foreign_archive_leaves_nothing(weekly, tmp_path):
    weekly.ingest()
    write_archive(weekly.home, path := tmp_path / "backup.tar.gz")
    content = path.read_bytes()
    foreign = io.BytesIO()
    with tarfile.open(fileobj=foreign, mode="w:gz") as other:
        other.addfile(tarfile.TarInfo("raw/../../outside"))
    for damaged in (content[:-4], content[: len(content) // 2], b"date,region\n", foreign.getvalue()):
        path.write_bytes(damaged)
        with pytest.raises(UserError, match="no backup of a home"):
            restore_archive(path, tmp_path / "restored" / "home")
        assert not list((tmp_path / "restored").iterdir())
