"""What the README and the pages under docs/ show: commands, files and links."""

import re
import shlex
from itertools import dropwhile, groupby, takewhile
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


class Command(NamedTuple):
    words: list[str]
    #: False in a `bash` block, which marks commands that need other data, a server or much time.
    runs: bool


def _tokens(page):
    return MarkdownIt().parse(page.read_text(encoding="utf-8"))


def commands(page):
    """Each simple command of the page's `sh` and `bash` blocks, without its variables and redirections."""
    for block in _tokens(page):
        if block.type == "fence" and block.info in ("sh", "bash"):
            for is_break, group in groupby(_words(block.content), lambda word: not word.strip("|&;\n")):
                words = dropwhile(lambda word: re.match(r"\w+=", word), group)
                simple = list(takewhile(lambda word: not re.match(r"\d?[<>]", word), words))
                if simple and not is_break:
                    yield Command(simple, runs=block.info == "sh")


def _words(script):
    # A comment would take its line's end with it, so a second one follows.
    lexer = shlex.shlex(
        script.replace("\\\n", " ").replace("\n", " \n\n"), posix=True, punctuation_chars="|&;\n"
    )
    lexer.whitespace, lexer.whitespace_split = " \t", True
    return lexer


def files(page):
    """By name, the blocks that follow a paragraph ending in a file's name and a colon."""
    tokens = _tokens(page)
    return {
        name[1]: block.content
        for text, block in zip(tokens, tokens[2:], strict=False)
        if block.type == "fence" and (name := re.search(r"`([\w-]+\.\w+)`:$", text.content))
    }


def links(page):
    """The files that the page links to or shows."""
    inline = [child for token in _tokens(page) for child in token.children or ()]
    targets = [child.attrs.get("href") or child.attrs.get("src") or "" for child in inline]
    return {path for target in targets if ":" not in target and (path := target.partition("#")[0])}
