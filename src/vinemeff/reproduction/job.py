"""What the rules of the reproduction run."""

import sys
from pathlib import Path

import numpy as np

from vinemeff.pipeline.store import parquet
from vinemeff.pipeline.store.files import write_json, write_text
from vinemeff.reproduction.tables import as_markdown, table_cells


def simulate(output: str, study: str, samples: str, runs: str) -> None:
    from vinemeff.reproduction.studies import MEASURES, one_run

    results = np.array([one_run(study, int(samples), run) for run in range(int(runs))])
    columns = {name: results[:, :, column] for column, name in enumerate(MEASURES)}
    parquet.write_arrays(Path(output), columns, study=study, samples=int(samples))


def tabulate(markdown: str, numbers: str, *inputs: str) -> None:
    runs = {}
    for path in inputs:
        columns, details = parquet.read_arrays(Path(path))
        runs[details["study"], details["samples"]] = np.stack(list(columns.values()), axis=2)
    cells = table_cells(runs)
    count = len(next(iter(runs.values())))
    write_json(Path(numbers), {"runs": count, "cells": cells})
    write_text(Path(markdown), as_markdown(cells, count))


if __name__ == "__main__":
    _, action, *arguments = sys.argv
    if action == "simulate":
        simulate(*arguments)
    else:
        tabulate(*arguments)
