"""From the cells of some rows to what they say: names, places, alleles, effects and p-values."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.data.results.blocks import Block
from vinemeff.data.results.header import Header
from vinemeff.data.results.metadata import metadata_file
from vinemeff.data.results.numbers import (
    format_value,
    info_value,
    is_upper_bound,
    minus_log10_p,
    numbers_in,
)
from vinemeff.data.results.roles import Columns
from vinemeff.data.results.variants import PLACE_AS_NAME
from vinemeff.data.tables.cells import MISSING
from vinemeff.text import open_text

_PACKED_IN = {"": [], "info": ["Info", "Model"], "vcf": ["FORMAT", "INFO"]}
# No genome is this long, and a double holds every whole number below it exactly.
_FARTHEST_POSITION = 1e15


class RowCells:
    def __init__(self, path: str, header: Header, columns: Columns, genotypes: bool) -> None:
        self._path = path
        self._header = header
        self._format = header.format()
        self._columns = columns
        self._genotypes = genotypes
        self._offset = 1 if _counts_from_zero(path) else 0
        self._decimal = "." if self._format.packing else None

    @property
    def decimal(self) -> str:
        return self._decimal or "."

    def headings(self) -> list[str]:
        packed = [
            name for name in _PACKED_IN[self._format.packing] if name in self._header.headings
        ]
        return [*self._columns.headings(), *packed]

    def table(self, block: Block) -> pa.Table:
        """An unknown name or allele is a dot, a chromosome empty, and a position or sign zero."""
        strength = self._minus_log10_p(block)
        names = self._names(block)
        effects = self._effects(block)
        p = self._columns.p
        return pa.table(
            {
                "feature": names,
                **self._places(block, names),
                **self._alleles(block),
                **effects,
                **self._sizes(block),
                "sign": self._signs(block, effects.get("effect")),
                "neg_log10_p": strength,
                "is_bound": is_upper_bound(block[p.heading], p.scale),
            }
        )

    def labels(self, rows: pa.Table) -> list[str]:
        """Of rows of `table`: their names, or else their places."""
        columns = (rows[name].to_pylist() for name in ("feature", "chromosome", "position"))
        return [
            name if name != "." or not position else f"{chromosome}:{position}"
            for name, chromosome, position in zip(*columns, strict=True)
        ]

    def effect_described(self) -> str | None:
        if self._format.packing == "vcf":
            return "The file's ES, per effect allele"
        if not self._columns.effect:
            return None
        words = f"file's {self._columns.effect}" + (
            ", per effect allele" if self._genotypes else ""
        )
        return f"Logarithm of the {words}" if self._columns.is_ratio else f"The {words}"

    def _minus_log10_p(self, block: Block) -> Array:
        p = self._columns.p
        cells = block[p.heading]
        if self._format.packing == "vcf":
            cells = format_value(block["FORMAT"], cells, "LP")
        if self._decimal is None:
            self._decimal = "," if pc.any(pc.match_substring(cells, ",")).as_py() else "."
        place = f"data.results: the column {p.heading!r} of {self._path}"
        found = minus_log10_p(cells, p.scale, self._decimal, place)
        if "Info" in block and p.heading == "Pval":  # That has a floor.
            exact = numbers_in(info_value(block["Info"], "LOG10P"), ".")
            return np.where(np.isfinite(exact) & (exact >= 0), exact, found)
        return found

    def _names(self, block: Block) -> pa.Array:
        if self._columns.feature is None:
            return pa.repeat(".", len(block[self._columns.p.heading]))
        names = block[self._columns.feature]
        if "INFO" in block:
            names = pc.if_else(pc.equal(names, "."), info_value(block["INFO"], "RSID"), names)
        gaps = names.filter(pc.is_in(pc.utf8_lower(names), pa.array(MISSING)))
        counts = pc.value_counts(gaps).to_pylist()
        # The fly has the genes nan and na. What R writes for no name usually stands several times.
        unnamed = [
            own["values"]
            for own in counts
            if self._genotypes or not own["values"] or (own["values"] == "NA" and own["counts"] > 1)
        ]
        return pc.if_else(pc.is_in(names, pa.array(unnamed, pa.string())), ".", names)

    def _places(self, block: Block, names: pa.Array) -> dict[str, pa.Array]:
        columns = self._columns
        if columns.chromosome is not None and columns.position is not None:
            chromosomes = block[columns.chromosome]
            cells = block[columns.position]
        else:
            parts = pc.extract_regex(names, PLACE_AS_NAME)
            chromosomes = pc.fill_null(pc.struct_field(parts, "chromosome"), "")
            cells = pc.fill_null(pc.struct_field(parts, "position"), "")
        positions = numbers_in(cells, self.decimal) + self._offset
        positions = np.where(np.abs(positions) < _FARTHEST_POSITION, positions, 0).astype(np.int64)
        chromosomes = pc.replace_substring_regex(chromosomes, r"\.0$", "")  # From pandas
        if self._format.mitochondrion != "26":
            is_mitochondrion = pc.equal(chromosomes, self._format.mitochondrion)
            chromosomes = pc.if_else(is_mitochondrion, "MT", chromosomes)
        return {"chromosome": chromosomes.dictionary_encode(), "position": pa.array(positions)}

    def _alleles(self, block: Block) -> dict[str, pa.Array]:
        columns = self._columns
        effect = other = pa.repeat(".", len(block[columns.p.heading]))
        if columns.alleles:
            effect, other = (pc.utf8_upper(block[name]) for name in columns.alleles)
        if columns.counted:
            counted = pc.utf8_upper(block[columns.counted])
            if columns.alleles:
                other = _others_than(counted, effect, other)
            effect = counted
        return {
            "effect_allele": effect.dictionary_encode(),
            "other_allele": other.dictionary_encode(),
        }

    def _sizes(self, block: Block) -> dict[str, Array]:
        """The effect allele's frequency and the number of samples, where the file has them."""
        columns = self._columns
        frequency = block[columns.frequency] if columns.frequency else None
        sizes = [block[name] for name in columns.samples]
        if self._format.packing == "vcf":
            values = block[columns.p.heading]
            frequency, *sizes = (
                format_value(block["FORMAT"], values, key) for key in ("AF", "SS", "NS")
            )
        found = {}
        if frequency is not None:
            numbers = numbers_in(frequency, self.decimal)
            found["frequency"] = np.where((numbers >= 0) & (numbers <= 1), numbers, np.nan)
        if sizes:
            total = np.nansum([numbers_in(cells, self.decimal) for cells in sizes], axis=0)
            is_size = (total >= 1) & (total < _FARTHEST_POSITION)
            found["n_samples"] = np.where(is_size, total, np.nan)
        return found

    def _signs(self, block: Block, effect: Array | None) -> Array:
        if effect is None and self._columns.signed:
            effect = numbers_in(block[self._columns.signed], self.decimal)
        if effect is None:
            return np.zeros(len(block[self._columns.p.heading]), dtype=np.int8)
        return (effect > 0).astype(np.int8) - (effect < 0)

    def _effects(self, block: Block) -> dict[str, Array]:
        columns = self._columns
        if self._format.packing == "vcf":
            values = block[columns.p.heading]
            effect, error = (format_value(block["FORMAT"], values, key) for key in ("ES", "SE"))
            return {"effect": numbers_in(effect, "."), "standard_error": numbers_in(error, ".")}
        if not columns.effect:
            return {}
        effect = numbers_in(block[columns.effect], self.decimal)
        error = np.full(len(effect), np.nan)
        if columns.standard_error:
            error = numbers_in(block[columns.standard_error], self.decimal)
        is_ratio = np.full(len(effect), columns.is_ratio)
        if self._format.packing == "info" and "Info" in block:
            # Its one column has odds ratios for cases and controls, and slopes for quantities.
            is_ratio = np.asarray(pc.match_substring_regex(block["Model"], "-(LOG|FIRTH|SPA|COX)"))
            error = numbers_in(info_value(block["Info"], "(?:REGENIE_)?SE"), ".")
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"effect": np.where(is_ratio, np.log(effect), effect), "standard_error": error}


def _others_than(counted: pa.Array, alternative: pa.Array, reference: pa.Array) -> pa.Array:
    """PLINK 2 may count either allele, or one of a site's several."""
    others = pc.if_else(pc.equal(counted, reference), alternative, reference)
    is_among_several = pc.and_(
        pc.match_substring(alternative, ","), pc.not_equal(counted, reference)
    )
    if not pc.any(is_among_several).as_py():
        return others
    rows = (
        cells.filter(is_among_several).to_pylist() for cells in (counted, reference, alternative)
    )
    rest = [
        ",".join(allele for allele in [first, *more.split(",")] if allele != own)
        for own, first, more in zip(*rows, strict=True)
    ]
    return pc.replace_with_mask(others, is_among_several, pa.array(rest, pa.string()))


def _counts_from_zero(path: str) -> bool:
    metadata = metadata_file(path)
    if metadata is None:
        return False
    with open_text(metadata) as text:
        return any(re.match(r"coordinate_system:\W*0-based", line) for line in text)
