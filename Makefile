# Every target sets up what it needs, in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/minimums

.PHONY: demo test test-plain test-checked test-minimums lint bench clean

demo: $(VENV)/.core
	$(BIN)/fastauction demo

test: $(VENV)/.dev
	$(MAKE) -j2 test-plain test-checked

# Compiling comes first, or the workers would wait for each other.
test-plain: $(VENV)/.dev
	$(BIN)/fastauction warmup
	$(BIN)/python -m pytest -q -n 2 --dist loadfile --no-loadscope-reorder

# Beyond tests/kernels, the few tests that reach each of the other kernels.
CHECKED := tests/optimum/test_solver.py tests/optimum/test_links.py \
	$(addprefix tests/optimum/test_bound.py::test_, \
		the_bound_is_at_least_the_optimum a_huge_market_still_gets_a_useful_bound \
		a_batch_gives_each_markets_own_bound_on_any_number_of_threads) \
	tests/optimum/spatial/test_search.py \
	$(addprefix tests/test_jit.py::test_, \
		every_mechanism_and_rule_equals_clear asks_and_conflicts_give_what_clear_gives) \
	tests/test_jit_fields.py::test_occupied_channels

test-checked: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 $(BIN)/python -m pytest -q tests/kernels $(CHECKED) \
		--ignore tests/kernels/lang --ignore tests/kernels/test_without_jit.py

test-minimums: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m pytest -q tests/minimums.py tests/released tests/kernels/lang/test_cache.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m bench $(ARGS)

clean:
	rm -rf $(VENV) .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastauction needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

# A second environment, with the oldest version of each package that pyproject.toml allows.
$(OLDEST)/.installed: pyproject.toml .ci/minimums.py | $(BIN)/python
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/minimums.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install -q --no-compile -c $(OLDEST)/constraints.txt -e ".[all]" pytest
	touch $@
