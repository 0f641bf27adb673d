"""The files of SPSS, Stata and SAS, with their value labels and missing codes."""

from dataclasses import replace

from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

_READERS = {"SPSS": "read_sav", "Stata": "read_dta", "SAS": "read_sas7bdat"}
_SAS_MARK = bytes(12) + bytes.fromhex("c2ea8160b31411cf")


def package_of(path: str, magic: bytes) -> str | None:
    # Before version 13, Stata's only mark is its format number.
    old_stata = path.lower().endswith(".dta") and 102 <= magic[0] <= 115 and magic[1:2] < b"\x03"
    if magic.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    if magic.startswith(b"<stata_dta>") or old_stata:
        return "Stata"
    return "SAS" if magic.startswith(_SAS_MARK) else None


def read_package_file(path: str, package: str, options: TableOptions) -> Table:
    from vinemeff.data.tables.frames import table_from_frame

    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{path} is a file of {package}. To read it, run `pip install pyreadstat`, which is "
            "vinemeff's extra 'statistics-packages'."
        ) from None
    try:
        frame, details = getattr(pyreadstat, _READERS[package])(path)
    except Exception as error:  # Its errors have no common class that all versions export.
        raise InputError(f"{path} is not a readable file of {package}: {error}") from None
    table = table_from_frame(frame, path, options.missing)
    return replace(table, container=f"{package} table", labels=details.variable_value_labels)
