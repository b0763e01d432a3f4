"""Download and build CmdStan, which fits then use in place of the embedded engine."""

import argparse
import os
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--version", help="a CmdStan release, 2.37.0 or later (default: the latest)")
    parser.add_argument("--dir", type=Path, help="where to put it (default: ~/.cmdstan)")


def run(args: argparse.Namespace) -> int:
    from covid_assets.sampling.toolchain import install_cmdstan

    print("Downloading and building CmdStan; this takes some minutes.", flush=True)
    folder = install_cmdstan(args.version, args.dir, cores=os.cpu_count() or 1)
    print(f"CmdStan is in {folder}." + (" Set CMDSTAN to that folder to use it." if args.dir else ""))
    return 0
