# Each target does its own set-up, in .venv, from the locked dependencies.
PYTHON ?= python3
BIN := .venv/bin
# In the order collected: by default the files with fewest tests, which are the slowest, would start last.
PYTEST := $(BIN)/python -m pytest -n logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo dev test test-long test-quick test-install lint bench lock FORCE

demo: .venv/installed
	$(BIN)/statplan demo

dev: .venv/installed-dev

test: .venv/installed-dev
	$(PYTEST) -m "not long"

test-long: .venv/installed-dev
	$(PYTEST) -m long

test-quick: .venv/installed-dev
	$(PYTEST) -m "not slow and not long"

test-install: .venv/installed-dev
	$(BIN)/python -m pytest .ci/test_install.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dask --extra gis --extra dev pyproject.toml -o requirements-dev.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--constraint requirements-dev.txt pyproject.toml -o requirements.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# Without compiled bytecode, the first import of Great Expectations takes three times as long.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode

.venv/libraries: requirements.txt | $(BIN)/uv
	$(INSTALL) -r requirements.txt
	touch $@

.venv/libraries-dev: requirements-dev.txt | $(BIN)/uv
	$(INSTALL) -r requirements-dev.txt
	touch $@ .venv/libraries

# A strict editable install links each source file into one folder, which editors and mypy can follow.
# A file that is added, moved or removed needs new links, so the list of files is a prerequisite.
LINK := $(INSTALL) --no-deps --reinstall-package statplan --config-setting editable_mode=strict -e .
SOURCES := find src/statplan data expectations flows sql tasks -type f -not -name '*.pyc' | sort

.venv/sources: FORCE | $(BIN)/uv
	@$(SOURCES) | cmp -s - $@ || $(SOURCES) > $@

.venv/installed: .venv/libraries .venv/sources pyproject.toml
	$(LINK)
	touch $@

.venv/installed-dev: .venv/libraries-dev .venv/sources pyproject.toml
	$(LINK)
	touch $@ .venv/installed
