"""What is known of another tool's results besides their rows. Light enough for any job."""

from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.data.results.terms import Term

# A judgement that allows for dropped samples: results of so many times the data's samples are of
# other people.
_PANEL_RATIO = 1.25


@dataclass(frozen=True)
class Account:
    """`description` says what was read. The counts of samples and cases are typical ones.

    `top_hits` says that rows with large p-values are absent. A test with `one_df` is `additive` if
    that is for the copies of an allele. `ResultsFormat` explains the other signs. `effect` says
    what the file's effects are, if they were read. `terms` has those that the rows' labels stand
    for. If all rows have one label, it is the empty one. A `replication` has only the rows of
    another study's hits. It `has_clear_signs` unless they could be for either allele.
    """

    tool: str
    description: str
    n_samples: int | None
    n_cases: int | None
    top_hits: bool
    mixed: bool
    case_control: bool
    quantitative: bool
    corrected: bool
    classical: bool
    of_counts: bool
    one_df: bool
    additive: bool
    terms: Mapping[str, Term]
    effect: str | None = None
    replication: bool = False
    has_clear_signs: bool = True
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def is_of_more_samples(self, samples: int) -> bool:
        """Whether data with so many samples are surely a reference panel, as a remark may say."""
        return self.n_samples is not None and self.n_samples > _PANEL_RATIO * samples

    def may_be_of_other_samples(self, samples: int) -> bool:
        """Whether data with so many samples could be a reference panel, which calls for caution.

        A size far below theirs is that of other people, or counts the studies of a meta-analysis.
        """
        return self.n_samples is None or not samples / 2 <= self.n_samples <= samples
