# Every target does its own set-up, into .venv. It takes Python 3.11 or newer, and nothing else.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo install test lint bench docs constraints

demo: $(READY)
	$(BIN)/railregen demo

install: $(READY)

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python bench/speed.py

docs: $(READY)
	$(BIN)/python -m schemas.dictionary > docs/data-dictionary.md

# Pins what .venv holds now. Versions only: no URL, so the file works with any package index.
constraints: $(READY)
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "railregen needs Python 3.11 or newer: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
