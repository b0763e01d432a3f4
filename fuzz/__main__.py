"""Fuzz one of our parsers with atheris: python -m fuzz TARGET FOLDER

FOLDER keeps the corpus between runs. An input that raises anything but `UserError` is saved there, one for
each place that raises, and the run goes on. One that passes the cap on time or memory ends the run.
"""

import argparse
import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

import atheris

_SECONDS_AN_INPUT, _MEGABYTES = 30, 2048


def main() -> None:
    # The libraries are too large to instrument, and have fuzzers of their own.
    with atheris.instrument_imports(include=["covid_assets", "tomllib"], enable_loader_override=False):
        from covid_assets.errors import UserError
        from fuzz.targets import TARGETS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time (default: 120)")
    args = parser.parse_args()
    target, corpus = TARGETS[args.target], args.folder / args.target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    scratch = tempfile.TemporaryDirectory()
    found: set[str] = set()
    runs, end = 0, time.process_time() + args.seconds

    def try_one(content: bytes) -> None:
        nonlocal runs
        runs += 1
        try:
            target.run(content, Path(scratch.name))
        except UserError:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            place = f"{args.target}-{Path(ours.filename).stem}-{ours.lineno}-{type(error).__name__}"
            if place not in found:
                found.add(place)
                (args.folder / place).write_bytes(content)
                print(f"FOUND {place}: {str(error)[:200]}", flush=True)
        if time.process_time() > end:
            print(f"{args.target}: {runs:,} inputs, {len(found)} faults", flush=True)
            scratch.cleanup()
            os._exit(bool(found))

    caps = [f"-timeout={_SECONDS_AN_INPUT}", f"-rss_limit_mb={_MEGABYTES}", "-max_len=8192"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={args.folder}/", *caps], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
