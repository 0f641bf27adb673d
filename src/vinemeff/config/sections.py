"""The settings of config.yaml, as frozen records. The JSON schema is made from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Gt, Le, Lt, MinLen

from vinemeff.config.conversions import (
    Absolute,
    Converted,
    as_distribution,
    as_encoding,
    as_list,
    as_number,
    as_statistic,
    as_text,
    not_a_switch,
)

# What stands for test.outcome where there are several.
EACH_OUTCOME = "each outcome"
# What stands for a feature's name in test.baselines.
EACH_FEATURE = "{feature}"
# What stands for an outcome's name in data.results and data.p_column.
OUTCOME_NAME = "{outcome}"
# An entry of data.regions that is no file: a chromosome with a range or a position, or a whole one.
REGION = r"[\w.-]+:\d[\d,]*(-\d[\d,]*)?|(?i:(chr)?(\d+|[XYWZ]|XY|MT?))"
# The values of test.kinship that are no file.
OWN_KINSHIPS = ("genotypes", "loco")

Copula = Literal[
    "indep",
    "gaussian",
    "student",
    "clayton",
    "gumbel",
    "frank",
    "joe",
    "bb1",
    "bb6",
    "bb7",
    "bb8",
    "tawn",
    "tll",
]
Scale = Literal["p", "-log10", "log10", "-ln", "ln", "z"]
GeneticModel = Literal["additive", "dominant", "recessive"]
Name = Annotated[str, Converted(as_text)]
# A path cannot be empty.
File = Annotated[str, MinLen(1), Converted(as_text), Absolute()]
Files = Annotated[tuple[File, ...], Converted(as_list, list[str] | str)]
Names = Annotated[tuple[Name, ...], Converted(as_list, list[str | float] | str)]
Regions = Annotated[
    tuple[Annotated[str, MinLen(1), Converted(as_text), Absolute(REGION)], ...],
    Converted(as_list, list[str | int] | str | int),
]
_UNLESS_OWN_KINSHIP = Absolute("|".join(OWN_KINSHIPS))
# The lower bounds are part of these types' meaning.
Count = Annotated[int, Ge(1), Converted(not_a_switch)]
CountOrZero = Annotated[int, Ge(0), Converted(not_a_switch)]
NumberOrFile = Annotated[float | File, Converted(as_number)]
Statistic = Annotated[str | Callable[..., object], Converted(as_statistic, str)]
Copulas = Annotated[tuple[Copula, ...], MinLen(1), Converted(as_list, list[Copula] | Copula)]
GeneticModels = Annotated[
    tuple[GeneticModel, ...], MinLen(1), Converted(as_list, list[GeneticModel] | GeneticModel)
]


class _Section:
    __pydantic_config__: ClassVar[dict[str, str]] = {"extra": "forbid"}


@dataclass(frozen=True)
class DataConfig(_Section):
    path: Files = ()
    id_column: Name | None = None
    features_in: Literal["columns", "rows"] = "columns"
    samples: Files = ()
    outcomes: File | None = None
    ignore: Names = ()
    measured: Names = ()
    header: bool | None = None
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, Converted(as_encoding)] | None = None
    min_maf: Annotated[float, Ge(0), Lt(0.5)] = 0.01
    missing: Literal["auto", "observed", "mean", "drop-samples", "error"] = "auto"
    missing_values: Names = ()
    normalize: Literal["none", "log", "counts", "clr"] = "none"
    window: Count = 1000
    dependence_samples: Annotated[int, Ge(100)] | Literal["auto", "all"] = "auto"
    keep: File | None = None
    remove: File | None = None
    extract: File | None = None
    exclude: File | None = None
    regions: Regions = ()
    results: Files | Mapping[Name, Files] = ()
    outcome_column: Name | None = None
    discovery: File | None = None
    p_column: Name | None = None
    feature_column: Name | None = None
    results_rows: Name | Names | None = None
    p_scale: Literal["auto"] | Scale = "auto"
    chromosome_column: Name | None = None
    position_column: Name | None = None
    effect_allele_column: Name | None = None
    other_allele_column: Name | None = None
    effect_column: Name | None = None
    standard_error_column: Name | None = None
    sample_size_column: Name | None = None
    frequency_column: Name | None = None

    @property
    def results_by_outcome(self) -> Mapping[str, tuple[str, ...]]:
        """Files that do not belong to one of several outcomes stand under the empty name."""
        if isinstance(self.results, Mapping):
            return self.results
        return {"": self.results} if self.results else {}

    @property
    def has_results_of_several(self) -> bool:
        in_columns = bool(self.outcome_column) or OUTCOME_NAME in (self.p_column or "")
        return bool(self.results) and (isinstance(self.results, Mapping) or in_columns)

    def without_results(self) -> "DataConfig":
        unset = {key: getattr(DataConfig, key) for key in RESULTS_KEYS}
        return replace(self, results=(), **unset)


# The keys that describe data.results.
RESULTS_KEYS = (
    "p_column",
    "p_scale",
    "feature_column",
    "chromosome_column",
    "position_column",
    "effect_allele_column",
    "other_allele_column",
    "effect_column",
    "standard_error_column",
    "sample_size_column",
    "frequency_column",
    "outcome_column",
    "results_rows",
    "discovery",
)


@dataclass(frozen=True)
class Distribution(_Section):
    name: str
    args: tuple[float, ...] = ()
    kwargs: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class MarginalConfig(_Section):
    kind: str | None = None
    alternative: Literal["two-sided", "greater", "less"] = "two-sided"
    mu: NumberOrFile = 0.0
    sd: NumberOrFile = 1.0
    outcome: Annotated[str, Converted(as_text, list[str] | str)] | None = None
    outcomes: Names = ()
    cis_window: CountOrZero | None = None
    covariates: Names = ()
    categorical: Names = ()
    condition: Names = ()
    reference: Name | None = None
    contrasts: Names = ()
    interaction: Name | None = None
    baselines: str | Mapping[Name, Name] | None = None
    event: Names = ()
    response: Literal["auto", "feature", "outcome"] = "auto"
    genetic_models: GeneticModels = ("additive",)
    kinship: Annotated[str, MinLen(1), Converted(as_text), _UNLESS_OWN_KINSHIP] | None = None
    variance: Literal["auto", "equal", "unequal"] = "auto"
    subject: Name | None = None
    p_values: Literal["auto", "model", "calibrated"] = "auto"
    transform: Literal["none", "rank-normal"] = "none"
    statistic: Statistic | None = None
    statistic_folder: File | None = None
    distribution: Annotated[Distribution, Converted(as_distribution, object)] | None = None

    @property
    def has_own_kinship(self) -> bool:
        return self.kinship in OWN_KINSHIPS

    @property
    def leaves_chromosomes_out(self) -> bool:
        return self.kinship == "loco"

    @property
    def has_genetic_models(self) -> bool:
        return self.genetic_models != ("additive",)

    @property
    def is_classical(self) -> bool:
        """Whether the user has asked for the textbook's test, without our safeguards."""
        return self.variance == "equal"

    @property
    def adjusted_for(self) -> tuple[str, ...]:
        return (*self.covariates, *self.condition)

    @property
    def event_columns(self) -> list[str]:
        return [event.partition("=")[0].strip() for event in self.event]

    @property
    def never_covariates(self) -> list[str]:
        """The named columns that no pattern of covariates takes."""
        names = (self.outcome, *self.outcomes, *self.event_columns, self.subject)
        return [name for name in names if name]

    def for_each_outcome(self) -> "MarginalConfig":
        return replace(self, outcome=EACH_OUTCOME, outcomes=())


