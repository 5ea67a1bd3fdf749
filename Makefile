# Every target does its own set-up, into .venv. It takes Python 3.11 or newer, and nothing else.
PYTHON ?= python3
BIN := .venv/bin
PRODUCT := .venv/.product
TOOLS := .venv/.tools
PYTEST := $(BIN)/pytest -q -n 2 --dist loadgroup --no-loadscope-reorder

# uv is several times faster than pip, but reads none of pip's settings. Where it cannot install, pip does.
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt
UV_INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt
install = { { test -x $(BIN)/uv || $(PIP_INSTALL) uv; } && $(UV_INSTALL) -e $(1) $(2); } \
	|| { echo "uv could not install, so pip does. That takes longer."; $(PIP_INSTALL) -e $(1); }
# A client of the series before, with which a test reads the warehouse.
OLD_DUCKDB := --quiet --target .venv/duckdb-1 duckdb==1.4.5
# uv leaves each module to be compiled at its first import. Unless that is kept, every process does it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-fast lint bench docs constraints

demo: $(PRODUCT)
	$(BIN)/railregen demo

install: $(TOOLS)

test: $(TOOLS)
	$(PYTEST)

test-fast: $(TOOLS)
	$(PYTEST) -m "not slow"

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(TOOLS)
	$(BIN)/python bench/speed.py

docs: $(PRODUCT)
	$(BIN)/python -m schemas.results.dictionary > docs/data-dictionary.md
	$(BIN)/python -m schemas.study.reference > docs/study.md

# Pins what .venv holds now. Versions only: no URL, so the file works with any package index.
constraints: $(TOOLS)
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(PRODUCT): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "railregen needs Python 3.11 or newer: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing railregen into .venv"
	@$(call install,.)
	@touch $@

$(TOOLS): $(PRODUCT)
	@echo "Installing the development tools into .venv"
	@$(call install,'.[dev]',--compile-bytecode)
	@$(BIN)/uv pip install --python $(BIN)/python $(OLD_DUCKDB) || $(BIN)/pip install --upgrade $(OLD_DUCKDB)
	@touch $@
