"""Runs the pipeline in forked children that meet a fault, until one finishes. Prints how many did not.

    python -m tests.pipeline.interrupted kill|full FOLDER

`kill`: SIGKILL just before, and just after, each rename that has not yet been killed at.
`full`: no file can grow past a limit, which is raised after each attempt.
"""

import itertools
import os
import resource
import signal
import sys
import traceback
from pathlib import Path

from covid_assets.store.faults import disk_is_full
from tests.studies import Workbench

_DISK_FULL = 28


def kill_at_new_renames(bench):
    seen, replace = bench.folder / "killed-at.txt", os.replace
    seen.touch()

    def die_once(step):
        if step not in seen.read_text().splitlines():
            with seen.open("a") as file:
                file.write(step + "\n")
            os.kill(os.getpid(), signal.SIGKILL)

    def replace_or_die(source, target):
        lasting = str(source if (bench.home_path / "tmp") in Path(target).parents else target)
        if (bench.home_path / "tmp") in Path(lasting).parents:
            return replace(source, target)
        die_once(f"before {lasting}")
        replace(source, target)
        die_once(f"after {lasting}")

    os.replace = replace_or_die


def attempt(bench, fault, number, states):
    """In a child: check what the last one left visible, then carry on its work."""
    assert bench.query(STATE)[0] in states, bench.query(STATE)
    if fault == "kill":
        kill_at_new_renames(bench)
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (200 * 3**number, resource.RLIM_INFINITY))
    bench.make()


STATE = "SELECT (SELECT count(*) FROM fits WHERE NOT failed), count(*) FROM forecasts"


def main(fault, folder):
    bench = Workbench(Path(folder))
    bench.configure(weeks={"first": bench.first, "last": bench.week(1)})
    for number in itertools.count():
        if (child := os.fork()) == 0:
            try:
                attempt(bench, fault, number, states=[(1, 90), (2, 180)])
                os._exit(0)
            except Exception as error:
                if not disk_is_full(error):
                    traceback.print_exc()
                os._exit(_DISK_FULL if disk_is_full(error) else 1)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status not in (-signal.SIGKILL, _DISK_FULL):
            print(number)
            return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
