"""Settings that several layers read. Each step's own are beside it, in `steps/`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from vinemeff.config.sections import (
    OUTCOME_NAME,
    DataConfig,
    LociConfig,
    MarginalConfig,
    NullConfig,
    Scale,
)

# With fewer, pyvinecopulib answers with the independence copula.
FEWEST_FOR_VINE = 10
# A limit of memory: the eigenvectors of a kinship of so many samples need about 8 GB to compute.
MOST_RELATED_SAMPLES = 12_000
# A judgement: structure is sought between this share of the variants at each end, which uses most
# of them and leaves a gap against linkage.
END_SHARE = 0.45


@dataclass(frozen=True)
class DataNeeds:
    """What a kind of test needs of the data. A `standardised` feature has null mean 0.

    If no outcome is named, the usual phenotype of the genotypes is `required`, or is taken `if any`
    is there, or only `if clear` which one it is. Raw counts may have to be `normalised`. In an
    outcome that `is_count`, zero is a value, and never PLINK's code for a gap.
    """

    outcome: Literal["any", "two levels", "levels"] | None = None
    usual_outcome: Literal["required", "if any", "if clear"] = "required"
    standardised: bool = False
    normalised: bool = False
    complete: bool = False
    fewest_samples: int = 2
    is_count: bool = False


@dataclass(frozen=True)
class IndexSettings:
    """`fingerprint` stands for the state of the input files.

    If `can_scan`, the other settings allow large genotype files to be read by many jobs.
    `min_maf` is the one that applies, since another tool may have tested rarer variants. There may
    be `several_outcomes` without their values, if that tool's results name them.
    """

    data: DataConfig
    test: MarginalConfig
    block_file: str | None
    vine_is_null: bool
    seed: int
    min_maf: float
    fingerprint: str = ""
    can_scan: bool = False
    several_outcomes: bool = False

    @property
    def marginal(self) -> MarginalConfig:
        return self.test.for_each_outcome() if self.several_outcomes else self.test


@dataclass(frozen=True)
class ResultsSettings:
    """How to read another tool's results. Most are the keys of that name under `data` or `test`.

    The files are those of one `outcome`, which has a name if there are others.
    """

    paths: tuple[str, ...]
    p_column: str | None = None
    p_scale: Literal["auto"] | Scale = "auto"
    feature_column: str | None = None
    chromosome_column: str | None = None
    position_column: str | None = None
    effect_allele_column: str | None = None
    other_allele_column: str | None = None
    effect_column: str | None = None
    standard_error_column: str | None = None
    sample_size_column: str | None = None
    frequency_column: str | None = None
    outcome_column: str | None = None
    results_rows: tuple[str, ...] = ()
    discovery: str | None = None
    outcome: str = ""
    alternative: str = "two-sided"
    genetic_models: tuple[str, ...] = ("additive",)
    interaction: str | None = None
    regions: tuple[str, ...] = ()
    encoding: str | None = None
    extract: str | None = None
    exclude: str | None = None
    genotypes: bool = False
    fingerprint: str = ""

    @property
    def has_outcomes_in_headings(self) -> bool:
        return OUTCOME_NAME in (self.p_column or "")

    @property
    def has_several_outcomes(self) -> bool:
        return bool(self.outcome_column) or self.has_outcomes_in_headings


@dataclass(frozen=True)
class MarginalSettings(MarginalConfig):
    """The keys that a statistic reads, and the digest of its source if it is the user's own.

    If `observed`, each feature is tested on its observed samples; otherwise the mean fills gaps.
    Tests that are made `elsewhere` are another tool's. If the genotypes may be a reference `panel`,
    they are not those of the tested samples. The features of a `table` are measurements.
    """

    source: str | None = None
    observed: bool = False
    elsewhere: bool = False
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
class Region:
    """Variants that lie so close together that linkage may join the two ends of their list.

    `ends` has the shares of them, from the start and from the end, that do lie far apart. It is
    None where their positions are not known.
    """

    ends: tuple[float, float] | None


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
    # The levels of a covariate that are kept as cells, and so cost no column each.
    n_cells: int = 0
    region: Region | None = None
    # How many times a feature's values its tests take, with their terms and own covariates.
    growth: int = 1
    # The groups of each outcome that has any, with the reference first.
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Whether the variants lie on all autosomes of a human.
    is_human: bool = False
    # For each reason, how many features another tool's results lack.
    absent: Mapping[str, int] = field(default_factory=dict)
    # Where a kinship has more variants than are tested: all of them, and its largest chromosome's.
    kinship_variants: tuple[int, int] | None = None
    # The number of pairs in a kinship, if that is sparse.
    related_pairs: int | None = None
    kinship_lacks_ancestry: bool = False

    @property
    def n_columns(self) -> int:
        return self.n_covariates - max(self.n_cells - 1, 0)

    @property
    def n_features(self) -> int:
        return self.counts.features

    def without_words(self) -> "Findings":
        """They name files and outcomes, which would make a job run again for no reason."""
        return replace(self, understood=(), notes=(), warnings=(), caveats=(), groups={})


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
    linked_region: Region | None
    tail_excess: float | None
    low_frequency: float | None
    null: NullSettings
    is_lone: bool
    step_down: bool
    copulas_on_demand: tuple[str, ...]
    loci: LociConfig
