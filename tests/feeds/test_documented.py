"""docs/your-data.md holds true."""

import re
import shlex
from pathlib import Path

from covid_assets.cli import main
from covid_assets.feeds import FeedSettings, limits

PAGE = (Path(__file__).parents[2] / "docs" / "your-data.md").read_text(encoding="utf-8")


def test_its_commands_run_on_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"`(\S+)`:\n\n```csv\n(.*?)```", PAGE, re.S):
        Path(name).write_text(content)
    for line in re.search(r"```sh\n(.*?)```", PAGE, re.S)[1].splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    out, err = capsys.readouterr()
    assert "2021-03-04,2021-03-01,North,deaths,7" in out
    assert "1 rejected: no date" in err
    assert "deaths: 11 from 2021-03-01 to 2021-03-02" in out


def test_it_lists_every_setting():
    listed = re.findall(r"^\| `(\w+)` \|", PAGE.partition("## Settings")[2], re.M)
    assert set(listed) == set(FeedSettings.model_fields) - {"path"}


def test_it_gives_every_limit():
    table = PAGE.partition("## Limits")[2]
    scales = {"": 1, " MiB": 2**20, " GiB": 2**30}
    given = {int(n.replace(",", "")) * scales[unit] for n, unit in re.findall(r"(\d[\d,]*)( [MG]iB)?", table)}
    assert given == {value for name, value in vars(limits).items() if name.isupper()}
