PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: install demo test lint test-servers test-crashes simulate bench

install: .venv/.installed

demo: install
	@INDEXADMIN_HOME="$${INDEXADMIN_HOME:-.demo}" $(BIN)/indexadmin demo --port $(PORT)

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# The tests that use a database, on PostgreSQL, and those that need Redis. The engine's use none.
# Many wait for a server, so there is one more worker than there are cores.
TEST_DATABASE_URL_DEFAULT := postgres://127.0.0.1/postgres
test-servers: install
	TEST_DATABASE_URL="$${TEST_DATABASE_URL:-$(TEST_DATABASE_URL_DEFAULT)}" TEST_REDIS=1 TEST_SERVERS_ONLY=1 $(BIN)/pytest -q -n $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --maxprocesses 4 --dist worksteal --ignore tests/engine

# The long form of the crash tests. CRASH_SEED picks other moments.
KILLS ?= 50
test-crashes: install
	TEST_DATABASE_URL="$${TEST_DATABASE_URL:-$(TEST_DATABASE_URL_DEFAULT)}" TEST_REDIS=1 TEST_KILLS=$(KILLS) $(BIN)/pytest -q -n 2 tests/daily/test_crashes.py

# OPTIONS replaces the seeds and days, and can carry more: make simulate OPTIONS="--seeds 7 --days 60 --good-data"
OPTIONS ?= --seeds 1-4 --days 250
simulate: install
	$(BIN)/python -m tests.simulation $(OPTIONS)

# SUITES picks some, and can carry options: make bench SUITES="engine --no-tenfold"
bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks $(SUITES)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("indexadmin needs Python 3.11 or later; try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[test]'
	@touch $@

.venv/.installed-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
