PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode, and each new process would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint check-install benchmark reproduce-paper

run: $(VENV)/.installed
	$(BIN)/hierpd run

test: $(VENV)/.installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install:
	$(PYTHON) -m scripts.check_install $(ARGS)

benchmark: $(VENV)/.installed-benchmark .venv-adelie/.installed
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m scripts.benchmark $(SUITES)

reproduce-paper: $(VENV)/.installed
	$(BIN)/python -m scripts.reproduce_paper $(ARGS)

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
