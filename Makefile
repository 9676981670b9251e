PYTHON ?= python3
WORKERS ?= 3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# numba compiles on first use and keeps the result, so a moment of the demo makes later starts quick.
COMPILE := $(BIN)/streamgl demo --duration 0.1 --listen off --log-level warning >/dev/null
# One pass through each layer: input, the grid, the estimator, the detector and the settings.
QUICK := $(addprefix tests/services/,formats settings text output) \
	$(addprefix tests/library/,resample spectral solver/test_solve.py detect/test_incidents.py test_config.py test_monitor.py) \
	$(addprefix --ignore=tests/services/formats/wire/,test_limit_runs.py test_same_events.py)

.PHONY: help install demo quick test lint kafka bench constraints

help:
	@echo "make demo     watch a simulated plant"
	@echo "make install  create .venv, with the streamgl command and what the tests need"
	@echo "make quick    run the tests that take under two minutes, with no broker or browser"
	@echo "make test     run all tests (ARGS goes to pytest; WORKERS=0 runs one at a time)"
	@echo "make lint     check style, types and the direction of imports"
	@echo "make kafka    run one broker on 127.0.0.1:9092 (or KAFKA_PORT) until interrupted"
	@echo "make bench    print the speed table (ROWS chooses rows)"
	@echo "make constraints  renew constraints.txt, the tested versions that all of these install"

install: .venv/has-test

demo: .venv/has-core
	$(BIN)/streamgl demo $(ARGS)

quick: .venv/has-test
	$(BIN)/python -m pytest -n $(WORKERS) --dist loadgroup $(QUICK) $(ARGS)

test: .venv/has-test
	$(BIN)/python -m pytest -n $(WORKERS) --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

kafka: .venv/has-test
	$(BIN)/python -m tests.support.broker

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.speed $(ROWS)

constraints:
	rm -rf .cache/newest && $(PYTHON) -m venv .cache/newest
	.cache/newest/bin/pip install --quiet --disable-pip-version-check --editable '.[test]'
	.cache/newest/bin/pip freeze --exclude-editable >constraints.txt
	rm -rf .cache/newest

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "streamgl needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

# The demo installs no more than it needs, so that it starts soon.
.venv/has-core: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) .
	$(COMPILE)
	@touch $@

.venv/has-test: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) '.[test]'
	$(COMPILE)
	@touch $@ .venv/has-core

.venv/has-bench: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) '.[test,bench]'
	$(COMPILE)
	@touch $@ .venv/has-test .venv/has-core
