"""The records of summary.json. They are light enough for the command to import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist


@dataclass(frozen=True)
class Audit:
    """The FWER of a threshold over `permutations` data sets in which every null is true.

    If it covers only a share of the features, the threshold is the one that those have alone. The
    FWER's 95% `interval` is that of independent permutations, unless it is given.
    """

    permutations: int
    fwer: float
    passed: bool
    share_of_features: float = 1.0
    interval: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not any(self.interval):
            object.__setattr__(self, "interval", rate_interval(self.fwer, self.permutations))

    @property
    def rate(self) -> str:
        """The FWER with its interval, in words."""
        low, high = map(percent, self.interval)
        return f"{percent(self.fwer)} (95% interval {low} to {high})"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def rate_interval(rate: float, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval of a binomial rate."""
    squared = NormalDist().inv_cdf(0.975) ** 2 / trials
    margin = (squared * (rate * (1 - rate) + squared / 4)) ** 0.5
    low, high = ((rate + squared / 2 + side * margin) / (1 + squared) for side in (-1, 1))
    return max(low, 0.0), min(high, 1.0)


@dataclass(frozen=True)
class Method:
    """A threshold, what it rejects, and the error rate that permutations measure for it."""

    m_eff: float
    p_threshold: float
    n_rejected: int | None
    fwer: float | None


@dataclass(frozen=True)
class Summary:
    """One outcome's summary, as in docs/outputs.md. Older results lack the fields with defaults."""

    n_samples: int
    n_features: int
    n_missing: int
    n_blocks: int
    alpha: float
    m_eff: float
    m_eff_se: float
    alpha_local: float
    p_threshold: float
    decided_by: str
    n_rejected: int | None
    global_rejected: bool | None
    audit: Audit | None
    n_permutations: int
    comparison: Mapping[str, Method]
    inflation: float | None
    excluded: Mapping[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    understood: tuple[tuple[str, str], ...] = ()
    p_values: str = "model"
    between_blocks: str = "independent"
    caveats: tuple[str, ...] = ()
    variance_explained: float | None = None
    dependence_samples: int | None = None
    n_unmatched: int | None = None
    results_tool: str | None = None
    variance: str = "equal"
    bootstrap: bool = False
    most_df: float | None = None
    step_down: bool = False
    n_rejected_step_down: int | None = None
    effect: str | None = None
    terms: tuple[str, ...] = ()
    n_void: int = 0
    weighted: bool = False
    n_loci: int | None = None
    groups: tuple[str, ...] = ()

    @property
    def n_tests(self) -> int:
        return self.n_features * max(len(self.terms), 1)


@dataclass(frozen=True)
class FamilySummary:
    """The summary of a run with several outcomes. `audit` is pooled over the audited ones."""

    n_outcomes: int
    n_samples: int
    n_features: int
    alpha: float
    n_discoveries: int | None
    n_rejected: int | None
    n_calibrated: int
    n_audited: int
    audit: Audit | None
    excluded: Mapping[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    understood: tuple[tuple[str, str], ...]
    dependence_samples: int | None = None
    n_unequal: int = 0
    n_flipped: int = 0
    study_m_eff: float | None = None
    study_p_threshold: float | None = None
    study_audit: Audit | None = None
    n_study_audited: int = 0
    n_study_rejected: int | None = None
    n_weighted: int = 0
    n_loci: int | None = None
    p_values: str = "own"
    results_tool: str | None = None
    correlations_from: str | None = "outcomes"
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
