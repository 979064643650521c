PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, which need bytecode. On inputs so small, a library's threads only cost time.
TEST_ENV := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 POLARS_MAX_THREADS=1

.PHONY: demo docs test lint setup

demo: setup
	$(BIN)/cachenet plan example:geant -o demo
	$(BIN)/cachenet check example:geant demo
	$(BIN)/cachenet report example:geant demo -o demo/report.html
	$(BIN)/cachenet design example:cdn --survive sites --report -o demo-design
	$(BIN)/cachenet check example:cdn demo-design

docs: setup
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict

test: lint
	$(TEST_ENV) $(BIN)/pytest -q -n 2 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build --strict

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@
