"""Finding the column of p-values and its scale, and doubting one that does not look the part."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import OUTCOME_NAME, Scale
from vinemeff.data.headers import plain
from vinemeff.data.results.content import Content
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.header import Header
from vinemeff.errors import InputError, examples

_ADJUSTED = re.compile(
    r"q(val|value)?|.*(fdr|fwer|bonf|holm|sidak).*|p(val|value)?adj.*|adj(usted)?p.*|h?bh?pvalue|"
    r"emp2"
)
_LOGARITHM = re.compile(
    r".*log10.*|(neg|minus|m|n)?(log|ln)p(val|value)?|[mn]?lp|p(val|value)?(m|neg)?log"
)
_KNOWN_BASE_TEN = re.compile(r".*log10.*|lp|mlogp|pvaluemlog")
_Z_SCORE = re.compile(r"z(score|stat|statistic|value)?")
# What tools write beside their p-values.
_OTHER_RESULT = re.compile(
    r"b|beta|effect|estimate|coef|slope|or|hr|logor|log2?fc|se|stderr|standarderror|lfcse|t|chisq|"
    r"f|r2?|info|t?(stat|statistic)|score|(m|e|)af|a1freq|freq|frq|lod|pip"
)
# Tests of heterogeneity, of Hardy–Weinberg equilibrium and of missingness.
_QUALITY_CHECK = re.compile(r".*(het|hw|hardy|miss|cochran).*|qp(val|value)?|p(val|value)?q")
# A judgement: fewer values say too little about the scale of a column.
_FEWEST_TO_JUDGE = 20
# Under the null, half of all −log10 p lie below 0.30, and half of all −ln p below 0.69.
_LARGEST_MEDIAN_OF_BASE_TEN = 0.45
# Kolmogorov's distance from the uniform that 120 independent p-values pass one time in a thousand.
_FARTHEST_FROM_UNIFORM = 0.18
_MEANINGS = {
    "p": "p-values",
    "-log10": "−log10 p",
    "log10": "log10 p",
    "-ln": "−ln p",
    "ln": "ln p",
    "z": "z scores",
}


@dataclass(frozen=True)
class PColumn:
    """The columns of its effect have the same `suffix`. That is None if it may have none.

    `others` are the further columns of p-values.
    """

    heading: str
    scale: Scale
    suffix: str | None
    others: tuple[str, ...]

    @property
    def meaning(self) -> str:
        return _MEANINGS[self.scale]

    def notes(self, path: str) -> list[str]:
        notes = []
        if self.scale == "z":
            notes.append(f"The z scores of {path} were given two-sided normal p-values.")
        if self.others:
            notes.append(
                f"{path} also has p-values in {examples(self.others)}, which were passed over. "
                "To decide on those, set data.p_column."
            )
        return notes


def is_other_result(heading: str) -> bool:
    """Whether the heading says that this is no plain p-value."""
    patterns = (_OTHER_RESULT, _LOGARITHM, _Z_SCORE, _ADJUSTED)
    return any(pattern.fullmatch(plain(heading)) for pattern in patterns)


def find_p_column(
    path: str,
    header: Header,
    content: Mapping[str, Content],
    given: str | None,
    scale: Literal["auto"] | Scale,
) -> PColumn:
    format = header.format()
    if format.packing == "vcf":
        heading = given or _only(path, header.p_columns(format))
        return PColumn(heading, "-log10", None, ())
    if given and _ADJUSTED.fullmatch(plain(given)):
        raise InputError(
            f"data.p_column: {given!r} is already adjusted for multiple testing, by its name. "
            "Name the column of plain p-values."
        )
    alike = [name for name in header.headings if _holds_p_values(name, content[name])]
    heading = given or _usual_column(path, header, content, alike)
    others = tuple(name for name in alike if name != heading)
    found = _scale(path, heading, content[heading]) if scale == "auto" else scale
    return PColumn(heading, found, _suffix(header, heading, others), others)


def _is_headed_as_p(heading: str) -> bool:
    words = re.findall(r"[a-z]+", heading.lower())
    has_word = "p" in words or "pv" in words or "unadj" in words or "pval" in plain(heading)
    return has_word or bool(_LOGARITHM.fullmatch(plain(heading)) and "p" in plain(heading))


def _holds_p_values(heading: str, content: Content) -> bool:
    if _ADJUSTED.fullmatch(plain(heading)) or not _is_headed_as_p(heading):
        return False
    is_logarithm = bool(_LOGARITHM.fullmatch(plain(heading))) and content.is_numeric
    return content.is_like_p_values or is_logarithm


def _usual_column(
    path: str, header: Header, content: Mapping[str, Content], alike: list[str]
) -> str:
    tests = [name for name in alike if not _QUALITY_CHECK.fullmatch(plain(name))]
    if found := header.p_columns(header.format()) or tests:
        return _only(path, found)
    scores = [name for name in header.headings if _Z_SCORE.fullmatch(plain(name))]
    if len(scores) == 1:
        return scores[0]
    possible = [
        name
        for name in header.headings
        if content[name].is_like_p_values and not is_other_result(name)
    ]
    problem = "has no heading that means p-values" if header.written else "has no header"
    if possible:
        by_number = "" if header.written else "the number of its p-values' column, "
        raise InputError(
            f"data.results: {path} {problem}. Set data.p_column to {by_number}one of "
            f"{examples(possible, 15)}."
        )
    raise InputError(
        f"data.results: {path} {problem}, and no other column of numbers between 0 and 1. It needs "
        "plain p-values, their logarithms or z scores. Set data.p_column and data.p_scale if it "
        f"has one of these. Its columns are {examples(header.headings, 15)}."
    )


def _only(path: str, found: list[str]) -> str:
    if len(found) != 1:
        raise InputError(
            f"data.results: {path} has p-values in several columns. Set data.p_column to one of "
            f"{examples(found, 15)}. If each is that of a trait, give their heading there with "
            f"{OUTCOME_NAME} in place of the trait's name."
        )
    return found[0]


def _suffix(header: Header, heading: str, others: tuple[str, ...]) -> str | None:
    """SAIGE's BETA_c belongs to p.value_c, and regenie's BETA.Y1 to LOG10P.Y1."""
    format = header.format()
    for pattern in format.p:
        if start := re.match(rf"{pattern}(?=[._]|$)", heading):
            is_own = format is not ANY_TABLE and any(re.fullmatch(own, heading) for own in format.p)
            rest = heading[start.end() :]
            if is_own and not rest.startswith("."):
                return ""
            if others or format is not ANY_TABLE:
                return rest
    return None if others or format is not ANY_TABLE else ""


def _scale(path: str, heading: str, content: Content) -> Scale:
    words = plain(heading)
    numbers = content.numbers
    if heading == "log(P)":  # METAL's
        return "log10"
    if _Z_SCORE.fullmatch(words):
        return "z"
    is_negative = len(numbers) >= _FEWEST_TO_JUDGE and numbers.max() <= 0 and numbers.min() < 0
    if not _LOGARITHM.fullmatch(words):
        return "-log10" if _are_unheaded_logarithms(heading, numbers) else "p"
    if re.match("(neg|minus|m|n)?ln", words):
        return "ln" if is_negative else "-ln"
    if not _KNOWN_BASE_TEN.fullmatch(words) and abs(content.median) > _LARGEST_MEDIAN_OF_BASE_TEN:
        sign = "" if is_negative else "-"
        raise InputError(
            f"data.results: the column {heading!r} of {path} holds logarithms, but neither its "
            f"heading nor its values show their base. Set data.p_scale to {sign}log10 or {sign}ln."
        )
    return "log10" if is_negative else "-log10"


def _are_unheaded_logarithms(heading: str, numbers: Array) -> bool:
    """Whether they cannot be p-values, and are distributed as the −log10 of null p-values."""
    if len(numbers) < 5 * _FEWEST_TO_JUDGE or is_other_result(heading):
        return False
    # Under the null a tenth lie above 1, and 3% leaves room for chance.
    if numbers.min() < 0 or np.mean(numbers > 1) < 0.03:
        return False
    uniform = (np.arange(len(numbers)) + 0.5) / len(numbers)
    return bool(np.abs(np.sort(10**-numbers) - uniform).max() < _FARTHEST_FROM_UNIFORM)


def doubts(path: str, column: PColumn, strength: Array) -> list[str]:
    """A warning if the column does not look like what it was taken for. `strength` is −log10 p."""
    place = f"The column {column.heading!r} of {path}"
    if column.scale == "p" and _OTHER_RESULT.fullmatch(plain(column.heading)):
        return [f"{place} does not look like p-values, by its heading. Check data.p_column."]
    distinct = np.unique(strength[:: len(strength) // 10_000 + 1])
    if len(distinct) < _FEWEST_TO_JUDGE:
        return []
    # Of null p-values, a tenth have a −log10 above 1, and that of the others averages 0.32.
    is_unlikely = len(distinct) >= 5 * _FEWEST_TO_JUDGE or distinct.mean() > 0.4
    if column.scale == "-log10" and strength.max() <= 1 and is_unlikely:
        return [
            f"{place} does not look like −log10 p, as which it was read: no value is above 1. If "
            "it holds plain p-values, set data.p_scale: p."
        ]
    # p-values reach down to a small share of their largest, and errors or frequencies do not.
    is_narrow = np.ptp(strength) < 1 and strength.max() < 3
    if column.scale == "p" and is_narrow and not _is_headed_as_p(column.heading):
        return [f"{place} does not look like p-values: none is small. Check data.p_column."]
    return []
