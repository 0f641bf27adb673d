"""Which column of a results file says what, by its heading and by its content."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.config.settings import ResultsSettings
from vinemeff.data.headers import annotation_role, is_feature_noun, is_variant_noun, plain
from vinemeff.data.results.content import Content
from vinemeff.data.results.formats import ANY_TABLE, ResultsFormat
from vinemeff.data.results.header import Header
from vinemeff.data.results.p_columns import PColumn, find_p_column
from vinemeff.errors import InputError, suggestion

# Each in the order of preference. An allele 1 beside an allele 2 may be the counted one or not.
_COUNTED_ALLELE = ("effectallele|ea|(tested|coded|counted|risk)allele", "a1", "alt")
_OTHER_ALLELE = ("otherallele|nea|oa|noneffectallele|noncodedallele", "a[02]|allele[02]", "ref")
_SAMPLE_SIZE = ("n|nsamples|samplesize|ntotal|totaln|obsct|ninformative",)
_EFFECT = ("beta|b|effect|effectsize|estimate|coef|slope|logfc|log2foldchange|logor",)
_RATIO = ("or|oddsratio|hr|hazardratio",)
_STANDARD_ERROR = ("se|stderr|stderror|standarderror|sebeta|betase|lfcse|logorse|slopese",)
_FREQUENCY = ("eaf|effectallelefreq(uency)?|a1freq|freq1|af1",)
_SIGNED = ("beta|z|zscore|zstat|t|tstat",)
_DEGREES_OF_FREEDOM = ("markerdf", "df|numdf|df1|ndf")
_BEST_OF_A_SET = re.compile(r"(lead|top|best|index|sentinel)(snp|variant|marker|rs)(id)?")
# Each reading goes through the whole file.
_MOST_READINGS = 4


@dataclass(frozen=True)
class Columns:
    """The headings of what is read.

    `alleles` has the effect allele first, unless that is in the column `counted`. An effect that
    `is_ratio` is one of odds or hazards. Without an effect, a `signed` statistic may give each
    test's direction. The sample size is the sum of `samples`.
    """

    p: PColumn
    feature: str | None = None
    chromosome: str | None = None
    position: str | None = None
    alleles: tuple[str, str] | None = None
    counted: str | None = None
    effect: str | None = None
    is_ratio: bool = False
    has_clear_signs: bool = True
    standard_error: str | None = None
    signed: str | None = None
    frequency: str | None = None
    samples: tuple[str, ...] = ()
    cases: str | None = None
    df: str | None = None

    def by_role(self) -> dict[str, str]:
        """In the words that a run shows. Those that the file lacks are left out."""
        effect_allele, other_allele = self.alleles or (None, None)
        roles = {
            self.p.meaning: self.p.heading,
            "names": self.feature,
            "chromosomes": self.chromosome,
            "positions": self.position,
            "effect alleles": self.counted or effect_allele,
            "other alleles": None if self.counted else other_allele,
            "ratios of odds or hazards" if self.is_ratio else "effects": self.effect,
            "standard errors": self.standard_error,
            "frequencies": self.frequency,
            "sample sizes": " + ".join(self.samples) or None,
        }
        return {role: heading for role, heading in roles.items() if heading is not None}

    def headings(self) -> list[str]:
        """That of the p-values comes first."""
        named = [self.p.heading, self.feature, self.chromosome, self.position, self.counted]
        named += [*(self.alleles or ()), self.effect, self.standard_error]
        named += [self.signed, self.frequency, *self.samples, self.cases, self.df]
        return list(dict.fromkeys(name for name in named if name is not None))


def possible_columns(
    path: str, header: Header, content: Mapping[str, Content], settings: ResultsSettings
) -> list[Columns]:
    """The likeliest reading, and those others of its names and places that the data may prefer."""
    finder = _Finder(path, header, content, settings)
    columns = finder.with_effects(finder.with_alleles(finder.with_sizes()))
    places = finder.places(columns)
    names = finder.names(columns, places[0][1])
    first = replace(columns, feature=names[0], chromosome=places[0][0], position=places[0][1])
    others = [replace(first, chromosome=place[0], position=place[1]) for place in places[1:3]]
    others += [replace(first, feature=name) for name in names[1:]]
    if first.feature is None and not any(position for _, position in places):
        raise InputError(
            f"data.results: {path} has no column that names its features. If it has, set "
            "data.feature_column."
        )
    return [first, *others][:_MOST_READINGS]


def named_column(path: str, header: Header, given: str, setting: str) -> str:
    """The column with this heading, in any case, or else with this number."""
    found = header.fitting([re.escape(given.removeprefix("#"))])
    found = found or header.fitting([f"(?i){re.escape(given.removeprefix('#'))}"])
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{setting}: {path} has more than one column {given!r}. Give its number, from 1."
        )
    if given.isascii() and given.isdigit() and len(given) < 10:
        if 1 <= int(given) <= len(header.headings):
            return header.headings[int(given) - 1]
        raise InputError(
            f"{setting}: {path} has {len(header.headings):,} columns, which count from 1."
        )
    advice = suggestion(given, header.headings) if header.written else "It has no header."
    raise InputError(f"{setting}: {path} has no column {given!r}. {advice}")


class _Finder:
    def __init__(
        self, path: str, header: Header, content: Mapping[str, Content], settings: ResultsSettings
    ) -> None:
        self._path = path
        self._header = header
        self._content = content
        self._settings = settings
        self._format: ResultsFormat = header.format()
        given = self._given("p_column")
        self._p = find_p_column(path, header, content, given, settings.p_scale)

    def with_sizes(self) -> Columns:
        format = self._format
        present = [own.split("+") for own in format.samples if self._first(own.split("+")[:1])]
        samples = [name for name in next(iter(present), []) if name in self._header.headings]
        if "Zscore" not in self._header.headings:  # METAL's weight is a size only beside that.
            samples = [name for name in samples if name != "Weight"]
        size = self._given("sample_size_column")
        size = size or (self._by_word(_SAMPLE_SIZE) if format is ANY_TABLE else None)
        return Columns(
            p=self._p,
            samples=(size,) if size else tuple(samples),
            cases=self._first(format.cases),
            # Beside a table's t test, such a column has the residuals' degrees of freedom.
            df=self._by_word(_DEGREES_OF_FREEDOM) if self._settings.genotypes else None,
        )

    def with_alleles(self, columns: Columns) -> Columns:
        format = self._format
        headings = self._header.headings
        pair = format.alleles if format.alleles and set(format.alleles) <= set(headings) else None
        counted = format.counted if format.counted in headings else None
        if format is ANY_TABLE:
            counted = self._by_word(_COUNTED_ALLELE)
            if self._by_word(("ref",)) and self._by_word(("alt",)):
                pair = (str(self._by_word(("alt",))), str(self._by_word(("ref",))))
            elif other := self._by_word(_OTHER_ALLELE):
                first = counted or self._by_word(("allele1",))
                pair = (first, other) if first else None
        counted = self._given("effect_allele_column") or counted
        if other := self._given("other_allele_column"):
            first = counted or next((name for name in pair or () if name != other), None)
            pair = (first, other) if first else None
        frequency = self._given("frequency_column")
        if self._settings.genotypes and not self._settings.effect_allele_column:
            known = self._by_word(_FREQUENCY) if format is ANY_TABLE else None
            frequency = frequency or known or self._first(format.frequency)
        counted = None if pair and counted == pair[0] else counted
        return replace(columns, alleles=pair, counted=counted, frequency=frequency)

    def with_effects(self, columns: Columns) -> Columns:
        """They are found only beside the p-values that belong to them, and with their allele."""
        effect = self._given("effect_column")
        error = self._given("standard_error_column")
        suffix = self._p.suffix
        if suffix is not None and (effect or self._has_signed_effect(columns)):
            effect = effect or self._by_word(_EFFECT, suffix) or self._by_word(_RATIO, suffix)
            error = error or self._by_word(_STANDARD_ERROR, suffix)
        if not effect:
            signed = None if suffix is None else self._by_word(_SIGNED, suffix)
            signed = self._p.heading if self._p.scale == "z" else signed
            return replace(columns, signed=signed, has_clear_signs=self._has_signed_effect(columns))
        is_ratio = bool(re.fullmatch(_RATIO[0], plain(effect.removesuffix(suffix or ""))))
        return replace(columns, effect=effect, is_ratio=is_ratio, standard_error=error)

    def places(self, columns: Columns) -> list[tuple[str | None, str | None]]:
        """The headed chromosome and position, and then those that only their content suggests."""
        format = self._format
        chromosome = self._given("chromosome_column") or self._first(format.chromosome)
        chromosome = chromosome or next(iter(self._with_role("chromosome")), None)
        position = self._given("position_column") or self._first(format.position)
        if position and chromosome:
            return [(chromosome, position)]
        headed = [name for name in self._with_role("position") if self._content[name].is_whole]
        known = position or next(iter(headed), None)
        found = [(chromosome, known)]
        if not self._settings.genotypes:
            return found
        free = [name for name in self._header.headings if name not in columns.headings()]
        for name in [position] if position else self._like_positions(free, known):
            if own := chromosome or self._chromosome_before(name):
                found.append((own, name))
        return list(dict.fromkeys(found))

    def names(self, columns: Columns, position: str | None) -> list[str | None]:
        """The likeliest first. A file with places needs none."""
        if known := self._given("feature_column") or self._first(self._format.feature):
            return [known]
        taken = {*columns.headings(), position, self._given("outcome_column")}
        free = [name for name in self._header.headings if name not in taken]
        texts = [name for name in free if self._content[name].is_text]
        naming = filter(None, [*texts, position])
        most = max((self._content[name].distinct for name in naming), default=0)
        found = [name for name in free if self._may_name(name, most)]
        if found and self._content[found[0]].is_text:  # A gene's row may name its best variant.
            found[1:] = [name for name in found[1:] if not _BEST_OF_A_SET.fullmatch(plain(name))]
        found.sort(key=self._rank)
        is_placed = self._settings.genotypes and any(place for _, place in self.places(columns))
        is_clear = bool(found) and (self._content[found[0]].is_text or self._is_headed(found[0]))
        return [*found] if is_clear or (found and not is_placed) else [None, *found]

    def _may_name(self, name: str, most_distinct: int) -> bool:
        """A column that describes the features repeats itself more often than their names do."""
        content = self._content[name]
        if self._settings.genotypes and is_variant_noun(name):
            return True
        is_annotation = annotation_role(name) not in (None, "description")
        if is_annotation or 2 * content.distinct < most_distinct:
            return False
        if content.is_text or self._is_headed(name):
            return content.distinct > 0
        is_first = name == self._header.headings[0]
        return is_first or (content.is_whole and not self._settings.genotypes)

    def _rank(self, name: str) -> tuple[bool, bool, bool, bool]:
        content = self._content[name]
        is_row_names = not name and content.is_text
        is_headed = self._is_headed(name)
        return not is_row_names, not is_headed, content.counts_rows, not content.is_text

    def _is_headed(self, name: str) -> bool:
        return is_variant_noun(name) or is_feature_noun(name)

    def _like_positions(self, free: list[str], headed: str | None) -> list[str]:
        """Beside a headed one, only those of its size could be of another genome build."""
        found = [name for name in free if name and self._content[name].is_like_positions]
        if headed:
            size = self._content[headed].median
            found = [name for name in found if name not in self._with_role("end")]
            found = [name for name in found if size / 2 <= self._content[name].median <= 2 * size]
        return sorted(found, key=lambda name: -np.floor(np.log10(self._content[name].median)))

    def _chromosome_before(self, position: str) -> str | None:
        headings = self._header.headings
        before = reversed(headings[: headings.index(position)])
        return next((name for name in before if self._content[name].is_like_chromosomes), None)

    def _has_signed_effect(self, columns: Columns) -> bool:
        if not self._settings.genotypes:
            return True
        first, other = columns.alleles or (None, None)
        are_numbered = plain(first or "") == "allele1" and plain(other or "") == "allele2"
        is_unclear = self._format is ANY_TABLE and (are_numbered or self._has_third_allele(columns))
        is_known = bool(first) and self._format.signed_effect and not is_unclear
        return bool(columns.counted or self._settings.effect_allele_column) or is_known

    def _has_third_allele(self, columns: Columns) -> bool:
        """A column with now one and now the other of the two may be the one that was tested."""
        if not columns.alleles:
            return False
        first, other = (self._content[name].alleles for name in columns.alleles)
        return any(
            np.all((own == first) | (own == other))
            and np.any(own != first)
            and np.any(own != other)
            for own in (content.alleles for content in self._content.values())
        )

    def _given(self, key: str) -> str | None:
        given = getattr(self._settings, key)
        return named_column(self._path, self._header, given, f"data.{key}") if given else None

    def _first(self, patterns: Iterable[str]) -> str | None:
        return next(iter(self._header.fitting(patterns)), None)

    def _with_role(self, role: str) -> list[str]:
        return [name for name in self._header.headings if annotation_role(name) == role]

    def _by_word(self, patterns: Iterable[str], suffix: str = "") -> str | None:
        stems = {
            name: plain(name.removesuffix(suffix))
            for name in self._header.headings
            if name.endswith(suffix) and name != self._p.heading
        }
        found = (name for own in patterns for name in stems if re.fullmatch(own, stems[name]))
        return next(found, None)