@dataclass(frozen=True)
class VineConfig(_Section):
    families: Literal["auto"] | Copulas = "auto"
    truncation: Count | Literal["auto"] | None = None
    structure: Literal["auto", "dissmann", "star"] = "auto"


@dataclass(frozen=True)
class BlocksConfig(_Section):
    method: Literal["vine", "fixed", "file"] = "vine"
    count: Count | None = None
    size: Count | None = None
    path: File | None = None
    leftovers: Literal["auto", "random", "nearest"] = "auto"


@dataclass(frozen=True)
class NullConfig(_Section):
    kind: str = "auto"
    precision: Annotated[float, Ge(1e-4), Le(0.5)] = 0.01


@dataclass(frozen=True)
class MeffConfig(_Section):
    order: Count | Literal["full"] = "full"
    optimized: bool = True
    bound: Literal["product", "union"] = "product"
    between_blocks: Literal["auto", "independent", "exact"] = "auto"
    step_down: bool = False


@dataclass(frozen=True)
class AuditConfig(_Section):
    permutations: CountOrZero | Literal["auto"] = "auto"
    on_failure: Literal["permutation", "warn"] = "permutation"
    share_of_features: Annotated[float, Gt(0), Le(1)] | Literal["auto"] = "auto"


@dataclass(frozen=True)
class DecisionsConfig(_Section):
    rows: Literal["auto", "all"] | Annotated[float, Gt(0), Le(1)] = "auto"

    @property
    def largest_p(self) -> float:
        """Of several outcomes, the rows up to this p-value are kept besides the findings."""
        return {"auto": 0.0, "all": 1.0}[self.rows] if isinstance(self.rows, str) else self.rows


@dataclass(frozen=True)
class LociConfig(_Section):
    r2: Annotated[float, Ge(0), Le(1)] = 0.1
    distance: CountOrZero = 1_000_000


@dataclass(frozen=True)
class Config(_Section):
    """The settings of a vinemeff run."""

    output: File = "results"
    alpha: Annotated[float, Gt(0), Lt(1)] = 0.05
    seed: CountOrZero = 1
    data: DataConfig = DataConfig()
    test: MarginalConfig = MarginalConfig()
    vine: VineConfig = VineConfig()
    blocks: BlocksConfig = BlocksConfig()
    null_model: NullConfig = NullConfig()
    meff: MeffConfig = MeffConfig()
    audit: AuditConfig = AuditConfig()
    decisions: DecisionsConfig = DecisionsConfig()
    loci: LociConfig = LociConfig()

    @property
    def several_outcomes(self) -> bool:
        return bool(self.test.outcomes or self.data.outcomes) or self.data.has_results_of_several

    def without_places(self) -> "Config":
        """Without the folders that say only where a run took place."""
        return replace(self, output="", test=replace(self.test, statistic_folder=None))

    @property
    def in_cis(self) -> bool:
        return self.test.cis_window is not None

    @property
    def marginal(self) -> MarginalConfig:
        """The test as one outcome sees it."""
        return self.test.for_each_outcome() if self.several_outcomes else self.test
