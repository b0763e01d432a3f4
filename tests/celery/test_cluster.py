"""A backfill on two Celery workers. .ci/celery.sh installs what it needs, and runs it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import requests

from tests.studies import PATIENCE_SECONDS, Workbench, free_port, wait_for

SCRIPT = Path(__file__).parents[2] / "examples" / "celery" / "cluster.sh"
LAUNCH = """mutation($assets: [AssetKeyInput!]) {
  launchPartitionBackfill(backfillParams: {assetSelection: $assets, allPartitions: true}) {
    ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }"""
STATUS = """query($id: String!) {
  partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }"""


@pytest.fixture
def cluster():
    # Under root, PostgreSQL runs as another user, who cannot enter pytest's folders.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        bench = Workbench(Path(folder))
        bench.configure(pooling="none", schedule={"poll_seconds": 3})
        for week in (0, 1, 2, 7):
            bench.publish_week(week)
        ports = {name: str(free_port()) for name in ("UI_PORT", "POSTGRES_PORT", "REDIS_PORT")}
        bench.url = f"http://127.0.0.1:{ports['UI_PORT']}"
        environment = os.environ | ports | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        try:
            subprocess.run([SCRIPT, "start", bench.path, bench.home_path], env=environment, check=True)
            yield bench
        finally:
            subprocess.run([SCRIPT, "stop", bench.home_path], check=True)
            for log in bench.home_path.glob("cluster/*.log"):
                print(log.name, log.read_text()[-3000:])


def ask(bench, query, **variables):
    body = {"query": query, "variables": variables}
    (answer,) = (
        requests.post(f"{bench.url}/graphql", json=body, timeout=PATIENCE_SECONDS).json()["data"].values()
    )
    return answer


def test_a_backfill_survives_a_killed_worker_and_equals_one_machine(cluster):
    gates = [cluster.order("wait", week=1, region=region) for region in cluster.regions]
    backfill = ask(cluster, LAUNCH, assets=[{"path": ["models", "relay"]}])["backfillId"]
    wait_for(lambda: len(cluster.log()) == 4, "both workers to be in the second week")
    groups = {os.getpgid(int(pid)) for _, pid, _ in cluster.log()[2:]}
    assert groups == {int(path.read_text()) for path in cluster.home_path.glob("cluster/worker?.pid")}

    os.killpg(groups.pop(), signal.SIGKILL)
    for gate in gates:
        gate.unlink()
    wait_for(lambda: ask(cluster, STATUS, id=backfill)["status"].startswith("COMPLETED"), "the backfill")
    assert ask(cluster, STATUS, id=backfill)["status"] == "COMPLETED_SUCCESS"
    assert (len(cluster.log()), len(cluster.log("end"))) == (7, 6)
    wait_for(lambda: cluster.home.database.exists() and len(cluster.query("FROM fits")) == 6, "publishing")

    alone = Workbench(cluster.folder.parent / "alone")
    shutil.copytree(cluster.folder, alone.folder, dirs_exist_ok=True)
    alone.make()
    assert cluster.results() == alone.results()
