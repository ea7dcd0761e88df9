PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --editable

.PHONY: demo test lint peers wheel benchmarks

demo: $(VENV)/.has-all
	$(BIN)/emsurvey demo

test: $(VENV)/.has-test
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Other people's drivers; without them their tests are skipped.
peers: $(VENV)/.has-peers

wheel: $(VENV)/.has-lint
	PYTHON=$(abspath $(BIN))/python bash .ci/try-wheel

benchmarks: $(VENV)/.has-test $(VENV)/.has-peers $(VENV)/.has-reference
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
