"""What the parts of the graph hand to each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, MarginalSettings
from vinemeff.configure.derived import null_model
from vinemeff.families.family import Family, Screens
from vinemeff.families.kinship import RelateReads
from vinemeff.families.null_fit import Decompositions
from vinemeff.marginal import marginal_kind
from vinemeff.records import Ref
from vinemeff.relatives import SparseKinship
from vinemeff.shards.features import Shard
from vinemeff.shards.records import Frame, Kinship, Labels, Vines
from vinemeff.steps.block_meff import Thresholds
from vinemeff.steps.decide_families import Keeping


@dataclass(frozen=True)
class Plan:
    """The config, and what the graph has learned of the study.

    If some outcome `has_gaps`, each set of samples screens the features again. A mixed model fits
    each outcome to so many `kinships`.
    """

    config: Config
    test: MarginalSettings
    study: Findings
    has_gaps: bool
    audited: tuple[str, ...]
    compared: bool
    kinships: int = 1

    @property
    def whitening_bytes(self) -> int:
        if self.study.related_pairs is not None:
            return 100 * self.study.related_pairs + 30 * self.study.n_samples
        return 4 * self.study.n_samples**2 if self.config.test.kinship else 0

    @property
    def decomposition_work(self) -> float:
        """A sparse factor takes far more operations for each of its entries, and is found often."""
        is_sparse = self.study.related_pairs is not None
        return self.whitening_bytes * (1e4 if is_sparse else 10 * self.study.n_samples)

    @property
    def keeping(self) -> Keeping:
        return Keeping(self.config.decisions.largest_p, self.study.n_samples)

    @property
    def shares_null(self) -> bool:
        """Whether steps 4 and 5 see an outcome through its samples alone."""
        config = self.config
        kind = marginal_kind(self.test)
        may_have_groups = not (kind.computes_p_values or self.study.genotypes)
        by_outcome = kind.shapes_joint_null(config.test) or null_model(config).uses_outcome
        by_outcome |= may_have_groups
        return not (by_outcome or config.test.kinship or config.in_cis)


@dataclass(frozen=True)
class Related:
    """The `parts` of a kinship, and the shards of each chromosome that is to be left out."""

    parts: tuple[Ref[Kinship | SparseKinship], ...]
    by_chromosome: Mapping[str, RelateReads] = field(default_factory=dict)


@dataclass(frozen=True)
class Groundwork:
    """The results so far. `labels`, `vines` and `screens` have an entry for each shard, or none.

    `kinship` is that of all samples, where each set does not compute its own. `decompositions` and
    `thresholds` are those of sets of samples, and `solved` names the sets of the latter. The
    `whole` study is given where it may stand in for sets that lack few of its samples.
    """

    features: Ref[Frame]
    shards: tuple[Shard, ...]
    labels: tuple[Ref[Labels], ...] = ()
    vines: tuple[Ref[Vines], ...] = ()
    kinship: Related | None = None
    screens: tuple[Ref[Screens], ...] = ()
    decompositions: Mapping[str, Decompositions] = field(default_factory=dict)
    thresholds: tuple[Ref[Thresholds], ...] = ()
    solved: tuple[str, ...] = ()
    whole: Family | None = None

    @property
    def screen_of_each(self) -> tuple[Ref[Screens] | None, ...]:
        return self.screens or (None,) * len(self.shards)
