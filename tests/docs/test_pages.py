"""The commands that the README and the docs show are real, and work.

Those in `sh` blocks are run, in order, beside a small simulated study that has been run once. So that this
takes seconds, `demo` and `run` fit only `flat`, and only the last week. Those in `bash` blocks are parsed.
"""

import re
import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from covid_assets.cli import build_parser
from covid_assets.models.registry import BUILT_IN
from covid_assets.simulation import simulate, write_demo_study, write_study
from covid_assets.store.home import DEFAULT_HOME
from covid_assets.study import load_study
from tests.backtesting import backtest
from tests.docs import shown
from tests.docs.shown import PAGES, ROOT

#: A server, a download, and a command that needs a compartment model's fit: each has tests of its own.
NOT_RUN = ("ui", "install-cmdstan", "tripod")
#: An argument that reaches out of the test's folder, perhaps to the network.
ELSEWHERE = re.compile(r"(--[\w-]+=)?([/~$]|\.\./|examples/)|\w+://")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def parsed(command):
    """The arguments of one of our commands; None for another program's, or for a call for help."""
    if Path(command.words[0]).name == "covid-assets":
        with suppress(SystemExit):
            return build_parser().parse_args(command.words[1:])


def to_run(page):
    return [
        command
        for command in shown.commands(page)
        if command.runs
        and Path(command.words[0]).name == "covid-assets"
        and not {*NOT_RUN, "--help", "--version"} & set(command.words)
        and not any(map(ELSEWHERE.match, command.words[1:]))
    ]


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    backtest(write_study(simulate(regions=2), folder, weeks=2, models=["flat"]), folder / DEFAULT_HOME)
    counts = pd.concat(map(pd.read_csv, (folder / "counts").iterdir()))
    for name, signals in (("counts", ["cases", "deaths"]), ("cases", ["cases"]), ("deaths", ["deaths"])):
        counts[["as_of", "date", "region", *signals]].to_csv(folder / f"{name}.csv", index=False)
    return folder


@each([page for page in PAGES if to_run(page)])
def test_its_commands_run(page, workspace, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(workspace, tmp_path / "work"))
    for name, content in shown.files(page).items():
        if "://" not in content:
            Path(name).write_text(content, encoding="utf-8")
    for command in to_run(page):
        args = parsed(command)
        if args.command == "init" and not args.force:
            args.output.unlink(missing_ok=True)
        assert args.run(cheapened(args)) == 0, command.words


def cheapened(args):
    for option in ("models", "model"):
        if hasattr(args, option):
            setattr(args, option, "flat")
    if args.command == "demo":
        args.first, args.last = last_date(write_demo_study(Path("demo-dates"))), None
    elif args.command == "run":
        args.first, args.last = last_date(args.study), None
    return args


def last_date(study):
    return load_study(study).forecast_dates()[-1]


@each(PAGES)
def test_what_it_names_exists(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    for command in shown.commands(page):
        program, *arguments = command.words
        if models := getattr(parsed(command), "models", None):
            assert set(models.split(",")) <= set(BUILT_IN), command.words
        if program == "make":
            assert {word for word in arguments if "=" not in word} <= set(targets), command.words
        for word in command.words:
            if re.match(r"(\.ci|benchmarks|docs|examples|sql|tests)/", word):
                assert any(ROOT.glob(word)), command.words


@each(PAGES)
def test_its_links_lead_somewhere(page):
    assert [link for link in shown.links(page) if not (page.parent / link).exists()] == []


def test_commands_are_found_as_a_shell_would_find_them(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```sh\nA=1 make demo  # it's first\ncovid-assets sql \\\n  'SELECT 1 > 0' > out.csv && ls\n```\n"
        "```bash\ncovid-assets ui | tee log\n```\n"
    )
    assert list(shown.commands(page)) == [
        (["make", "demo"], True),
        (["covid-assets", "sql", "SELECT 1 > 0"], True),
        (["ls"], True),
        (["covid-assets", "ui"], False),
        (["tee", "log"], False),
    ]
