"""Whether a row is the test of one variant. Only such a row may borrow that variant's linkage.

A test of a gene has a position too, often that of its first variant, but overlaps its neighbours
far less than that variant's test does.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.headers import annotation_role, is_variant_noun, plain
from vinemeff.data.results.content import Content
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.header import Header
from vinemeff.data.results.keys import Claim
from vinemeff.data.results.roles import Columns

# Such as 1:12345, chr1:12345:A:G or 1_12345_A_G.
PLACE_AS_NAME = r"(?i)^(?:chr)?(?P<chromosome>\d{1,2}|[XY]|MT?)[:_](?P<position>\d+)(?:[:_]|$)"
_BASES = "^[ACGT]+$"
_VARIANT_NAME = r"(?i)^(\.|(rs|ss|snp|var|variant|kgp|exm|ax|affx)[-_]?\d+\b.*)$"
_SET = re.compile(r"(gene|region|set|mask|group|window|transcript)s?(id|name|symbol)?")
_COUNT_OF_VARIANTS = re.compile(
    r"(n|num|number|no)(of)?(pass|all|poly)?(snp|var|variant|marker|rare)s?"
)
# A deletion may end some bases after it begins.
_LONGEST_VARIANT = 200


class VariantEvidence:
    """A user who names the column of positions vouches for them, unless the file belies it."""

    def __init__(
        self,
        header: Header,
        head: Mapping[str, Sequence[str]],
        columns: Columns,
        settings: ResultsSettings,
    ) -> None:
        heading = columns.feature or ""
        is_known_format = header.format() is not ANY_TABLE
        self._is_needed = settings.genotypes
        self._of_sets = not is_known_format and _has_sets(header, head, columns)
        is_headed = is_variant_noun(heading) and plain(heading) != "id"
        self._is_vouched_for = is_known_format or is_headed or bool(settings.position_column)

    def claims(self, names: pa.Array, effect_alleles: pa.Array, other_alleles: pa.Array) -> Array:
        claims = np.full(len(names), Claim.BY_NAME_OR_PLACE, dtype=np.int8)
        if not self._is_needed:
            return claims
        if self._of_sets or not self._is_vouched_for:
            lacks_bases = ~(_fit(effect_alleles, _BASES) & _fit(other_alleles, _BASES))
            if self._of_sets:
                claims[lacks_bases] = Claim.NONE
            else:
                claims[lacks_bases & ~names_variants(names)] = Claim.BY_NAME
        claims[are_masks(other_alleles)] = Claim.NONE
        return claims


def are_masks(other_alleles: pa.Array) -> Array:
    """regenie gives its masks the allele ref."""
    return np.asarray(pc.equal(pc.utf8_upper(other_alleles), "REF"))


def names_variants(names: pa.Array) -> Array:
    is_place = _fit(names, PLACE_AS_NAME) & ~_fit(names, r"^\w+[:_]\d+[-_:]\d{3}")
    return _fit(names, _VARIANT_NAME) | is_place


def _fit(cells: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def _has_sets(header: Header, head: Mapping[str, Sequence[str]], columns: Columns) -> bool:
    """Whether the rows are named as genes, count their variants, or end far from their start."""
    if _SET.fullmatch(plain(columns.feature or "")):
        return True
    counts = [name for name in header.headings if _COUNT_OF_VARIANTS.fullmatch(plain(name))]
    if any(Content(head[name]).median > 1 for name in counts):
        return True
    ends = [name for name in header.headings if annotation_role(name) == "end"]
    if not (ends and columns.position):
        return False
    start = Content(head[columns.position]).numbers
    end = Content(head[ends[0]]).numbers
    return len(start) == len(end) > 0 and bool(np.mean(end > start + _LONGEST_VARIANT) > 0.5)
