PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest

.PHONY: example test test-lowest lint schema

example: $(VENV)/installed
	$(BIN)/vinemeff run config.yaml

# The tests start many interpreters, each of which would otherwise compile the package. One more
# process than there are cores keeps them busy while the cluster's test waits for its queue.
test: $(VENV)/installed
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest --numprocesses $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --dist worksteal

# Whatever leans on a library: the readers, the vine, the figures, and one whole run. Old libraries
# warn of each other, which is not ours to mend.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest --numprocesses auto --dist worksteal -W ignore \
		tests/data tests/vine tests/report tests/api/test_analyze.py tests/workflow/test_stored_results.py \
		-k "not saved_in_any_way and not footer and not browser"

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(abspath $(BIN)):$$PATH" snakefmt --check Snakefile workflow/Snakefile workflow/*.smk workflow/rules validation/Snakefile validation/*.smk
	$(BIN)/snakemake --lint
	$(BIN)/snakemake --lint --snakefile workflow/reproduce.smk
	$(BIN)/snakemake --lint --snakefile validation/Snakefile

schema: $(VENV)/installed
	$(BIN)/python -c "import json, vinemeff.configure.resolve as c; \
	print(json.dumps(c.json_schema(), indent=1))" >workflow/schemas/config.schema.json

$(VENV)/installed: pyproject.toml envs/constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint envs/constraints.txt --editable ".[dev]"
	touch $@

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable ".[statistics-packages]" bed-reader hypothesis pytest pytest-xdist
	touch $@
