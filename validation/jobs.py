"""What the rules of the Snakefile run: python -m validation.jobs JOB OUTPUT ARGUMENT ..."""

import json
import sys
import tempfile
from pathlib import Path

from validation.page import MANUAL, manual_with_tables
from validation.tables import RESULTS, TABLES, plain, stored, touched_rows, write_json
from vinemeff.pipeline.store.files import digest, short


def first_studies(table, data):
    outcomes = {}
    for row in TABLES[table].rows:
        with tempfile.TemporaryDirectory() as folder:
            outcomes[row.name] = row.first_outcomes(Path(data), Path(folder))
    return outcomes


def touched(table, root, first_file):
    """Each row's parts are named by its first outcomes, and so outlast changes that spare it."""
    first = _read(first_file)
    rows = {}
    for name in touched_rows(root, table, first):
        key = short(digest(first[name]))
        parts = [f"{name}.{key}.{part}" for part in range(TABLES[table].row(name).parts)]
        rows[name] = {"first": first[name], "parts": parts}
    return rows


def measure(table, data, name, part):
    with tempfile.TemporaryDirectory() as folder:
        return TABLES[table].row(name).part(int(part), Path(data), Path(folder))


def store(table, root, touched_file, parts_folder):
    results = stored(root, table)
    for name, row in _read(touched_file).items():
        parts = [_read(Path(parts_folder, f"{part}.json")) for part in row["parts"]]
        results[name] = {
            "first": row["first"],
            "lines": plain(TABLES[table].row(name).lines(parts)),
        }
    results = {row.name: results[row.name] for row in TABLES[table].rows}
    write_json(Path(root, RESULTS, f"{table}.json"), results)
    return {name: [line["verdict"] for line in row["lines"]] for name, row in results.items()}


def manual(root):
    Path(root, MANUAL).write_text(manual_with_tables(root))
    return {}


def _read(path):
    return json.loads(Path(path).read_text())


if __name__ == "__main__":
    job, output, *arguments = sys.argv[1:]
    jobs = {own.__name__: own for own in (first_studies, touched, measure, store, manual)}
    write_json(output, jobs[job](*arguments))
