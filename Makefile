PYTHON ?= python3
BIN := .venv/bin
PIP_FLAGS ?=
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
# The folders of tests that seldom start Dagster or sample with Stan.
QUICK := adaptive api delays empirical feeds hubverse models outputs reporting schema scoring simulation study

# Dagster starts many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo quick test lint constraints

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) -c constraints.txt -e ".[dev]"
	touch $@

demo: install
	$(BIN)/covid-assets demo

# A DuckDB 1.x client, for the test that one can read our database.
.venv/duckdb-1: | .venv/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) --no-deps --target $@ \
		"duckdb==1.2.2; python_version < '3.14'" "duckdb==1.4.5; python_version >= '3.14'"

quick: install
	$(PYTEST) $(addprefix tests/,$(QUICK))

test: install .venv/duckdb-1
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Pins what .venv holds now. Run it after changing a dependency.
constraints:
	$(BIN)/python -m pip list --format=freeze --exclude covid-assets --exclude pip --exclude setuptools > constraints.txt
