# Each target does its own set-up, in .venv, from the locked dependencies.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-install lint bench lock

demo: .venv/installed
	$(BIN)/statplan demo

# In the order collected: by default the files with fewest tests, which are the slowest, would start last.
test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

test-install: .venv/installed-dev
	$(BIN)/python -m pytest .ci/test_install.py

# mypy cannot follow the top-level folders into one package, so it checks an installed copy.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lib build/typecheck
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --refresh-package statplan --target build/typecheck .
	cd build/typecheck && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p statplan

bench: .venv/installed-dev
	$(COMPILE)
	$(BIN)/python benchmarks/speed.py

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dask --extra dev pyproject.toml -o requirements-dev.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--constraint requirements-dev.txt pyproject.toml -o requirements.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# Without compiled bytecode, the first import of Great Expectations takes three times as long.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode
COMPILE := $(BIN)/python -m compileall -q cli data expectations flows sql statplan tasks

.venv/installed: pyproject.toml requirements.txt | $(BIN)/uv
	$(INSTALL) -r requirements.txt -e .
	$(COMPILE)
	touch $@

.venv/installed-dev: pyproject.toml requirements-dev.txt | $(BIN)/uv
	$(INSTALL) -r requirements-dev.txt -e .
	$(COMPILE)
	touch $@ .venv/installed
