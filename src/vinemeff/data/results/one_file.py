"""The tested rows of one outcome in one results file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results import p_columns
from vinemeff.data.results.account import Account
from vinemeff.data.results.blocks import Block, Opened, filtered
from vinemeff.data.results.cells import RowCells
from vinemeff.data.results.header import has_sign
from vinemeff.data.results.keys import Claim
from vinemeff.data.results.numbers import numbers_in
from vinemeff.data.results.roles import Columns
from vinemeff.data.results.selection import Selection
from vinemeff.data.results.spool import Spool, Waiting
from vinemeff.data.results.terms import Term
from vinemeff.data.results.variants import VariantEvidence, are_masks
from vinemeff.data.tables.endings import looks_cut, without_line_end
from vinemeff.errors import InputError, counted, examples

_JOINT_TEST = re.compile(r"(?i).*([2-9]df|joint).*|(.*[._])?geno([._].*)?")
# The heading of the p-values of an interaction, a joint test, or another genetic model.
_OTHER_TEST = re.compile(
    r"(?i).*(gxe|g_by_e|\ddf|joint|interaction).*|(.*[._])?(dom|rec|geno|int)([._].*)?"
)
# A judgement: so many rows of each block show the typical sample size, and more only cost time.
_ROWS_FOR_SIZES = 1000
# A judgement: so many signed statistics are hardly ever all positive, even if they are correlated.
_FEWEST_FOR_SIGNS = 100
# A judgement: so many correlated tests are taken for one, where the largest p-value is judged.
_ROWS_PER_TEST = 50
# A variant with only two of its three genotypes has one degree of freedom in any test.
_LEAST_SHARE_OF_SEVERAL_DF = 0.05
# A judgement: a column with larger degrees of freedom has the residuals', and not the test's.
_MOST_TESTED_DF = 10


@dataclass(frozen=True)
class FileResults:
    """`rows` are tables with the same columns. `untested` names the rows without a p-value.

    For each label that it is `lacking`, there is the refusal in case that no other file has it.
    """

    path: str
    rows: list[pa.Table]
    untested: list[str]
    account: Account
    columns: Columns
    lacking: Mapping[str, InputError]


class FileReader:
    """Takes the blocks of a file in one of its `possible` readings, and sums them up at the end."""

    def __init__(
        self,
        path: str,
        file: Opened,
        possible: list[Columns],
        reading: int,
        settings: ResultsSettings,
        spool: Spool,
    ) -> None:
        columns = possible[reading if reading < len(possible) else 0]
        self.n_readings = len(possible)
        self._spool = spool
        self._rows: list[Waiting] = []
        self._genotypes = settings.genotypes
        self._path = path
        self._file = file
        self._header = header = file.header
        self._format = header.format()
        self._columns = columns
        self._cells = RowCells(path, header, columns, settings.genotypes)
        self._evidence = VariantEvidence(header, file.head, columns, settings)
        self._samples: list[float] = []
        self._cases: list[float] = []
        self._df: list[float] = []
        self._lowest_signed = np.inf if self._format.signed in header.headings else -np.inf
        others = file.head[columns.alleles[1]] if columns.alleles else []
        of_masks = bool(others) and bool(are_masks(pa.array(others)).all())
        self.selection = Selection(path, header, file.head, settings, of_masks)
        self.untested: list[str] = []

    def headings(self) -> list[str]:
        signed = [self._format.signed] if self._format.signed in self._header.headings else []
        return [*self._cells.headings(), *self.selection.headings(), *filter(None, signed)]

    def add(self, block: Block) -> None:
        self._require_whole_p_value()
        block = self.selection.of(block)
        if len(block[self._columns.p.heading]):
            self._rows.append(self._spool.put(self._tested(block)))

    def finished(self, outcome: str) -> FileResults:
        """It can be called once, since it gives the rows away."""
        lacking = self.selection.lacking()
        rows = [waiting() for waiting in self._rows]
        self._rows.clear()
        if not sum(map(len, rows)):
            whose = f" for {outcome!r}" if outcome else ""
            raise next(iter(lacking.values()), None) or InputError(
                f"data.results: {self._path} has no p-value{whose} in its column "
                f"{self._columns.p.heading!r}."
            )
        account = self._account(rows)
        return FileResults(self._path, rows, self.untested, account, self._columns, lacking)

    def _tested(self, block: Block) -> pa.Table:
        rows = self._cells.table(block)
        names = rows["feature"].combine_chunks()
        is_row = np.ones(len(rows), dtype=bool)
        if self._format.selector == "Trait":  # TASSEL opens each with the model that has no marker.
            is_row = np.asarray(pc.not_equal(names, "None"))
        failed = np.isnan(rows["neg_log10_p"].to_numpy()) & is_row
        self.untested += self._cells.labels(rows.filter(failed))
        alleles = (rows[name].cast(pa.string()) for name in ("effect_allele", "other_allele"))
        claims = self._evidence.claims(names, *alleles)
        terms = pa.repeat("", len(rows))
        if self.selection.takes_several:
            terms = block[str(self.selection.column)]
            claims[~self._may_borrow(terms)] = Claim.NONE
        rows = rows.append_column("term", terms.dictionary_encode())
        rows = rows.append_column("claim", pa.array(claims))
        tested = ~failed & is_row
        first = {name: block[name][:_ROWS_FOR_SIZES] for name in self._columns.headings()}
        self._note_sizes(filtered(first, tested[:_ROWS_FOR_SIZES]))
        if "n_samples" in rows.column_names:
            sizes = rows["n_samples"][:_ROWS_FOR_SIZES].to_numpy()
            self._samples += sizes[tested[:_ROWS_FOR_SIZES]].tolist()
        self._note_signs(block)
        return rows.filter(tested)

    def _may_borrow(self, terms: pa.Array) -> Array:
        """Of several kinds of row, only a variant's tests of one degree of freedom may."""
        known = pa.array(filter(Term.of, pc.unique(terms).to_pylist()), pa.string())
        if not (self._format.usual and any(map(Term.of, self.selection.labels))):
            return np.ones(len(terms), dtype=bool)
        return np.asarray(pc.is_in(terms, known))

    def _require_whole_p_value(self) -> None:
        """A cut may turn 0.31 into 0, or 1e-15 into 1e-1. One after 0.3 changes no decision."""
        last = self._last_cell()
        heading = self._columns.p.heading
        if last is None or self._header.headings[-1] != heading:
            return
        is_plain = self._columns.p.scale == "p"
        is_zero = is_plain and bool(re.fullmatch("0[.,]?0*", last))
        is_large = is_plain and bool(re.fullmatch(r"0[.,]([1-9]|0[5-9])\d*", last))
        if is_zero or (self._looks_cut(last) and not is_large):
            raise InputError(
                f"data.results: {self._path} seems to be cut short: it ends within the p-value "
                f"{last!r}, without a line end. Fetch or write it again. If it is whole, end its "
                "last line."
            )

    def _last_cell(self) -> str | None:
        """That of a last row which has no line end."""
        cells = self._file.lines.unended
        if not cells or len(cells) != len(self._header.headings):
            return None
        return None if self._header.is_repeated_by(cells) else cells[-1]

    def _looks_cut(self, last: str) -> bool:
        above = self._file.head[self._header.headings[-1]]
        has_the_last = len(above) == self._file.lines.kinds["row"]
        return looks_cut(last, above[:-1] if has_the_last else above)

    def _account(self, rows: list[pa.Table]) -> Account:
        format = self._format
        p = self._columns.p
        words = [*self._header.headings, os.path.basename(self._path), *self.selection.labels]
        strength = np.concatenate([part["neg_log10_p"].to_numpy() for part in rows])
        tests = max(min(len(strength), 5), len(strength) / _ROWS_PER_TEST)
        case_control = has_sign(words, format.case_control)
        notes = [self._roles(), *p.notes(self._path), *self._lines()]
        warnings = [*self._file.warnings, *p_columns.doubts(self._path, p, strength)]
        if (last := self._last_cell()) is not None:
            # A tool ends its last line, but a person may not.
            is_doubtful = bool(format.marks) or self._looks_cut(last)
            remark = without_line_end(self._path, self._file.lines.kinds.total())
            (warnings if is_doubtful else notes).append(remark)
        one_df = self._has_one_df(words, len(strength))
        return Account(
            tool=format.name,
            description=self._description(len(strength)),
            n_samples=_typical(self._samples),
            n_cases=_typical(self._cases) if case_control else None,
            top_hits=bool(10 ** (-min(strength.min(), 300) * tests) < 0.05),
            mixed=has_sign(words, format.mixed),
            case_control=case_control,
            # Another column of the same file may lack the correction.
            corrected=has_sign(words, format.corrected)
            and p.heading in self._header.p_columns(format),
            of_counts=format.of_counts,
            quantitative=has_sign(words, format.quantitative),
            classical=has_sign(words, format.classical),
            one_df=one_df,
            additive=one_df and self._is_additive(),
            terms=self._terms(),
            effect=self._cells.effect_described(),
            has_clear_signs=self._columns.has_clear_signs,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    def _has_one_df(self, words: list[str], count: int) -> bool:
        format = self._format
        has_no_sign = count >= _FEWEST_FOR_SIGNS and self._lowest_signed >= 0
        has_several_df = has_sign(words, format.several_df) or _are_several(np.array(self._df))
        is_joint = any(
            map(_JOINT_TEST.fullmatch, [self._columns.p.heading, *self.selection.labels])
        )
        is_joint &= not any(map(Term.of, self.selection.labels))
        return has_sign(words, format.one_df) and not (has_no_sign or has_several_df or is_joint)

    def _is_additive(self) -> bool:
        format = self._format
        labels = [label.upper() for label in self.selection.labels]
        usual_columns = self._header.fitting([format.selector or ""])
        names_models = bool(format.usual) and self.selection.column in usual_columns
        has_additive = Term("additive") in map(Term.of, labels)
        is_other_model = names_models and bool(labels) and not has_additive
        if not format.marks:  # In any table, a label may be a term's name.
            is_other_model = any(map(_names_other_test, labels))
        return not (is_other_model or _OTHER_TEST.fullmatch(self._columns.p.heading))

    def _terms(self) -> dict[str, Term]:
        if not (self._genotypes and self._format.usual):
            return {}
        several = self.selection.takes_several
        known = {label: Term.of(label) for label in self.selection.labels}
        return {label.upper() if several else "": own for label, own in known.items() if own}

    def _description(self, count: int) -> str:
        text = f"{self._path}: {self._format.name}, with {counted(count, 'p-value')} in the column "
        text += f"{self._columns.p.heading!r}"
        if self.selection.labels:
            text += f", from the rows for {examples(self.selection.labels)}"
        if others := self.selection.passed_over():
            text += f", and not from the rows for {examples(others, 3)}"
        return f"{text}."

    def _roles(self) -> str:
        taken = []
        for role, heading in self._columns.by_role().items():
            taken.append(f"{repr(heading) if heading else 'the row names'} for {role}")
        return f"Of the columns of {self._path}, the run took {', '.join(taken)}."

    def _lines(self) -> list[str]:
        """Nothing, unless there is more than a header and the rows."""
        kinds = self._file.lines.kinds
        if kinds.total() - kinds["row"] == kinds["header"] <= 1:
            return []
        parts = ", ".join(counted(count, kind) for kind, count in kinds.most_common())
        return [f"The {kinds.total():,} lines of {self._path} are {parts}."]

    def _note_signs(self, block: Block) -> None:
        if (heading := self._format.signed) and heading in block:
            values = numbers_in(block[heading], self._cells.decimal)
            self._lowest_signed = np.fmin.reduce(values, initial=self._lowest_signed)

    def _note_sizes(self, first: Block) -> None:
        columns = self._columns
        decimal = self._cells.decimal
        if columns.cases:
            self._cases += numbers_in(first[columns.cases], decimal).tolist()
        # TASSEL's df is that of its p, and not of its add_p.
        if columns.df and columns.p.suffix == "":
            self._df += numbers_in(first[columns.df], decimal).tolist()


def _names_other_test(label: str) -> bool:
    return bool(_OTHER_TEST.fullmatch(label)) or ":" in label or "ADDX" in label


def _are_several(df: Array) -> bool:
    """Large ones are those of the residuals."""
    if not len(df) or np.nanmax(df, initial=0) > _MOST_TESTED_DF:
        return False
    return bool(np.mean(df > 1) > _LEAST_SHARE_OF_SEVERAL_DF)


def _typical(counts: list[float]) -> int | None:
    known = [count for count in counts if 0 < count < np.inf]
    return round(float(np.median(known))) if known else None
