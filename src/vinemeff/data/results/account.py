"""What is known of another tool's results besides their rows. Light enough for any job."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    """`description` says what was read. The counts of samples and cases are typical ones.

    `top_hits` says that rows with large p-values are absent. The test is `additive` if it has one
    degree of freedom for the copies of an allele. `ResultsFormat` explains the other signs.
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
    additive: bool
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def may_have_more_samples(self, samples: int) -> bool:
        """Whether data with so many samples could be a reference panel."""
        return self.n_samples is None or self.n_samples > samples
