PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q
WORKERS = --numprocesses auto --maxprocesses 4 --dist loadfile
KERNELS = setup.py $(wildcard $(addprefix skmice/_kernels/*.,pyx pxi h))

.PHONY: demo test test-quick test-bounds lint docs bench

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp per extra, so that each target installs only what it needs. Installing compiles.
$(VENV)/.with-%: pyproject.toml $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: $(VENV)/.with-plot
	$(BIN)/python examples/demo.py

test: $(VENV)/.with-test
	$(PYTEST) $(WORKERS)

test-quick: $(VENV)/.with-test
	$(PYTEST) $(WORKERS) -m "not slow and not external"

# The kernels' tests, on a copy of the package in which every index is checked.
test-bounds: $(VENV)/.with-test
	rm -rf build/checked
	SKMICE_CHECK_BOUNDS=1 SKMICE_REQUIRE_KERNELS=1 \
	    $(BIN)/python -m pip install --quiet --no-deps --target build/checked .
	cp -r tests benchmarks conftest.py pyproject.toml build/checked
	cd build/checked && $(abspath $(BIN))/python -m pytest -q tests/kernels

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.with-docs
	$(BIN)/python -m sphinx -W --keep-going -q docs docs/_build

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.speed
