"""The tested rows of one results file."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results.account import Account
from vinemeff.data.results.blocks import Block, opened
from vinemeff.data.results.formats import ResultsFormat
from vinemeff.data.results.header import Columns, Header, find_columns, has_sign
from vinemeff.data.results.metadata import metadata_file
from vinemeff.data.results.numbers import format_value, info_value, minus_log10_p, numbers_in
from vinemeff.data.results.selection import Selection, filtered
from vinemeff.data.tables.cells import MISSING
from vinemeff.errors import InputError, counted, examples
from vinemeff.text import open_text

# Such as 1:12345, chr1:12345:A:G or 1_12345_A_G.
_PLACE_AS_NAME = r"(?i)^(?:chr)?(?P<chromosome>\d{1,2}|[XY]|MT?)[:_](?P<position>\d+)(?:[:_]|$)"
_ADDITIVE = "(ADD|TREND|ALLELIC)(-(?!INT)[A-Z]+)*"
_ROWS_FOR_SIZES = 1000
_FEWEST_FOR_SIGNS = 100
# So many correlated tests are taken for one, where the largest p-value is judged.
_ROWS_PER_TEST = 50


@dataclass(frozen=True)
class FileResults:
    """`rows` are tables with the same columns. `untested` names the rows without a p-value."""

    rows: list[pa.Table]
    untested: list[str]
    account: Account


def read_file(path: str, settings: ResultsSettings) -> FileResults:
    with opened(path, settings.p_column, settings.encoding) as file:
        numbered = all(cell.isdigit() for cell in file.first_cells)
        columns = find_columns(
            path, file.header, settings.p_column, settings.feature_column, numbered
        )
        reader = _Reader(path, file.header, columns, settings)
        rows = list(reader.rows(file.blocks(reader.headings())))
    reader.selection.require_one()
    if not sum(map(len, rows)):
        raise InputError(f"data.results: {path} has no p-value in its column {columns.p!r}.")
    return FileResults(rows, reader.untested, replace(reader.account(rows), warnings=file.warnings))


class _Reader:
    def __init__(
        self, path: str, header: Header, columns: Columns, settings: ResultsSettings
    ) -> None:
        self._path = path
        self._header = header
        self._format: ResultsFormat = header.format()
        self._columns = columns
        self._decimal = "." if self._format.packing else None
        self._offset = 1 if _counts_from_zero(path) else 0
        self._samples: list[float] = []
        self._cases: list[float] = []
        self._lowest_signed = np.inf if self._format.signed in header.headings else -np.inf
        self.selection = Selection(path, columns.selector, self._format, settings.rows)
        self.untested: list[str] = []

    def headings(self) -> list[str]:
        packed = {"": [], "info": ["Info"], "vcf": ["FORMAT", "INFO"]}[self._format.packing]
        present = [
            name
            for name in (*packed, self._format.signed)
            if name and name in self._header.headings
        ]
        return [*self._columns.headings(), *present]

    def rows(self, blocks: Iterator[Block]) -> Iterator[pa.Table]:
        for block in map(self.selection.of, blocks):
            # Files that were joined repeat their header.
            block = filtered(block, pc.not_equal(block[self._columns.p], self._columns.p))
            if not len(block[self._columns.p]):
                continue
            strength = self._minus_log10_p(block)
            names = self._names(block)
            # TASSEL opens each trait with the model that has no marker.
            is_row = ~np.asarray(pc.equal(names, "None"))
            failed = np.isnan(strength) & is_row
            self.untested += [name for name in names.filter(failed).to_pylist() if name != "."]
            tested = ~failed & is_row
            block = filtered(block, pa.array(tested))
            names = names.filter(tested)
            self._note_sizes(block)
            self._note_signs(block)
            described = {"feature": names, **self._places(block, names), **self._alleles(block)}
            yield pa.table({**described, "neg_log10_p": strength[tested]})

    def account(self, rows: list[pa.Table]) -> Account:
        format = self._format
        labels = list(self.selection.labels)
        words = [*self._header.headings, os.path.basename(self._path), *labels]
        count = sum(map(len, rows))
        weakest = min(pc.min(part["neg_log10_p"]).as_py() for part in rows if len(part))
        tests = max(min(count, 5), count / _ROWS_PER_TEST)
        is_other_model = bool(format.usual and labels) and not has_sign(labels, _ADDITIVE)
        is_interaction = "GXE" in self._columns.p.upper()
        has_no_sign = count >= _FEWEST_FOR_SIGNS and self._lowest_signed >= 0
        case_control = has_sign(words, format.case_control)
        return Account(
            tool=format.name,
            description=self._description(count),
            n_samples=_typical(self._samples),
            n_cases=_typical(self._cases) if case_control else None,
            top_hits=10 ** (-weakest * tests) < 0.05,
            mixed=has_sign(words, format.mixed),
            case_control=case_control,
            # Another column of the same file may lack the correction.
            corrected=has_sign(words, format.corrected)
            and self._columns.p in self._header.p_columns(format),
            of_counts=format.of_counts,
            quantitative=has_sign(words, format.quantitative),
            classical=has_sign(words, format.classical),
            additive=has_sign(words, format.one_df)
            and not (is_other_model or is_interaction or has_no_sign),
        )

    def _description(self, count: int) -> str:
        text = f"{self._path}: {self._format.name}, with {counted(count, 'p-value')} in the column "
        text += f"{self._columns.p!r}"
        if self.selection.labels:
            text += f", from the rows for {examples(self.selection.labels)}"
        if others := self.selection.passed_over():
            text += f" and not those for {examples(others, 3)}"
        return f"{text}."

    def _place(self, heading: str) -> str:
        return f"data.results: the column {heading!r} of {self._path}"

    def _minus_log10_p(self, block: Block) -> Array:
        heading = self._columns.p
        cells = block[heading]
        if self._format.packing == "vcf":
            cells = format_value(block["FORMAT"], cells, "LP")
        if self._decimal is None:
            self._decimal = "," if pc.any(pc.match_substring(cells, ",")).as_py() else "."
        found = minus_log10_p(cells, self._columns.scale, self._decimal, self._place(heading))
        if "Info" in block and heading == "Pval":  # That has a floor.
            exact = minus_log10_p(info_value(block["Info"], "LOG10P"), "-log10", ".", "Info")
            return np.where(np.isnan(exact), found, exact)
        return found

    def _names(self, block: Block) -> pa.Array:
        """A dot stands for none."""
        if self._columns.feature is None:
            return pa.repeat(".", len(block[self._columns.p]))
        names = block[self._columns.feature]
        if "INFO" in block:
            names = pc.if_else(pc.equal(names, "."), info_value(block["INFO"], "RSID"), names)
        return pc.if_else(pc.is_in(pc.utf8_lower(names), pa.array(MISSING)), ".", names)

    def _places(self, block: Block, names: pa.Array) -> dict[str, pa.Array]:
        """An unknown chromosome is empty, and an unknown position zero."""
        columns = self._columns
        if columns.chromosome and columns.position:
            chromosomes = block[columns.chromosome]
            cells = block[columns.position]
        else:
            parts = pc.extract_regex(names, _PLACE_AS_NAME)
            chromosomes = pc.fill_null(pc.struct_field(parts, "chromosome"), "")
            cells = pc.fill_null(pc.struct_field(parts, "position"), "0")
        positions = numbers_in(cells, self._decimal or ".", self._place(columns.position or ""))
        positions = np.nan_to_num(positions + self._offset, posinf=0).astype(np.int64)
        chromosomes = pc.replace_substring_regex(chromosomes, r"\.0$", "")  # From pandas
        if self._format.mitochondrion != "26":
            chromosomes = pc.if_else(
                pc.equal(chromosomes, self._format.mitochondrion), "MT", chromosomes
            )
        return {"chromosome": chromosomes.dictionary_encode(), "position": pa.array(positions)}

    def _alleles(self, block: Block) -> dict[str, pa.Array]:
        unknown = pa.repeat(".", len(block[self._columns.p]))
        effect, other = (unknown, unknown)
        if self._columns.alleles:
            effect, other = (pc.utf8_upper(block[name]) for name in self._columns.alleles)
        return {
            "effect_allele": effect.dictionary_encode(),
            "other_allele": other.dictionary_encode(),
        }

    def _note_signs(self, block: Block) -> None:
        heading = self._format.signed
        if heading and heading in block:
            values = numbers_in(block[heading], self._decimal or ".", self._place(heading))
            self._lowest_signed = np.fmin.reduce(values, initial=self._lowest_signed)

    def _note_sizes(self, block: Block) -> None:
        first = {name: cells[:_ROWS_FOR_SIZES] for name, cells in block.items()}
        sizes = [first[name] for name in self._columns.samples]
        if self._format.packing == "vcf":
            values = first[self._columns.p]
            sizes = [format_value(first["FORMAT"], values, key) for key in ("SS", "NS")]
        counts = [numbers_in(cells, self._decimal or ".", self._place("N")) for cells in sizes]
        if counts:
            self._samples += np.nansum(counts, axis=0).tolist()
        if self._columns.cases:
            cases = self._columns.cases
            self._cases += numbers_in(first[cases], ".", self._place(cases)).tolist()


def _typical(counts: list[float]) -> int | None:
    known = [count for count in counts if count > 0]
    return round(float(np.median(known))) if known else None


def _counts_from_zero(path: str) -> bool:
    metadata = metadata_file(path)
    if metadata is None:
        return False
    with open_text(metadata) as text:
        return any(re.match(r"coordinate_system:\W*0-based", line) for line in text)
