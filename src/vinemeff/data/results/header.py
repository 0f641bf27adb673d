"""Which format a header belongs to, and which of its columns say what."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from vinemeff.data.headers import annotation_role, is_feature_noun, is_variant_noun, plain
from vinemeff.data.results.formats import ANY_TABLE, FORMATS, ResultsFormat
from vinemeff.errors import InputError, examples, suggestion
from vinemeff.text import first_lines

Scale = Literal["p", "-log10", "log10"]

_MINUS_LOG10 = re.compile(r"lp|mlogp|(neg|minus|m)?log10p.*")
_ADJUSTED = re.compile(
    r"q(val|value)?|.*(fdr|fwer|bonf|holm|sidak).*|p(val|value)?adj.*|adj(usted)?p.*|h?bh?pvalue|"
    r"emp2"
)
_EFFECT_ALLELE = re.compile(r"a1|alt|allele1|ea|effectallele")
_OTHER_ALLELE = re.compile(r"a[02]|ref|allele[02]|nea|oa|otherallele")
_SAMPLE_SIZE = re.compile(r"n|samplesize|ntotal|totaln|obsct")
_STATISTICS = {"t", "b", "f", "lr", "row", "cil", "cir", "id"}
_VCF_COLUMNS = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")


@dataclass(frozen=True)
class Header:
    """`marks` are signs beside the headings, such as the # in front of the first."""

    headings: tuple[str, ...]
    marks: tuple[str, ...] = ()

    @staticmethod
    def of(cells: Sequence[str], comments: Iterable[str] = ()) -> "Header":
        headings = [cell.strip().strip('"').strip() for cell in cells]
        marks = [line.partition(",")[0] for line in comments]
        if headings[0].startswith("#"):
            headings[0] = headings[0].removeprefix("#").strip()
            marks.append("#")
        return Header(tuple(headings), tuple(marks))

    def fitting(self, patterns: Iterable[str]) -> list[str]:
        """The headings that fit the first pattern that any does."""
        for pattern in patterns:
            if found := [name for name in self.headings if re.fullmatch(pattern, name)]:
                return found
        return []

    def p_columns(self, format: ResultsFormat) -> list[str]:
        if format.packing == "vcf":  # Each trait is a sample.
            return list(self.headings[len(_VCF_COLUMNS) :])
        return self.fitting(format.p)

    def format(self) -> ResultsFormat:
        words = (*self.headings, *self.marks)
        for format in FORMATS:
            if all(has_sign(words, mark) for mark in format.marks) and self.p_columns(format):
                return format
        return ANY_TABLE


def has_sign(words: Iterable[str], pattern: str | None) -> bool:
    return pattern is not None and any(re.fullmatch(pattern, word) for word in words)


def delimiter_of(line: str) -> str:
    """A space stands for any run of white space."""
    if "\t" in line.strip():
        return " " if re.search(r"\S  +\S", line) else "\t"
    commonest = max(",;|", key=line.count)
    return commonest if commonest in line else " "


@dataclass(frozen=True)
class Columns:
    """The headings of what is read. The sample size is the sum of `samples`."""

    p: str
    scale: Scale
    feature: str | None
    chromosome: str | None
    position: str | None
    alleles: tuple[str, str] | None
    samples: tuple[str, ...]
    cases: str | None
    selector: str | None

    def headings(self) -> list[str]:
        named = [self.p, self.feature, self.chromosome, self.position, self.cases, self.selector]
        named += [*(self.alleles or ()), *self.samples]
        return list(dict.fromkeys(name for name in named if name is not None))


def find_columns(
    path: str, header: Header, p_column: str | None, feature_column: str | None, numbered: bool
) -> Columns:
    """If the rows are `numbered`, the first column has only whole numbers."""
    format = header.format()

    def first(patterns: Iterable[str]) -> str | None:
        return next(iter(header.fitting(patterns)), None)

    def by_word(pattern: re.Pattern[str]) -> str | None:
        return next((name for name in header.headings if pattern.fullmatch(plain(name))), None)

    def by_role(role: str) -> str | None:
        return next((name for name in header.headings if annotation_role(name) == role), None)

    p = _p_column(path, header, format, p_column)
    alleles = format.alleles
    samples = next((s.split("+") for s in format.samples if first(s.split("+")[:1])), [])
    if format is ANY_TABLE:
        effect = by_word(_EFFECT_ALLELE)
        other = by_word(_OTHER_ALLELE)
        alleles = (effect, other) if effect and other else None
        size = by_word(_SAMPLE_SIZE)
        samples = [size] if size else []
    if "Zscore" not in header.headings:  # METAL's weight is a sample size only beside that.
        samples = [name for name in samples if name != "Weight"]
    position = first(format.position) or by_role("position")
    feature = first(format.feature)
    if feature_column:
        feature = _named(path, header, feature_column, "data.feature_column")
    elif feature is None:
        feature = _naming_column(header, numbered, has_places=position is not None)
    if feature == p:
        raise InputError(f"data.results: {path} has no column that names its features.")
    return Columns(
        p=p,
        scale="-log10" if format.packing == "vcf" else _scale(p),
        feature=feature,
        chromosome=first(format.chromosome) or by_role("chromosome"),
        position=position,
        alleles=alleles if alleles and set(alleles) <= set(header.headings) else None,
        samples=tuple(name for name in samples if name in header.headings),
        cases=first(format.cases),
        selector=first([format.selector] if format.selector else []),
    )


def _p_column(path: str, header: Header, format: ResultsFormat, given: str | None) -> str:
    if given:
        name = _named(path, header, given, "data.p_column")
        if _ADJUSTED.fullmatch(plain(name)) and format.packing != "vcf":
            raise InputError(
                f"data.p_column: {name!r} is already adjusted for multiple testing, by its name. "
                "Name the column of plain p-values."
            )
        return name
    found = header.p_columns(format)
    if len(found) == 1:
        return found[0]
    problem = "has p-values in several columns" if found else "is in no format that we know"
    raise InputError(
        f"data.results: {path} {problem}. Set data.p_column to one of "
        f"{examples(found or filter(None, header.headings), 15)}."
    )


def _named(path: str, header: Header, given: str, setting: str) -> str:
    wanted = given.removeprefix("#")
    found = [name for name in header.headings if name == wanted]
    found = found or [name for name in header.headings if name.casefold() == wanted.casefold()]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{setting}: {path} has more than one column {given!r}.")
    raise InputError(
        f"{setting}: {path} has no column {given!r}. {suggestion(given, header.headings)}"
    )


def _naming_column(header: Header, numbered: bool, has_places: bool) -> str | None:
    """R's row names, unless they are numbers and another column is headed as names."""
    first = header.headings[0]
    if "" in header.headings and not (numbered and first == ""):
        return ""
    headed = [name for name in header.headings if is_variant_noun(name) or is_feature_noun(name)]
    if headed:
        return headed[0]
    if has_places and (annotation_role(first) or not first):
        return None
    return first


def _scale(heading: str) -> Scale:
    if heading == "log(P)":  # METAL's
        return "log10"
    return "-log10" if _MINUS_LOG10.fullmatch(plain(heading)) else "p"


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
