PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/installed
	mkdir -p demo
	$(BIN)/modem run --send docs/figures/goodput.png --receive demo/copy.png --plot demo/frame.png
	cmp docs/figures/goodput.png demo/copy.png
	@echo "The copy is identical. demo/frame.png shows one frame."

test: .venv/installed-dev
	$(BIN)/pytest -q --numprocesses 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
