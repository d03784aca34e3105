# Each target installs what it needs into .venv, at the versions in requirements.lock.
PYTHON ?= python3
ARGS ?=
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock

.PHONY: demo install quick test lint docs bench evaluate chaos lock

demo: .venv/base
	@$(BIN)/streamjump demo $(ARGS)

install: .venv/all

quick: lint
	$(BIN)/pytest -n 2 --dist worksteal -m 'not (kafka or browser or slow)' $(ARGS)

test: lint
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/python -m tests.docs.api_page
	$(BIN)/python -m tests.docs.settings_page
	$(BIN)/python -m tests.docs.pages

bench: .venv/bench
	@$(BIN)/python -m benchmarks $(ARGS)

evaluate: .venv/all
	@$(BIN)/python -m evaluation $(ARGS)

chaos: .venv/dev
	@$(BIN)/python -m chaos $(ARGS)

# Needs uv. ARGS=--upgrade moves to the newest versions.
lock:
	uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --extra all --group dev --group bench \
		--no-header --no-annotate --output-file requirements.lock $(ARGS)

.venv/base: pyproject.toml requirements.lock
	@echo "Installing streamjump into .venv" >&2
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(INSTALL) --editable .
	@touch $@

.venv/all: .venv/base
	@$(INSTALL) --editable '.[all]'
	@touch $@

.venv/dev .venv/bench: .venv/all
	@$(INSTALL) pip
	@$(INSTALL) --group $(@F)
	@touch $@
