#!/usr/bin/env bash
# Runs the Celery test in an environment of its own, since the extra pins its own version of Dagster.
# On Debian, it installs Redis and PostgreSQL if they are missing.
set -euo pipefail
cd "$(dirname "$0")/.."
unset PYTHONDONTWRITEBYTECODE PYTHONPATH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${PYTHON:-python3}" -m venv "$work/venv"

# Dagster's pins, and those of what it needs, would conflict. Few modules are imported, so none is compiled.
grep -iE '^(duckdb|numpy|pandas|plotly|pyarrow|pytest|scipy)==' constraints.txt > "$work/constraints.txt"
"$work/venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
    -c "$work/constraints.txt" -e ".[celery]" pytest &
installing=$!

missing=()
command -v redis-server > /dev/null || missing+=(redis-server)
compgen -G '/usr/lib/postgresql/*/bin/initdb' > /dev/null || missing+=(postgresql)
command -v ps > /dev/null || missing+=(procps)
if ((${#missing[@]})); then
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=300 install -y -qq --no-install-recommends "${missing[@]}" > /dev/null
fi
wait "$installing"

OPENBLAS_NUM_THREADS=1 "$work/venv/bin/python" -m pytest -p no:cacheprovider tests/celery/test_cluster.py "$@"
