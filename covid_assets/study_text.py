"""A study file's text, however an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from covid_assets.errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Strings and comments are matched first, so that only the spaces between them are changed.
_TEXT_OR_SPACE = re.compile(
    r"""(\"{3}.*?\"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)"""
    r"|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]",
    re.DOTALL,
)
_LARGEST_BYTES = 10_000_000


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            text = _decoded(file.read(_LARGEST_BYTES + 1))
    except OSError as error:
        raise UserError(f"cannot read the study file {path}: {error.strerror}") from None
    except ValueError:
        raise UserError(f"{path} is not a study file: it must be TOML, saved as UTF-8") from None
    text = _TEXT_OR_SPACE.sub(lambda match: match[1] or " ", re.sub(r"\r\n?", "\n", text))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}{_mend(text)}") from None


def _decoded(content: bytes) -> str:
    if len(content) > _LARGEST_BYTES:
        raise ValueError
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if not encoding and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = content.decode("cp1252")
    if "\0" in text:
        raise ValueError
    return text


def _mend(text: str) -> str:
    if re.search(r"^[ \t]*\[[ \t]*feeds[ \t]*\]", text, re.MULTILINE):
        return "; a feed's heading has two brackets a side: write [[feeds]], not [feeds]"
    if re.search(r"=[ \t\[]*[“”‘’]", text):
        return '; put text between straight quotation marks (")'
    if re.search(r'^path[ \t]*=[ \t]*"[^"\n]*\\', text, re.MULTILINE):
        return "; write a path with / in place of \\"
    return ""
