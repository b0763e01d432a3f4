"""Where the Stan programs and the SQL files are: inside the wheel, or beside the package in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN_DIR = _ROOT / "stan"
SQL_DIR = _ROOT / "sql"
