"""Install the package outside the checkout, and use it as a user would.

    python .ci/check_package.py [--git]

It installs a wheel built from the checkout, or with --git what is committed, from a git URL.
It needs the standard library alone.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
import venv
from contextlib import suppress
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PATIENCE_SECONDS = 600
#: The demo's last forecast date: one week is enough here.
WEEK = "2020-07-13"
CDC = CHECKOUT.parent / "shared" / "data" / "cdc-hub"
CDC_WEEK = ("2025-08-17", "2025-08-23")


class Installation:
    """A new virtual environment, in a folder that is also where its commands run."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.bin = folder, folder / "venv" / "bin"
        # PYTHONDONTWRITEBYTECODE would have every process compile Dagster again.
        outside = ("COVID_ASSETS_", "DAGSTER_", "PYTHON")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(outside)}
        venv.create(self.bin.parent, with_pip=True)

    def run(self, program: str, *arguments: object) -> str:
        command, started = [str(self.bin / program), *map(str, arguments)], time.monotonic()
        result = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )
        print(f"{time.monotonic() - started:6.1f} s  {program} {' '.join(command[1:])}", flush=True)
        expect(result.returncode == 0, f"it exited with {result.returncode}:\n{result.stdout}{result.stderr}")
        return result.stdout

    def pip(self, *arguments: object) -> None:
        self.run("pip", "--quiet", "--disable-pip-version-check", *arguments)

    def use(self, home: str, model: str) -> None:
        """`demo`, then `run` with another model, `report` and `ui`."""
        at = ("--home", home)
        self.run("covid-assets", "--help")
        self.run("covid-assets", "demo", *at, "--models", "flat", "--from", WEEK)
        self.run("covid-assets", "run", f"{home}/demo/study.toml", *at, "--models", model, "--from", WEEK)
        made = self.run("covid-assets", "sql", *at, "--csv", "SELECT DISTINCT model FROM current_forecasts")
        expect(set(made.split()) == {"model", "flat", model}, f"this week's forecasts are of: {made}")
        self.run("covid-assets", "report", *at, "--output", f"{home}.html")
        page = (self.folder / f"{home}.html").read_text(encoding="utf-8")
        for part in ("Simulated data.", 'id="total-7"', "plotly.js v", "startCharts()"):
            expect(part in page, f"the report lacks {part}")
        self.serve(home)

    def submit(self) -> None:
        """The README's steps, on the CDC's files. One week is enough here."""
        self.run("covid-assets", "init", CDC / "time-series.parquet", CDC / "locations.csv")
        self.run("covid-assets", "check", "study.toml")
        self.run("covid-assets", "run", "study.toml", "--from", CDC_WEEK[0], "--to", CDC_WEEK[1])
        self.run("covid-assets", "sql", "study.toml", "FROM outlook")
        self.run("covid-assets", "export", "study.toml", "--hub", CDC / "covid-tasks.json", "--team", "team")
        [path] = self.folder.glob(".covid-assets/submissions/model-output/team-ensemble/*.csv")
        check = "import sys, pathlib, rules; rules.assert_valid(*map(pathlib.Path, sys.argv[1:]))"
        shutil.copy(CHECKOUT / "tests" / "hubverse" / "rules.py", self.folder)
        self.run("python", "-c", check, path, CDC / "covid-tasks.json")
        expect(",US," in path.read_text(), "the submission lacks the national forecast")

    def serve(self, home: str) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        command, started = (
            [self.bin / "covid-assets", "ui", "--home", home, "--port", str(port)],
            time.monotonic(),
        )
        with subprocess.Popen(
            command, cwd=self.folder, env=self.environment, stdout=subprocess.DEVNULL
        ) as server:
            try:
                while not shows_report(port):
                    expect(server.poll() is None, "the UI stopped")
                    expect(
                        time.monotonic() < started + PATIENCE_SECONDS, "the UI never showed the report asset"
                    )
                    time.sleep(0.5)
            finally:
                server.terminate()
        print(f"{time.monotonic() - started:6.1f} s  covid-assets ui", flush=True)


def shows_report(port: int) -> bool:
    """Whether the UI has loaded the definitions, and has the report's materialisation in its history."""
    query = "{ assetNodes { assetKey { path } assetMaterializations(limit: 1) { runId } } }"
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/graphql",
        json.dumps({"query": query}).encode(),
        {"Content-Type": "application/json"},
    )
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(request, timeout=60) as response:
        assets = json.load(response)["data"]["assetNodes"]
        return any(
            node["assetKey"]["path"] == ["report"] and node["assetMaterializations"] for node in assets
        )
    return False


def expect(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"The package check failed: {otherwise}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--git", action="store_true")
    from_git = parser.parse_args().git
    with tempfile.TemporaryDirectory() as folder:
        user = Installation(Path(folder))
        source = f"git+{CHECKOUT.as_uri()}"
        if not from_git:
            user.pip("wheel", "--no-deps", CHECKOUT)
            [source] = map(str, user.folder.glob("*.whl"))
        user.pip("install", "--no-compile", "--constraint", CHECKOUT / "constraints.txt", source)
        user.use("home", "adaptive")
        if CDC.exists():
            user.submit()
        else:
            print("The CDC hub's files are not here, so the README's steps on them were not tried.")


if __name__ == "__main__":
    main()
