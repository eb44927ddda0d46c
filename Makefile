PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= speed service accuracy steering dashboard claims methods hypotheses chaos endurance
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt

# Modules are compiled to bytecode as they are first used, which is quicker than all at once, so it must be kept.
unexport PYTHONDONTWRITEBYTECODE
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test compiled lint bench

demo: .venv/installed
	$(BIN)/jink demo

test: .venv/installed
	$(MAKE) --no-print-directory --jobs 2 lint compiled
	$(BIN)/pytest --quiet --numprocesses 3 --dist loadgroup --durations 10

compiled: .venv/installed
	$(BIN)/python -m jink_api compile all

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m jink_api compile all
	mkdir -p build/figures
	set -e; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name > build/figures/$$name.md; cat build/figures/$$name.md; \
	done

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) --editable '.[$*]'
	touch $@
