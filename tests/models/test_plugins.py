import pytest

from covid_assets.errors import UserError
from covid_assets.models.registry import BUILT_IN, DEFAULT_MODELS, available_models, get_model, source_digest

SOURCE = """
from covid_assets.models.flat import FLAT, Flat

class Mine(Flat):
    name = {name!r}

MINE = ALIAS = Mine()
"""


def plugin(path, name="mine"):
    path.write_text(SOURCE.format(name=name))
    return path


def test_built_in_models_answer_to_their_names():
    assert [get_model(name).name for name in BUILT_IN] == list(BUILT_IN)
    assert set(DEFAULT_MODELS) <= set(BUILT_IN)


def test_a_file_adds_its_models_and_an_edit_changes_its_digest(tmp_path):
    path = plugin(tmp_path / "my model.py")
    assert get_model("mine", [path]).name == "mine"
    assert available_models([path]).keys() - BUILT_IN.keys() == {"mine"}
    before = source_digest("mine", [path])
    path.write_text(path.read_text() + "MINE.version = 2\n")
    assert get_model("mine", [path]).version == 2
    assert source_digest("mine", [path]) != before
    assert source_digest("flat", [path]) == ""


def test_a_module_adds_its_models(tmp_path, monkeypatch):
    plugin(tmp_path / "a_departments_module.py")
    monkeypatch.syspath_prepend(tmp_path)
    assert get_model("mine", ["a_departments_module"]).name == "mine"


def test_an_installed_package_adds_its_entry_points(tmp_path, monkeypatch):
    plugin(tmp_path / "a_departments_package.py")
    info = tmp_path / "department-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: department\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[covid_assets.models]\nmine = a_departments_package:MINE\nother = a_departments_package:MINE\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert get_model("mine").name == "mine"
    assert available_models()["mine"] == "a_departments_package:MINE"
    with pytest.raises(UserError, match="must be a Model instance named 'other'"):
        get_model("other")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "FileNotFoundError"),
        ("def (", "SyntaxError"),
        ("1 / 0", "ZeroDivisionError"),
        ("x = 1", "holds no model"),
        (SOURCE.format(name="flat"), "which is built in"),
        (SOURCE.format(name="../x"), "needs a `name`"),
        (SOURCE.format(name="mine") + "OTHER = Mine()", "two models are named 'mine'"),
        (SOURCE.format(name="yours"), "unknown model 'mine'; the models are base, .*yours"),
    ],
)
def test_a_bad_plugin_gets_a_clear_error(tmp_path, source, message):
    if source:
        (tmp_path / "bad.py").write_text(source)
    with pytest.raises(UserError, match=message):
        get_model("mine", [tmp_path / "bad.py"])
