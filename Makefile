PYTHON ?= python3
GAMMA ?= 5
BIN = .venv/bin

.PHONY: track test check bench

track: .venv/installed
	$(BIN)/python -m bifur.track --gamma $(GAMMA) $(ARGS)

test: .venv/installed
	$(BIN)/python -m pytest -q -n 2

check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
