"""Sample tables that describe their own columns: PLINK's, Oxford's .sample, and QIIME 2's."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from vinemeff.data.tables.layout import first_rows, used_width
from vinemeff.data.tables.lines import Row
from vinemeff.data.tables.rows import table_from_rows, table_with_names
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

_PLINK_PEDIGREE = ["FID", "IID", "PAT", "MAT", "SEX"]
_OXFORD_PEDIGREE = {"father": "PAT", "mother": "MAT", "sex": "SEX"}
_OXFORD_TYPES = {"0", "D", "C", "P", "B"}
# The baseline comes first.
_OXFORD_STATUS = {"control": "0", "case": "1"}
_QIIME_TYPES = "#q2:types"


def ending(path: str) -> str:
    name = path.lower().removesuffix(".gz").removesuffix(".zst")
    return name.rpartition(".")[2]


def table_in_any_dialect(
    rows: Iterator[Row], source: str, options: TableOptions, delimiter: str = ""
) -> Table:
    start = first_rows(rows)
    rows = chain(start, rows)
    if ending(source) in ("fam", "psam"):
        return _plink_samples(rows, source, options)
    if _has_oxford_types(start, source):
        return _oxford_samples(rows, source, options)
    for position, (_, cells) in enumerate(start):
        if cells[0].strip().lower() == _QIIME_TYPES:
            others = (row for number, row in enumerate(rows) if number != position)
            return _with_qiime_types(table_from_rows(others, source, options, delimiter), cells)
    return table_from_rows(rows, source, options, delimiter)


def without_unknown_sex(table: Table) -> Table:
    return table.without_code(0, [j for j, name in enumerate(table.names) if name == "SEX"])


def _plink_samples(rows: Iterator[Row], source: str, options: TableOptions) -> Table:
    rows = (row for row in rows if not row[1][0].startswith("##"))
    number, first = next(rows, (0, []))
    if first[:1] in (["#FID"], ["#IID"]):
        names = [first[0].removeprefix("#"), *first[1:]]
    elif len(first) >= len(_PLINK_PEDIGREE):
        traits = len(first) - len(_PLINK_PEDIGREE)
        names = [*_PLINK_PEDIGREE, *(f"PHENO{trait + 1}" for trait in range(traits))]
        rows = chain([(number, first)], rows)
    else:
        raise InputError(f"{source} should have the columns FID, IID, father, mother and sex.")
    return without_unknown_sex(table_with_names(names, rows, source, options))


def _has_oxford_types(start: list[Row], source: str) -> bool:
    """A first sample with the ID 0 could look the same, so the name or the header must fit."""
    if len(start) < 2:
        return False
    _, names = start[0]
    _, types = start[1]
    marked = ending(source) == "sample" or names[0].upper() in ("ID_1", "ID")
    types = types[: used_width(types)]
    if not (marked and types[0] == "0" and set(types) <= _OXFORD_TYPES):
        return False
    if ending(source) == "sample" or names[0].upper() == "ID_1":
        return True
    # Under a plain ID, a type letter must stand above something that is not such a letter.
    below = {cell for _, cells in start[2:] for cell in cells[1:]}
    return not below.intersection("CP") and bool(set(types).intersection("CP"))


def _oxford_samples(rows: Iterator[Row], source: str, options: TableOptions) -> Table:
    _, given = next(rows)
    _, types = next(rows)
    given = given[: used_width(given)]
    if used_width(types) != len(given):
        raise InputError(f"{source} has {len(given)} names, but {used_width(types)} types.")
    has_families = len(given) > 1 and given[1].upper() == "ID_2"
    ids = ["FID", "IID"] if has_families else ["IID"]
    names = [*ids, *(_OXFORD_PEDIGREE.get(name.lower(), name) for name in given[len(ids) :])]
    binary = [column for column, kind in enumerate(types) if kind == "B"]
    worded = set()

    def with_codes(row: Row) -> Row:
        number, cells = row
        for column in binary:
            if column < len(cells) and cells[column].lower() in _OXFORD_STATUS:
                cells[column] = _OXFORD_STATUS[cells[column].lower()]
                worded.add(names[column])
        return number, cells

    table = table_with_names(names, map(with_codes, rows), source, options)
    status = {float(code): word for word, code in _OXFORD_STATUS.items()}
    table = replace(table, labels=dict.fromkeys(worded, status))
    # Oxford's tools allow any two codes for sex. Only beside PLINK's 2 does 0 mean unknown.
    if "SEX" in names and (table.numbers[:, names.index("SEX")] == 2).any():
        table = without_unknown_sex(table)
    discrete = {name for name, kind in zip(names, types, strict=False) if kind == "D"} - {"SEX"}
    kept = [column for column, name in enumerate(names) if name.lower() != "missing"]
    return table.with_categories(discrete).select(kept)


def _with_qiime_types(table: Table, types: list[str]) -> Table:
    declared = zip(table.names, types, strict=False)
    return table.with_categories([name for name, kind in declared if kind.lower() == "categorical"])
