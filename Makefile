PYTHON ?= python3
BIN := .venv/bin
QUICK := $(addprefix tests/,coding market methods/point options reading results sawtooth study)

.PHONY: demo test test-quick test-long test-slow test-oldest lint docs site notebooks

demo: .venv/installed
	$(BIN)/hbppl demo

test: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile

# For use while working: what needs no sampler, browser or second process.
test-quick: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile $(QUICK)

test-long: .venv/installed-test
	$(BIN)/pytest -n 2 -m long

test-slow: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# Every dependency is pinned to its lower bound, in an environment of its own.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins.txt --editable '.[test]'
	.venv-oldest/bin/pytest -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Renews the manual's pages of commands, options and functions.
docs: .venv/installed
	$(BIN)/python tools/reference.py

site: .venv/installed-docs
	$(BIN)/mkdocs build --strict

# One at a time, because a notebook stores timings.
notebooks: .venv/installed-dev
	HBPPL_NOTEBOOKS_QUICK= $(BIN)/pytest --nbmake --nbmake-timeout=900 --overwrite notebooks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hbppl needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
