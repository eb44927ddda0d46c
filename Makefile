PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt

.PHONY: demo test compiled lint bench

demo: .venv/installed
	$(BIN)/jink demo

test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 lint compiled
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadgroup --durations 10

compiled: .venv/installed-dev
	$(BIN)/jink compile all

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.steering
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.dashboard

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) --editable '.[$*]'
	touch $@
