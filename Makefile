PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark test lint install

benchmark: .venv/agents
	$(BIN)/sixdma benchmark
	$(BIN)/sixdma benchmark --scenario random-cells --cells 4 --jobs 2

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --quiet

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

install: .venv/dev

# Torch goes in first and pinned, so that nothing else chooses its build.
.venv/torch:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0
	touch $@

.venv/agents .venv/dev: .venv/%: .venv/torch pyproject.toml
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
