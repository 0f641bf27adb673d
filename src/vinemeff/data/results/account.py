"""What is known of another tool's results besides their rows. Light enough for any job."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    """`description` says what was read. The counts of samples and cases are typical ones.

    `top_hits` says that rows with large p-values are absent. The tool's model may be `mixed`, for
    `case_control` data, `corrected` in its tail, a model `of_counts`, and `additive` with one
    degree of freedom.
    """

    tool: str
    description: str
    n_samples: int | None
    n_cases: int | None
    top_hits: bool
    mixed: bool
    case_control: bool
    corrected: bool
    of_counts: bool
    additive: bool
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def may_have_more_samples(self, samples: int) -> bool:
        """Whether data with so many samples could be a reference panel."""
        return self.n_samples is None or self.n_samples > samples
