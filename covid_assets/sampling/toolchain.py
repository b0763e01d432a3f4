"""Finding, installing and compiling with CmdStan."""

import hashlib
import logging
import os
import shutil
import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import cmdstanpy
from filelock import FileLock
from platformdirs import user_cache_path

from covid_assets.errors import UserError
from covid_assets.sampling.runs import CompileError

OLDEST_CMDSTAN = (2, 37)
NOT_INSTALLED = "CmdStan is not installed"


def cmdstan_problem() -> str | None:
    """Why our programs cannot be compiled with CmdStan here; None if they can."""
    try:
        folder = Path(cmdstanpy.cmdstan_path())
    except ValueError:
        named = os.environ.get("CMDSTAN")
        return f"CMDSTAN is {named}, which holds no built CmdStan" if named else NOT_INSTALLED
    if not (folder / "src" / "cmdstan").is_dir():
        return f"the CmdStan in {folder} has no sources to compile with"
    if (cmdstanpy.cmdstan_version() or OLDEST_CMDSTAN) < OLDEST_CMDSTAN:
        return f"the CmdStan in {folder} is older than {OLDEST_CMDSTAN[0]}.{OLDEST_CMDSTAN[1]}"
    return None


def require_cmdstan() -> None:
    if problem := cmdstan_problem():
        raise UserError(f'{problem}: run `covid-assets install-cmdstan`, or set engine = "embedded"')


def compiled(program: Path, cache: Path | None = None, retry_seconds: float = 0) -> Path:
    """The program's executable, built once for its text and this CmdStan, however many runs ask at once.

    Raises CompileError if the build fails, or if one failed less than `retry_seconds` ago.
    """
    sources = [program, *sorted(program.parent.glob("functions/*.stan"))]
    digest = hashlib.sha256(b"\0".join([cmdstanpy.cmdstan_path().encode(), *map(Path.read_bytes, sources)]))
    folder = (cache or user_cache_path("covid-assets")) / "cmdstan"
    executable = folder / f"{program.stem}-{digest.hexdigest()[:16]}{'.exe' if os.name == 'nt' else ''}"
    folder.mkdir(parents=True, exist_ok=True)
    # One lock for all programs, because first builds also share files in CmdStan's own folder.
    with FileLock(folder / "compile.lock"):
        if executable.exists():
            return executable
        partial, log = executable.with_suffix(".partial"), executable.with_suffix(".log")
        failure = f"CmdStan could not compile {program.name} (see {log})"
        if log.exists() and 0 <= time.time() - log.stat().st_mtime < retry_seconds:
            raise CompileError(failure, log.read_text(encoding="utf-8"))
        # At a lower level, a program that has not set up logging would show nothing.
        logging.getLogger(__name__).warning(
            "Compiling %s with CmdStan. This is done once, and may take some minutes.", program.name
        )
        try:
            _build(program, sources, partial)
        except (OSError, RuntimeError, ValueError) as error:
            log.write_text(str(error), encoding="utf-8")
            raise CompileError(failure, str(error)) from error
        partial.replace(executable)
        log.unlink(missing_ok=True)
    return executable


def _build(program: Path, sources: list[Path], target: Path) -> None:
    # Away from the cache, whose path may hold characters that make cannot take.
    with TemporaryDirectory(prefix="covid-assets-build-") as scratch:
        for source in sources:
            copy = Path(scratch) / source.relative_to(program.parent)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, copy)
        built = cmdstanpy.compile_stan_file(
            Path(scratch) / program.name, stanc_options={"include-paths": [scratch]}
        )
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
