"""Finding, installing and compiling with CmdStan."""

import hashlib
import logging
import os
import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import cmdstanpy
from filelock import FileLock
from platformdirs import user_cache_path

from covid_assets.errors import UserError

OLDEST_CMDSTAN = (2, 37)


def cmdstan_problem() -> str | None:
    """Why our programs cannot be compiled with CmdStan here; None if they can."""
    try:
        folder = Path(cmdstanpy.cmdstan_path())
    except ValueError:
        return "CmdStan is not installed"
    if not (folder / "src" / "cmdstan").is_dir():
        return f"the CmdStan in {folder} has no sources to compile with"
    if (cmdstanpy.cmdstan_version() or OLDEST_CMDSTAN) < OLDEST_CMDSTAN:
        return f"the CmdStan in {folder} is older than {OLDEST_CMDSTAN[0]}.{OLDEST_CMDSTAN[1]}"
    return None


def require_cmdstan() -> None:
    if problem := cmdstan_problem():
        raise UserError(f'{problem}: run `covid-assets install-cmdstan`, or set engine = "embedded"')


def compiled(program: Path, cache: Path | None = None) -> Path:
    """The program's executable, built once for its text and this CmdStan, however many runs ask at once."""
    sources = [program, *sorted(program.parent.glob("functions/*.stan"))]
    digest = hashlib.sha256(b"\0".join([cmdstanpy.cmdstan_path().encode(), *map(Path.read_bytes, sources)]))
    folder = (cache or user_cache_path("covid-assets")) / "cmdstan"
    executable = folder / f"{program.stem}-{digest.hexdigest()[:16]}{'.exe' if os.name == 'nt' else ''}"
    folder.mkdir(parents=True, exist_ok=True)
    # One lock for all programs, because first builds also share files in CmdStan's own folder.
    with FileLock(folder / "compile.lock"):
        if not executable.exists():
            partial = executable.with_suffix(".partial")
            _build(program, sources, partial)
            partial.replace(executable)
    return executable


def _build(program: Path, sources: list[Path], target: Path) -> None:
    # Away from the cache, whose path may hold characters that make cannot take.
    with TemporaryDirectory(prefix="covid-assets-build-") as scratch:
        for source in sources:
            copy = Path(scratch) / source.relative_to(program.parent)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, copy)
        try:
            built = cmdstanpy.compile_stan_file(
                Path(scratch) / program.name, stanc_options={"include-paths": [scratch]}
            )
        except (RuntimeError, ValueError) as error:
            raise UserError(
                f'CmdStan could not compile {program.name}; engine = "embedded" needs no compiler.\n{error}'
            ) from error
        shutil.copy(built, target)


def install_cmdstan(version: str | None = None, folder: Path | None = None, cores: int = 1) -> Path:
    """Download and build CmdStan with CmdStanPy's installer, and return where it is."""
    said = StringIO()
    handler, logger = logging.StreamHandler(said), cmdstanpy.utils.get_logger()
    others, logger.handlers = logger.handlers, [handler]
    try:
        with redirect_stdout(said):
            done = cmdstanpy.install_cmdstan(version, dir=str(folder) if folder else None, cores=cores)
    finally:
        logger.handlers = others
    if not done:
        cause = "\n".join(f"  {line}" for line in said.getvalue().strip().splitlines()[-6:])
        raise UserError(
            f"CmdStan could not be installed. Its installer said:\n{cause}\n"
            "It is downloaded from github.com and built with make and a C++ compiler. Without access to "
            "GitHub, unpack and build a release by hand and point the CMDSTAN variable at it. "
            "Nothing needs CmdStan: without it, fits use the embedded engine."
        )
    return Path(cmdstanpy.cmdstan_path())
