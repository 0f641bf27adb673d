"""MaxQuant's proteinGroups.txt. It has several quantities for each sample, and 0 means not seen."""

from vinemeff.data.formats.matrix import Matrix, listed_in_sheets, matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.tables.table import Table

_NAMES = ("Protein IDs", "Majority protein IDs")
_QUANTITIES = (
    "LFQ intensity ",
    "Reporter intensity corrected ",
    "Intensity ",
    "iBAQ ",
    "Reporter intensity ",
)
_FLAGS = (
    "reverse",
    "decoy",
    "reverse decoy",
    "potential contaminant",
    "contaminant",
    "only identified by site",
)
_DECOY_PREFIX = "REV__"


class ProteinGroups(Format):
    name = "MaxQuant protein groups"

    def claims(self, file: DataFile) -> bool:
        table = file.table
        named = not set(_NAMES).isdisjoint(_spaced(table))
        return named and any(_columns(table, kind) for kind in _QUANTITIES)

    def open(self, file: DataFile, reading: Reading) -> Source:
        table = file.table
        headers = _spaced(file.table)
        choices = [
            (kind, {j: table.names[j][skipped:] for j in _columns(table, kind)})
            for kind in _QUANTITIES
            for skipped in (len(kind), 0)
            if _columns(table, kind)
        ]
        kind, samples = max(
            choices, key=lambda choice: len(listed_in_sheets(list(choice[1].values()), reading))
        )
        reading.log.notes.append(
            f"The columns {kind.strip()!r} were tested as they are, without a logarithm, and 0 was "
            "taken for missing."
        )
        names = next(headers.index(name) for name in _NAMES if name in headers)
        flagged = {
            f"marked as {header}": [row for row, cell in enumerate(table.text(j)) if cell == "+"]
            for j, header in enumerate(headers)
            if header.lower() in _FLAGS
        }
        flagged["named as a decoy"] = [
            row for row, name in enumerate(table.text(names)) if name.startswith(_DECOY_PREFIX)
        ]
        matrix = Matrix(table.without_code(0, list(samples)), names, samples, left_out=flagged)
        return matrix_source(matrix, reading)


def _spaced(table: Table) -> list[str]:
    """The headers, before R turned their spaces into dots."""
    return [name.replace(".", " ") for name in table.names]


def _columns(table: Table, kind: str) -> list[int]:
    others = (f"{kind}peptides", f"{kind}count ", f"{kind}corrected ")
    names = enumerate(_spaced(table))
    return [j for j, name in names if name.startswith(kind) and not name.startswith(others)]


FORMAT = ProteinGroups()
