PYTHON ?= python3
GAMMA ?= 5
BIN = .venv/bin

.PHONY: track test test-slow check wheel bench

track: .venv/installed
	$(BIN)/python -m bifur.track --gamma $(GAMMA) $(ARGS)

test: .venv/installed
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/installed
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m slow

check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the wheel and runs the main job from it, in a new environment outside the checkout, with no display.
wheel: .venv/installed
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away" build' EXIT; $(PYTHON) -m venv "$$away/env"; \
	"$$away/env/bin/pip" install --quiet --disable-pip-version-check $$(ls -t dist/bifur-*.whl | head -n 1); \
	test $$(ls "$$away"/env/lib/python*/site-packages/bifur/py.typed); \
	(cd "$$away" && env -u DISPLAY env/bin/python -m bifur.track --gamma 5 && env/bin/bifur show gamma-5 > /dev/null)

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[peers]"
	$(BIN)/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
