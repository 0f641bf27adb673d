"""The columns of the result tables. The writers follow this list, and so does docs/outputs.md."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MAY_BE_EMPTY = "integer or empty"
_DTYPES = {
    "text": "str",
    "integer": "int64",
    _MAY_BE_EMPTY: "Int64",
    "number": "float64",
    "true or false": "bool",
}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    meaning: str
    optional: bool = False


@dataclass(frozen=True)
class ResultTable:
    name: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def conformed(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """The frame with its columns in this order and of these types."""
        if unknown := set(frame.columns) - set(self.names):
            raise KeyError(f"{self.name} has no column {unknown.pop()!r}.")
        present = [c for c in self.columns if c.name in frame.columns or not c.optional]
        return frame[[c.name for c in present]].astype({c.name: _DTYPES[c.type] for c in present})

    def as_stored(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """A frame that was read from Parquet, whose integers with gaps have become floats."""
        with_gaps = [c.name for c in self.columns if c.type == _MAY_BE_EMPTY and c.name in frame]
        return frame.astype(dict.fromkeys(with_gaps, _DTYPES[_MAY_BE_EMPTY]))

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


_STUDY_ADJUSTED = "the chance of so small a p-value anywhere in the study"
DECISIONS = ResultTable(
    "decisions",
    (
        Column("outcome", "text", "With several outcomes, the one that was tested", True),
        Column("feature", "text", "The feature's name"),
        Column("term", "text", "Where a feature has several tests, which of them this is", True),
        Column("block", "integer", "Its block, numbered as blocks first appear"),
        Column(
            "statistic",
            "number",
            "The signed t or z, or F for `anova`. For another tool's p-value, the z that has it, "
            "without its sign if the test is two-sided",
            True,
        ),
        Column(
            "p_value", "number", "The p-value that decides: `model_p`, or its calibrated form", True
        ),
        Column(
            "critical_value",
            "number",
            "The statistic that is just significant. A two-sided test gives its size",
            True,
        ),
        Column(
            "adjusted_p", "number", "The smallest `alpha` at which the feature is significant", True
        ),
        Column("rejected", "true or false", "Exactly `adjusted_p <= alpha`", True),
        Column(
            "step_down_p",
            "number",
            "The adjusted p-value once the stronger findings no longer count. It is never above "
            "`adjusted_p`",
            True,
        ),
        Column(
            "q_value", "number", "With one outcome: Benjamini–Hochberg's adjusted p-value", True
        ),
        Column("study_adjusted_p", "number", f"With several outcomes: {_STUDY_ADJUSTED}", True),
        Column("model_p", "number", "The classical p-value. p-values stop at 2.2e-308", True),
        Column(
            "neg_log10_p",
            "number",
            "With `data.results`: −log10 p, which goes on beyond that",
            True,
        ),
        Column(
            "matched",
            "true or false",
            "With `data.results`: whether the data have the feature",
            True,
        ),
        Column("chromosome", "text", "Where the input has it", True),
        Column("position", "integer", "Where the input has it", True),
        Column("description", "text", "A gene's symbol or the like, where the input has it", True),
        Column("effect_allele", "text", "For variants: the allele that is counted", True),
        Column("other_allele", "text", "For variants", True),
        Column("block_name", "text", "With `blocks.method: file`, your name for the block", True),
        Column("effect", "number", "The estimate [of what was tested](#effects)", True),
        Column("standard_error", "number", "That of the effect", True),
        Column(
            "ci_low", "number", "Where the effect's simultaneous confidence interval begins", True
        ),
        Column("ci_high", "number", "Where it ends", True),
        Column("frequency", "number", "For variants: that of the effect allele", True),
        Column("n_samples", _MAY_BE_EMPTY, "For variants: the tested samples with a call", True),
        Column("locus", _MAY_BE_EMPTY, "For a significant variant: its row in `loci.tsv`", True),
        Column(
            "distance",
            _MAY_BE_EMPTY,
            "Where the outcome is a gene with a position: the bases from it to the feature, which "
            "are negative before its start. Empty on another chromosome",
            True,
        ),
        Column(
            "cis",
            "true or false",
            "Whether that distance is within `test.cis_window`, or else within 1 Mb",
            True,
        ),
    ),
)
OF_THE_BEST_VARIANT = (
    *("outcome", "feature", "term", "chromosome", "position", "effect_allele", "other_allele"),
    *("frequency", "effect", "standard_error", "p_value", "neg_log10_p", "adjusted_p"),
    *("study_adjusted_p", "distance", "cis"),
)
LOCI = ResultTable(
    "loci",
    (
        Column("locus", "integer", "Its number. Each outcome's strongest locus comes first"),
        *map(DECISIONS.column, OF_THE_BEST_VARIANT),
        Column("start", _MAY_BE_EMPTY, "The position of its first significant variant"),
        Column("end", _MAY_BE_EMPTY, "That of its last"),
        Column("n_variants", "integer", "Its significant variants"),
    ),
)
CHANGES = ResultTable(
    "changes",
    (
        *map(DECISIONS.column, ("outcome", "feature", "term")),
        Column("change", "text", "`gained` or `lost`"),
        Column("adjusted_p_before", "number", "Empty if the old decisions have no such row"),
        Column("adjusted_p_now", "number", "Empty if the new ones have none"),
        Column("p_value_before", "number", "Its own p-value in the old result"),
        Column("p_value_now", "number", "That in the new one"),
        Column(
            "borderline",
            "true or false",
            "Whether it is within two Monte Carlo errors of either result's threshold",
        ),
    ),
)
BLOCKS = ResultTable(
    "blocks",
    (
        Column("block", "integer", "As in the decisions. The permutation null has one block"),
        Column("size", "integer", "Its number of tests"),
        Column("m_eff", "number", "Its share of M_eff"),
    ),
)
EXCLUDED = ResultTable(
    "excluded",
    (
        Column("kind", "text", "`sample`, `feature`, `outcome` or `column`"),
        Column("name", "text", "Its name or ID"),
        Column("reason", "text", "Why it was left out"),
    ),
)
FAMILIES = ResultTable(
    "families",
    (
        Column("outcome", "text", "The outcome's name"),
        Column("n_samples", "integer", "The samples that it was tested in"),
        Column("n_features", "integer", "The features that it was tested against"),
        Column("n_tests", "integer", "With terms: the tests of all those features", True),
        Column("feature", "text", "The one with the smallest p-value", True),
        Column("term", "text", "With terms: the one that has it", True),
        Column("p_value", "number", "That p-value", True),
        Column(
            "adjusted_p", "number", "The chance of so small a p-value among those features", True
        ),
        Column("adjusted_p_se", "number", "Its Monte Carlo standard error", True),
        Column("m_eff", "number", "The effective number of tests at `alpha`"),
        Column("p_threshold", "number", "The p-value at which a feature is significant for it"),
        Column("variance", "text", "`equal` or `unequal`, as its tests took it"),
        Column(
            "q_value",
            "number",
            "`adjusted_p` corrected across outcomes by Benjamini–Hochberg",
            True,
        ),
        Column("study_adjusted_p", "number", f"For that feature, {_STUDY_ADJUSTED}", True),
        Column("effect_meaning", "text", "What its `effect` in the decisions measures"),
    ),
)
TABLES = (DECISIONS, BLOCKS, FAMILIES, CHANGES, EXCLUDED)
