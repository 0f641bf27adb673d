"""What each step is given. A job's key is the digest of this, so it can read nothing else."""

from dataclasses import dataclass
from typing import Literal

from vinemeff.config.sections import DataConfig, MarginalConfig, NullConfig

# With fewer, pyvinecopulib answers with the independence copula.
FEWEST_FOR_VINE = 10
MOST_RELATED_SAMPLES = 12_000

# Whether something is wrong with a config, and what to say then.
Rule = tuple[object, str]


@dataclass(frozen=True)
class DataNeeds:
    """What a kind of test needs of the data. A `standardised` feature has null mean 0."""

    outcome: Literal["any", "two levels", "levels"] | None = None
    standardised: bool = False
    complete: bool = False
    fewest_samples: int = 2


@dataclass(frozen=True)
class IndexSettings:
    """`fingerprint` stands for the state of the input files.

    If `can_scan`, the other settings allow large genotype files to be read by many jobs.
    """

    data: DataConfig
    test: MarginalConfig
    block_file: str | None
    vine_is_null: bool
    fingerprint: str = ""
    can_scan: bool = False


@dataclass(frozen=True)
class MarginalSettings(MarginalConfig):
    """The keys that a statistic reads, and the digest of its source if it is the user's own.

    If `observed`, each feature is tested on its observed samples; otherwise the mean fills gaps.
    """

    source: str | None = None
    observed: bool = False


@dataclass(frozen=True)
class Layout:
    """A run of windows: its place in the input, and the number of features in each."""

    place: tuple[int, int]
    windows: tuple[int, ...]


@dataclass(frozen=True)
class RankSettings:
    genotype_tables: bool
    residuals: bool


@dataclass(frozen=True)
class VineSettings:
    families: tuple[str, ...]
    truncation: int | Literal["auto"]
    genotype_tables: bool


@dataclass(frozen=True)
class BlockSettings:
    """`per_feature` is blocks.count over the study's features, so that windows can share it."""

    size: int | None
    per_feature: float | None
    leftovers: str
    two_sided: bool
    seed: int
    parts: tuple[Layout, ...]


@dataclass(frozen=True)
class NullSettings:
    """An `order` of None is full. `alpha` is for models that count plain draws.

    If `joint`, all features are simulated as one block too.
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


@dataclass(frozen=True)
class FitSettings:
    """`level` is about where the threshold will lie."""

    test: MarginalSettings
    p_values: str
    level: float
    genotypes: bool
    seed: int
    parts: tuple[Layout, ...]
    subsample: int | None = None


@dataclass(frozen=True)
class StatisticSettings:
    """If `shared`, similar features share a calibration.

    A feature whose permutations cannot give a p-value below `coarsest_p` keeps the model's.
    """

    test: MarginalSettings
    calibrated: bool = False
    shared: bool = False
    coarsest_p: float = 1


@dataclass(frozen=True)
class PermutationSettings:
    """`effort` is the number of products for each feature. p-values stop at `ceiling`."""

    count: int
    decides: bool
    test: MarginalSettings
    seed: int
    effort: int = 1
    ceiling: float = 1


@dataclass(frozen=True)
class SolveSettings:
    alpha: float
    bound: str


@dataclass(frozen=True)
class Findings:
    """What reading the data has found, which the decisions pass on."""

    n_samples: int
    n_features: int
    n_missing: int
    n_incomplete: int
    n_covariates: int
    n_levels: int
    n_dependence: int
    genotypes: bool
    understood: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]


@dataclass(frozen=True)
class VerdictSettings:
    """If `may_relax`, the permutations also decide where they find the threshold too strict."""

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
    shards: tuple[tuple[Layout, ...], ...]
