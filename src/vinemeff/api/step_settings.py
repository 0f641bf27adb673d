"""Each step's settings, picked from the config."""

from dataclasses import dataclass, replace

from vinemeff.config.sections import Config
from vinemeff.config.settings import (
    BlockSettings,
    Findings,
    IndexSettings,
    Layout,
    MarginalSettings,
    NullSettings,
    PermutationSettings,
    RankSettings,
    VerdictSettings,
    VineSettings,
)
from vinemeff.marginal import marginal_class
from vinemeff.marginal.linear import LinearTest
from vinemeff.null import null_class
from vinemeff.null.protocol import NullModel

# There are few choices, so that small edits to the data keep the cached permutations.
_AUTOMATIC_PERMUTATIONS = (20_000, 10_000, 5_000, 2_000)
_CHEAP_PERMUTATION_WORK = 2e11


def table_layout(features: int) -> tuple[Layout, ...]:
    """A table is the first and only shard, and has one window."""
    return (Layout((0, 0), (features,)),)


@dataclass(frozen=True)
class StepSettings:
    """`source` is the digest of the module of a user's own statistic."""

    config: Config
    source: str | None = None

    @property
    def model(self) -> type[NullModel]:
        return null_class(self.config.null_model.kind)

    @property
    def groups_by_vine(self) -> bool:
        return self.config.blocks.method == "vine" and not self.model.permutations_decide

    @property
    def needs_vine(self) -> bool:
        return self.model.uses_vine or self.groups_by_vine

    @property
    def marginal(self) -> MarginalSettings:
        return marginal_class(self.config.test.kind).settings_from(self.config.test, self.source)

    def index(self, fingerprint: str = "") -> IndexSettings:
        config, test = self.config, replace(self.config.test, alternative="two-sided")
        return IndexSettings(config.data, test, config.blocks.path, self.needs_vine, fingerprint)

    def ranks(self, genotypes: bool) -> RankSettings:
        vine, is_null = self.config.vine, self.model.uses_vine
        plain = set(vine.families) == {"gaussian"} and vine.truncation in (1, 2)
        # A vine that serves as the null is fitted to what the statistic sees.
        residuals = is_null and bool(self.config.test.covariates)
        return RankSettings(genotypes and plain and not is_null, residuals)

    def vine(self, genotypes: bool) -> VineSettings:
        vine, tables = self.config.vine, self.ranks(genotypes).genotype_tables
        return VineSettings(tuple(vine.families), vine.truncation, tables)

    def blocks(self, features: int, parts: tuple[Layout, ...]) -> BlockSettings:
        config, blocks = self.config, self.config.blocks
        return BlockSettings(
            size=blocks.size,
            per_feature=blocks.count and blocks.count / features,
            leftovers=blocks.leftovers,
            two_sided=config.test.alternative == "two-sided",
            seed=config.seed,
            parts=parts,
        )

    def null(self, parts: tuple[Layout, ...], only_shard: bool = True) -> NullSettings:
        config, meff = self.config, self.config.meff
        settings = NullSettings(
            kind=config.null_model.kind,
            precision=config.null_model.precision,
            order=None if meff.order == "full" else meff.order,
            optimized=meff.optimized,
            test=self.marginal,
            seed=config.seed,
            parts=parts,
            only_shard=only_shard,
        )
        return self.model.adapted(settings, config.alpha)

    def permutations(self, study: Findings) -> PermutationSettings | None:
        count = self.config.audit.permutations
        if count == "auto":
            cells = study.n_samples * study.n_features
            cheap = [n for n in _AUTOMATIC_PERMUTATIONS if n * cells <= _CHEAP_PERMUTATION_WORK]
            needed = self.model.permutation_count(self.config)
            count = max([_AUTOMATIC_PERMUTATIONS[-1], *([needed] if needed else cheap)])
        if not count or not issubclass(marginal_class(self.config.test.kind), LinearTest):
            return None
        decides = self.model.permutations_decide
        return PermutationSettings(int(count), decides, self.marginal, self.config.seed)

    def verdict(self, study: Findings, shards: tuple[tuple[Layout, ...], ...]) -> VerdictSettings:
        config = self.config
        return VerdictSettings(
            alpha=config.alpha,
            test=self.marginal,
            transform=config.test.transform,
            null_model=config.null_model,
            on_failure=config.audit.on_failure,
            block_count=config.blocks.count,
            blocks_beyond_window=(config.blocks.size or 0) > config.data.window,
            study=study,
            shards=shards,
        )
