PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := hierpd/__pycache__/kernels.stamp
# Packages are installed without bytecode, and each new process would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint check-install benchmark reproduce-paper

run: $(VENV)/.installed $(KERNELS)
	$(BIN)/hierpd run

test: $(VENV)/.installed-test $(KERNELS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install:
	$(PYTHON) -m scripts.check_install $(ARGS)

benchmark: $(VENV)/.installed-benchmark .venv-adelie/.installed $(KERNELS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m scripts.benchmark $(SUITES)

reproduce-paper: $(KERNELS) $(VENV)/.installed
	$(BIN)/python -m scripts.reproduce_paper $(ARGS)

# numba's cache misses an edit to a function that a kernel calls in another file.
$(KERNELS): hierpd/runtime/jit.py $(shell grep -rlE '^@(kernel|inner|inlined)' --include='*.py' hierpd)
	find hierpd -name '*.nb[ic]' -delete
	mkdir -p $(@D) && touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

# adelie needs NumPy 1, so it has an environment of its own.
.venv-adelie/.installed:
	$(PYTHON) -m venv .venv-adelie
	.venv-adelie/bin/python -m pip install --quiet 'adelie>=1.1.52'
	touch $@

# One stamp per extra of pyproject.toml, so each target installs only what it needs.
$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@
