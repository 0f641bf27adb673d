PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example test lint schema

example: $(VENV)/installed
	$(BIN)/vinemeff run config.yaml

test: $(VENV)/installed
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(abspath $(BIN)):$$PATH" snakefmt --check Snakefile workflow/Snakefile workflow/*.smk workflow/rules
	$(BIN)/snakemake --lint
	$(BIN)/snakemake --lint --snakefile workflow/reproduce.smk

schema: $(VENV)/installed
	$(BIN)/python -c "import json, vinemeff.api.configure as c; \
	print(json.dumps(c.json_schema(), indent=1))" >workflow/schemas/config.schema.json

$(VENV)/installed: pyproject.toml envs/constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint envs/constraints.txt --editable ".[dev]"
	touch $@
