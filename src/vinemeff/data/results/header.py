"""The header of a results file, and the format that it belongs to."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from vinemeff.config.sections import OUTCOME_NAME
from vinemeff.data.headers import annotation_role, is_feature_noun, plain
from vinemeff.data.results.formats import ANY_TABLE, FORMATS, ResultsFormat
from vinemeff.errors import InputError, shortened
from vinemeff.text import first_lines

_STATISTICS = {"t", "b", "f", "lr", "row", "cil", "cir", "id"}
_VCF_COLUMNS = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_COMBINED = "LOG10P."
_REPEAT = re.compile(r"#\d+$")


@dataclass(frozen=True)
class Header:
    """A heading that stands twice has #2 appended. Without a header, the columns have numbers.

    `written` are the headings as the file has them. `marks` are signs beside the headings, such as
    the # in front of the first.
    """

    headings: tuple[str, ...]
    written: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()

    @staticmethod
    def of(cells: Sequence[str], comments: Iterable[str] = ()) -> "Header":
        marks = [line.partition(",")[0] for line in comments]
        if cells[0].strip().startswith("#"):
            marks.append("#")
        written = _as_headings(cells)
        return Header((), tuple(filter(None, written)), tuple(marks)).with_headings(written)

    @staticmethod
    def numbered(width: int) -> "Header":
        return Header(tuple(str(number + 1) for number in range(width)))

    def with_headings(self, headings: Sequence[str]) -> "Header":
        seen: Counter[str] = Counter()
        distinct = []
        for name in headings:
            seen[name] += 1
            distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
        return replace(self, headings=tuple(distinct))

    def is_repeated_by(self, cells: Sequence[str]) -> bool:
        return bool(self.written) and tuple(filter(None, _as_headings(cells))) == self.written

    def is_rivalled_by(self, cells: Sequence[str]) -> bool:
        """Whether these words would head a file of results too."""
        other = Header.of(cells)
        shared = set(other.written).intersection(self.written)
        has_p_values = bool(other.p_columns(other.format()))
        return len(other.written) > 1 and (len(shared) > 1 or has_p_values)

    def fitting(self, patterns: Iterable[str]) -> list[str]:
        """The headings that fit the first pattern that any does."""
        for pattern in patterns:
            found = [name for name in self.headings if re.fullmatch(pattern, _REPEAT.sub("", name))]
            if found:
                return found
        return []

    def p_columns(self, format: ResultsFormat) -> list[str]:
        if format.packing == "vcf":  # Each trait is a sample.
            return list(self.headings[len(_VCF_COLUMNS) :])
        return self.fitting(format.p)

    def by_outcome(self, pattern: str) -> dict[str, str]:
        """The headings that fit, by what stands for {outcome} in them."""
        before, _, after = map(re.escape, pattern.partition(OUTCOME_NAME))
        format = self.format()
        headings = self.p_columns(format) if format.packing == "vcf" else self.headings
        fits = (re.fullmatch(f"{before}(.+){after}", heading) for heading in headings)
        return {fit[1]: fit[0] for fit in fits if fit}

    def format(self) -> ResultsFormat:
        words = (*self.headings, *self.marks)
        for format in FORMATS:
            if all(has_sign(words, mark) for mark in format.marks) and self.p_columns(format):
                return format
        return ANY_TABLE


def _as_headings(cells: Sequence[str]) -> list[str]:
    headings = [shortened(cell.strip().strip('"').strip()) for cell in cells]
    headings[0] = headings[0].removeprefix("\ufeff").removeprefix("#").strip()
    return headings


def has_sign(words: Iterable[str], pattern: str | None) -> bool:
    return pattern is not None and any(re.fullmatch(pattern, word) for word in words)


def delimiter_of(line: str) -> str:
    """A space stands for any run of white space."""
    if "\t" in line.strip():
        return " " if re.search(r"\S  +\S", line) else "\t"
    commonest = max(",;|", key=line.count)
    return commonest if commonest in line else " "


def first_header(path: str) -> Header:
    """From a glance at the file. A VCF's header may lie beyond it, but the comments say enough."""
    lines = first_lines(path)
    comments = [line for line in lines if line.startswith("##")]
    has_calls = any(re.match("##FORMAT=<ID=(GT|DS|GP),", line) for line in comments)
    if any(line.startswith("##FORMAT=<ID=LP,") for line in comments) and not has_calls:
        return Header.of([*_VCF_COLUMNS, "a trait"], comments)
    line = next((line for line in lines if not line.startswith("##")), "")
    delimiter = delimiter_of(line)
    return Header.of((line.split() if delimiter == " " else line.split(delimiter)) or [""])


def p_columns_of_outcomes(path: str) -> str | None:
    """The pattern of its p-values' headings, if this is regenie's one file of several traits."""
    header = first_header(path)
    found = header.p_columns(header.format())
    is_combined = len(found) > 1 and all(name.startswith(_COMBINED) for name in found)
    return _COMBINED + OUTCOME_NAME if is_combined else None


def refuse_as_data(path: str) -> None:
    """A table that has samples beside a tool's results is data all the same."""
    header = first_header(path)
    format = header.format()
    if format is ANY_TABLE:
        return
    others = [
        name
        for name in header.headings[1:]
        if not (annotation_role(name) or is_feature_noun(name) or plain(name) in _STATISTICS)
    ]
    if format.of_variants or len(others) < 3:
        raise InputError(
            f"{path} holds results of {format.name}, and not data. It belongs in data.results, or "
            "after --p-values in `vinemeff meff`. data.path takes the genotypes or the table that "
            "were tested, or a reference panel."
        )
