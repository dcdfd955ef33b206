PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-quick lint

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

# Each part alone, without the tests of whole links, commands and processes.
UNIT_TESTS := modem tests/phy tests/timecode tests/theory tests/scenario tests/estimates tests/io \
	tests/survey tests/nodes tests/receiver/test_stages.py

test-quick: .venv/installed-dev
	$(BIN)/pytest -q --numprocesses 2 $(UNIT_TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
