PYTHON ?= python3
BIN := .venv/bin
PEER := .venv/pyrecodes
OLDEST := .venv/oldest
PANDAPOWER := .venv/pandapower
KERNELS := town grid-exact gas-power community crews grid-steps

.PHONY: demo test test-all lint test-oldest test-pandapower bench validation reference

demo: .venv/.installed-epanet
	$(BIN)/withstand analyze gas-power --out results/gas-power --force
	$(BIN)/withstand analyze coastal-town --budget 2000000 --out results/coastal-town --force

# Fully optimised kernels take longer to compile than they save the tests, so those have a cache of their own.
test: export NUMBA_OPT = 1
test: export NUMBA_LOOP_VECTORIZE = 0
test: export NUMBA_CACHE_DIR = $(abspath .venv/numba)
test: .venv/.installed-dev
	$(MAKE) -j2 lint $(KERNELS:%=compile-%)
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -rfEs -m "not slow"

test-all: test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -rfEs -m slow

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each test worker would otherwise compile the same kernels.
compile-%:
	$(BIN)/withstand simulate $* > /dev/null

compile-crews: compile-town
	$(BIN)/withstand schedule town --crews 1 > /dev/null

compile-grid-%:
	$(BIN)/withstand simulate tests/data/cases/grid-$*.yaml > /dev/null

# Old packages use what their own, newest dependencies have since deprecated.
test-oldest: $(OLDEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/numba $(OLDEST)/bin/python -m pytest -q -n 2 -W ignore::DeprecationWarning

test-pandapower: $(PANDAPOWER)/.installed
	$(PANDAPOWER)/bin/python -m pytest -q tests/formats/grids/test_pandapower.py

bench: .venv/.installed-dev $(PEER)/.installed
	$(BIN)/python -m pip install -q -e ".[bench]"
	PYRECODES_PYTHON=$(abspath $(PEER))/bin/python $(BIN)/python benchmarks/run.py

validation: .venv/.installed
	$(BIN)/python scripts/validation.py

reference: .venv/.installed
	$(BIN)/python scripts/reference.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# pyrecodes has requirements of its own, so it gets its own environment.
$(PEER)/.installed: | $(BIN)/python
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/python -m pip install -q pyrecodes==0.3.0
	touch $@

# pandapower needs an older pandas than the other tests should run with.
$(PANDAPOWER)/.installed: pyproject.toml
	$(PYTHON) -m venv $(PANDAPOWER)
	$(PANDAPOWER)/bin/python -m pip install -q -e ".[pandapower]" pytest
	touch $@

$(OLDEST)/.installed: pyproject.toml scripts/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python scripts/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install -q -c $(OLDEST)/constraints.txt -e ".[dev]"
	touch $@

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.installed-epanet: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[epanet]"
	touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/.installed .venv/.installed-epanet
