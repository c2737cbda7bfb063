PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo console test test-long test-lowest lint faults seeds benchmarks pins

demo: .venv/installed
	@$(BIN)/fxsettle demo

console: .venv/installed
	@$(BIN)/fxsettle demo --serve

test: .venv/installed-dev
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/installed-dev
	$(PYTEST) -m "long and not lowest" $(ARGS)

# The lowest version of each library that pyproject.toml names, in an environment of its own.
test-lowest: .venv/installed-dev
	$(BIN)/uv venv -q --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install -q --python $(LOWEST) --resolution lowest-direct \
	  -r pyproject.toml --extra testing 'httpx>=0.27' 'hypothesis>=6.100' 'openpyxl>=3.1'
	$(LOWEST)/bin/pytest -q tests/test_lowest_versions.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/installed-dev
	$(BIN)/pytest -q tests/bus/failover.py
	$(BIN)/python -m tests.faults $(ARGS)

seeds: .venv/installed-dev
	$(BIN)/python -m tests.promises $(or $(ARGS),--seeds 10000)

benchmarks: .venv/installed-dev
	$(BIN)/pip install -qq --no-deps swiftlib==1.0.1 swift-parser-py==0.5.0
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv.
pins:
	uv lock -q
	uv export -q --frozen --no-emit-project --no-dev --no-header -o requirements.txt
	uv export -q --frozen --no-emit-project --no-header -o requirements-dev.txt

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.12")'
	@echo "Installing into .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install -qq --disable-pip-version-check -r requirements.txt
	@$(BIN)/pip install -qq --disable-pip-version-check --no-deps -e .
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	@echo "Installing the test tools"
	@$(BIN)/pip install -qq --disable-pip-version-check -r requirements-dev.txt
	@touch $@
