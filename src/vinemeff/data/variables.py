"""The outcome and the covariates, found in any of the tables and lined up with the data."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.remarks import Remarks
from vinemeff.data.samples import find_ids, match_rows, with_plink_names
from vinemeff.data.sources import Source
from vinemeff.data.tables import Table
from vinemeff.errors import InputError, counted, examples, suggestion

_PEDIGREE = {"FID", "IID", "SID", "PAT", "MAT", "SEX"}
_COVARIATE_ENDINGS = (".cov", ".covar", ".eigenvec")


@dataclass(frozen=True)
class Variable:
    """A value per sample, NaN if missing. With `levels`, the values are positions in them."""

    name: str
    values: Array
    levels: list[str] | None = None


@dataclass(frozen=True)
class _Joined:
    table: Table
    rows: Array
    id_columns: tuple[int, ...]


class Variables:
    def __init__(
        self, source: Source, tables: Sequence[Table], config: Mapping[str, Any], remarks: Remarks
    ) -> None:
        self._source, self._remarks, self._test = source, remarks, config["test"]
        self._joined = [
            self._join(table, position, config["data"]["id_column"])
            for position, table in enumerate(tables)
        ]
        self.unmatched = {joined.table.source: joined.rows < 0 for joined in self._joined}
        self._own: list[_Joined] = []
        if source.variables:
            rows = np.arange(len(source.ids.individual))
            self._own = [_Joined(source.variables, rows, source.ids.columns)]

    def outcome(self) -> Variable:
        name = self._test["outcome"]
        if name:
            variable = self._read(self._holder(name, "test.outcome"), name, "test.outcome")
        else:
            variable = self._default_outcome()
        if variable.levels is None and self._source.genotypes:
            return self._with_plink_coding(variable)
        return variable

    def covariates(self) -> list[Variable]:
        return [
            self._read(self._holder(name, "test.covariates"), name, "test.covariates")
            for name in self._test["covariates"]
        ]

    def _join(self, table: Table, position: int, id_column: str | None) -> _Joined:
        data = self._source.ids
        if not table.has_header:
            covariates = position > 0 or table.source.endswith(_COVARIATE_ENDINGS)
            table = with_plink_names(table, "COVAR" if covariates else "PHENO", data)
        ids = find_ids(table, id_column, {self._test["outcome"], *self._test["covariates"]})
        rows = match_rows(data, ids)
        extra = np.setdiff1d(np.arange(len(ids.individual)), rows)
        self._remarks.exclude("sample", np.array(ids.labels())[extra], "not in the data")
        self._remarks.notes += table.notes
        if not ids.named:
            self._remarks.warnings.append(
                f"Neither the data nor {table.source} has sample IDs: rows were matched in order."
            )
        self._remarks.notes.append(
            f"{table.source} has {np.sum(rows >= 0):,} of the data's "
            f"{counted(len(rows), 'sample')}, and {len(extra):,} more."
        )
        return _Joined(table, rows, ids.columns)

    def _holder(self, name: str, setting: str) -> _Joined:
        holders = self._joined + self._own
        for joined in holders:
            if name in joined.table.names:
                return joined
        names = [known for joined in holders for known in joined.table.names]
        files = " or ".join(joined.table.source for joined in holders) or "the data"
        advice = suggestion(name, names) if names else "Name a table of samples in data.samples."
        raise InputError(f"{setting}: there is no column {name!r} in {files}. {advice}")

    def _default_outcome(self) -> Variable:
        """The fileset's own phenotype, unless a sample table was given just for its outcome."""

        def unused(holders: list[_Joined]) -> list[tuple[_Joined, str]]:
            return [
                (joined, name)
                for joined in holders
                for position, name in enumerate(joined.table.names)
                if position not in joined.id_columns
                and name not in _PEDIGREE | set(self._test["covariates"])
            ]

        if self._test["covariates"] or not self._joined:
            for joined, name in unused(self._own)[:1]:
                variable = self._read(joined, name, "test.outcome")
                if not np.isnan(variable.values).all():
                    return variable
        offered = unused(self._joined)
        if len(offered) == 1:
            return self._read(*offered[0], "test.outcome")
        if offered:
            raise InputError(f"Set test.outcome to one of {examples((n for _, n in offered), 10)}.")
        raise InputError(
            f"{self._source.ids.source} has no phenotype. Name a table in data.samples and its "
            "column in test.outcome."
        )

    def _read(self, joined: _Joined, name: str, setting: str) -> Variable:
        table, levels = joined.table, None
        column = table.column(name, setting)
        values = table.numbers[:, column].copy()
        if self._source.genotypes:
            values[values == -9] = np.nan
        if table.text_columns[column]:
            present = table.is_text[:, column] | ~np.isnan(values)
            cells = (unicodedata.normalize("NFKC", cell) for cell in table.text(column))
            spelled = np.array([" ".join(cell.split()) for cell in cells])[present]
            _, first, codes = np.unique(
                [cell.casefold() for cell in spelled], return_index=True, return_inverse=True
            )
            levels, values[present] = spelled[first].tolist(), codes
            if len(set(spelled)) > len(levels):
                self._remarks.notes.append(f"Levels of {name!r} that differ in case count as one.")
        else:
            table.require_numbers([column])
        return Variable(name, np.where(joined.rows >= 0, values[joined.rows], np.nan), levels)

    def _with_plink_coding(self, variable: Variable) -> Variable:
        values = variable.values
        if set(values[~np.isnan(values)]) != {0, 1, 2}:
            return variable
        self._remarks.warnings.append(
            f"{variable.name!r} has only the values 0, 1 and 2, and was read as PLINK reads it: "
            "1 is a control, 2 a case, and 0 is missing. If it is a count, add 1 to every value."
        )
        return Variable(variable.name, np.where(values == 0, np.nan, values))
