PYTHON ?= python3
BIN := .venv/bin
KERNEL := {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
TORCH := torch==2.13.0
SIONNA := sionna-no-rt==2.2.0  # for the test of one example

.PHONY: benchmark test test-slow test-lowest lint docs notebook install

benchmark: .venv/agents
	$(BIN)/sixdma benchmark
	$(BIN)/sixdma benchmark --scenario random-cells --cells 4 --jobs 2

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal --quiet -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal --quiet -m slow

# Every dependency but torch at its declared lower bound, in its own folder.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet $(TORCH)
	$(PYTHON) scripts/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[dev]"
	.venv-lowest/bin/pytest --numprocesses 2 --dist worksteal --quiet

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/dev
	$(BIN)/mkdocs build --strict

notebook: .venv/dev
	$(BIN)/jupytext --to ipynb --update-metadata '$(KERNEL)' docs/tutorial.md

install: .venv/dev

# Torch goes in first and pinned, so that nothing else chooses its build.
.venv/torch:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(TORCH)
	touch $@

.venv/agents .venv/dev: .venv/%: .venv/torch pyproject.toml
	$(BIN)/pip install --quiet --editable ".[$*]" $(if $(filter dev,$*),$(SIONNA))
	touch $@
