"""Settings that several layers read. Each step's own are beside it, in `steps/`."""

from dataclasses import dataclass, replace
from typing import Literal

from vinemeff.config.sections import DataConfig, MarginalConfig, NullConfig

# With fewer, pyvinecopulib answers with the independence copula.
FEWEST_FOR_VINE = 10
MOST_RELATED_SAMPLES = 12_000


@dataclass(frozen=True)
class DataNeeds:
    """What a kind of test needs of the data. A `standardised` feature has null mean 0.

    If no outcome is named, the usual phenotype of the genotypes is `required`, or is taken `if any`
    is there, or only `if clear` which one it is. Raw counts may have to be `normalised`.
    """

    outcome: Literal["any", "two levels", "levels"] | None = None
    usual_outcome: Literal["required", "if any", "if clear"] = "required"
    standardised: bool = False
    normalised: bool = False
    complete: bool = False
    fewest_samples: int = 2


@dataclass(frozen=True)
class IndexSettings:
    """`fingerprint` stands for the state of the input files.

    If `can_scan`, the other settings allow large genotype files to be read by many jobs.
    `min_maf` is the one that applies, since another tool may have tested rarer variants.
    """

    data: DataConfig
    test: MarginalConfig
    block_file: str | None
    vine_is_null: bool
    seed: int
    min_maf: float
    fingerprint: str = ""
    can_scan: bool = False

    @property
    def several_outcomes(self) -> bool:
        return bool(self.test.outcomes or self.data.outcomes)

    @property
    def marginal(self) -> MarginalConfig:
        return self.test.for_each_outcome() if self.several_outcomes else self.test


@dataclass(frozen=True)
class ResultsSettings:
    """How to read another tool's results. `rows` names their test or trait."""

    paths: tuple[str, ...]
    p_column: str | None = None
    feature_column: str | None = None
    rows: str | None = None
    encoding: str | None = None
    extract: str | None = None
    exclude: str | None = None
    genotypes: bool = False
    fingerprint: str = ""


@dataclass(frozen=True)
class MarginalSettings(MarginalConfig):
    """The keys that a statistic reads, and the digest of its source if it is the user's own.

    If `observed`, each feature is tested on its observed samples; otherwise the mean fills gaps.
    If the genotypes may be a reference `panel`, they are not those of the tested samples. The
    features of a `table` are measurements, and not variants.
    """

    source: str | None = None
    observed: bool = False
    panel: bool = False
    table: bool = False


@dataclass(frozen=True)
class Layout:
    """A run of windows: its place in the input, and the number of features in each."""

    place: tuple[int, int]
    windows: tuple[int, ...]


@dataclass(frozen=True)
class NullSettings:
    """An `order` of None is full. `alpha` is for models that count plain draws.

    If `joint`, all features are simulated as one block too. If `compared`, the other methods that
    the report shows are computed as well.
    """

    kind: str
    precision: float
    order: int | None
    optimized: bool
    test: MarginalSettings
    seed: int
    parts: tuple[Layout, ...]
    only_shard: bool
    alpha: float | None = None
    joint: bool = False
    compared: bool = True


@dataclass(frozen=True)
class Counts:
    """Of tested features, of their missing values, and of the features that have any."""

    features: int = 0
    missing: int = 0
    incomplete: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.features + other.features,
            self.missing + other.missing,
            self.incomplete + other.incomplete,
        )


@dataclass(frozen=True)
class Findings:
    """What reading the data has found, for the study or for one of its outcomes."""

    n_samples: int
    n_covariates: int
    n_levels: int
    n_dependence: int
    counts: Counts
    genotypes: bool
    understood: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    has_outcome: bool = True

    @property
    def n_features(self) -> int:
        return self.counts.features

    def without_words(self) -> "Findings":
        """They name files and outcomes, which would make a job run again for no reason."""
        return replace(self, understood=(), notes=(), warnings=(), caveats=())


@dataclass(frozen=True)
class VerdictSettings:
    """If `may_relax`, the permutations also decide where they find the threshold too strict.

    The features of `one_locus` are too few and too alike to be audited or called inflated alone.
    A family that `is_lone` shows its step-down, even if `step_down` does not let that decide.
    """

    alpha: float
    test: MarginalSettings
    bound: str
    transform: str
    null_model: NullConfig
    on_failure: str
    block_count: int | None
    blocks_beyond_window: bool
    between_blocks: str
    without_vine: bool
    finest_p: float
    may_relax: bool
    variance_explained: float | None
    structure: float
    study: Findings
    one_locus: bool
    tail_excess: float | None
    low_frequency: float | None
    null: NullSettings
    is_lone: bool
    step_down: bool
    families_on_demand: tuple[str, ...]
