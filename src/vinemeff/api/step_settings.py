"""Each step's settings, picked from the config."""

import math
from dataclasses import dataclass, replace

from vinemeff.api.configure import can_scan
from vinemeff.api.steps.fitting import NullFit
from vinemeff.config.sections import Config
from vinemeff.config.settings import (
    FEWEST_FOR_VINE,
    BlockSettings,
    Findings,
    FitSettings,
    IndexSettings,
    Layout,
    MarginalSettings,
    NullSettings,
    PermutationSettings,
    RankSettings,
    StatisticSettings,
    VerdictSettings,
    VineSettings,
)
from vinemeff.errors import InputError
from vinemeff.marginal import marginal_class
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.linear import LinearTest
from vinemeff.null import null_class
from vinemeff.null.protocol import NullModel

# There are few choices, so that small edits to the data keep the cached permutations.
_AUTOMATIC_PERMUTATIONS = (20_000, 10_000, 5_000, 2_000)
_CHEAP_PERMUTATION_WORK = 2e11
_MOST_JOINT_CELLS = 3e7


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

    def needs_vine(self, samples: int) -> bool:
        return self.model.uses_vine or (self.groups_by_vine and samples >= FEWEST_FOR_VINE)

    def is_joint(self, study: Findings) -> bool:
        """Whether M_eff is found for all features at once, and not as the sum over blocks."""
        wanted = self.config.meff.between_blocks
        most = self.model.widest_block
        cells = study.n_features * min(study.n_samples, study.n_features)
        fits = study.n_features <= most and cells <= _MOST_JOINT_CELLS
        if wanted == "exact" and not fits:
            raise InputError(
                f"meff.between_blocks: exact serves up to {most:,} features with this null model, "
                f"and up to {_MOST_JOINT_CELLS:,.0f} values. Set it to auto or independent."
            )
        return wanted != "independent" and fits

    @property
    def marginal(self) -> MarginalSettings:
        test = self.config.test
        observed = self.config.data.missing == "observed"
        return marginal_class(test).settings_from(test, observed, self.source)

    def index(self, fingerprint: str = "") -> IndexSettings:
        config = self.config
        test = self.config.test
        test = replace(test, alternative="two-sided", p_values="auto")
        return IndexSettings(
            config.data,
            test,
            config.blocks.path,
            self.model.uses_vine,
            fingerprint,
            can_scan(config),
        )

    def ranks(self, genotypes: bool) -> RankSettings:
        vine = self.config.vine
        is_null = self.model.uses_vine
        plain = set(vine.families) == {"gaussian"} and vine.truncation in (1, 2)
        # A vine that serves as the null is fitted to what the statistic sees.
        residuals = is_null and bool(self.config.test.covariates)
        return RankSettings(genotypes and plain and not is_null, residuals)

    def vine(self, genotypes: bool) -> VineSettings:
        vine = self.config.vine
        tables = self.ranks(genotypes).genotype_tables
        return VineSettings(tuple(vine.families), vine.truncation, tables)

    def blocks(self, features: int, parts: tuple[Layout, ...]) -> BlockSettings:
        config = self.config
        blocks = self.config.blocks
        return BlockSettings(
            size=blocks.size,
            per_feature=blocks.count and blocks.count / features,
            leftovers=blocks.leftovers,
            two_sided=config.test.alternative == "two-sided",
            seed=config.seed,
            parts=parts,
        )

    def null(
        self, parts: tuple[Layout, ...], only_shard: bool = True, joint: bool = False
    ) -> NullSettings:
        config = self.config
        meff = self.config.meff
        settings = NullSettings(
            kind=config.null_model.kind,
            precision=config.null_model.precision,
            order=None if meff.order == "full" else meff.order,
            optimized=meff.optimized,
            test=self.marginal,
            seed=config.seed,
            parts=parts,
            only_shard=only_shard,
            joint=joint,
        )
        return self.model.adapted(settings, config.alpha)

    def fit(self, study: Findings, parts: tuple[Layout, ...]) -> FitSettings:
        config = self.config
        level = self._usual_level(study)
        some = study.n_dependence if study.n_dependence < study.n_samples else None
        return FitSettings(
            self.marginal, config.test.p_values, level, study.genotypes, config.seed, parts, some
        )

    def statistics(self, study: Findings, calibrated: bool) -> StatisticSettings:
        if not calibrated:
            return StatisticSettings(self.marginal)
        # A genome's number of variants stays out, so that an edit leaves the other shards alone.
        spared = self.config.test.p_values == "auto" and study.n_incomplete and not study.genotypes
        spared = spared and getattr(marginal_class(self.config.test), "calibration", "") != "always"
        coarsest = self._usual_level(study) / ROOM if spared else 1
        return StatisticSettings(self.marginal, True, study.genotypes, coarsest)

    def _usual_level(self, study: Findings) -> float:
        """Šidák's, about. The usual choices of α share it, and so share the choice of p-values."""
        alpha = self.config.alpha
        return (0.05 if alpha >= 0.01 else alpha) / study.n_features

    def permutations(self, study: Findings, calibrated: bool) -> PermutationSettings | None:
        count = self.config.audit.permutations
        effort = 1
        if self.marginal.observed and study.n_incomplete and not study.genotypes:
            effort += round((study.n_covariates + 2) * study.n_incomplete / study.n_features)
        if count == "auto":
            cells = study.n_samples * study.n_features * effort
            cheap = [n for n in _AUTOMATIC_PERMUTATIONS if n * cells <= _CHEAP_PERMUTATION_WORK]
            needed = self.model.permutation_count(self.config)
            count = max([_AUTOMATIC_PERMUTATIONS[-1], *([needed] if needed else cheap)])
        if not count or not issubclass(marginal_class(self.config.test), LinearTest):
            return None
        decides = self.model.permutations_decide
        # About 8 to 32 of each permutation's p-values lie below it.
        ceiling = min(8 / 4 ** int(math.log(study.n_features, 4)), 1) if calibrated else 1
        seed = self.config.seed
        return PermutationSettings(int(count), decides, self.marginal, seed, effort, ceiling)

    def verdict(
        self, study: Findings, fit: NullFit, shards: tuple[tuple[Layout, ...], ...]
    ) -> VerdictSettings:
        config = self.config
        return VerdictSettings(
            alpha=config.alpha,
            test=self.marginal,
            bound=config.meff.bound,
            transform=config.test.transform,
            null_model=config.null_model,
            on_failure=config.audit.on_failure,
            block_count=config.blocks.count,
            blocks_beyond_window=(config.blocks.size or 0) > config.data.window,
            between_blocks=config.meff.between_blocks,
            without_vine=self.groups_by_vine and not self.needs_vine(study.n_samples),
            variance_explained=fit.variance_explained,
            structure=fit.structure,
            finest_p=fit.finest_p,
            may_relax=(fit.too_few_to_calibrate or (self.marginal.observed and study.n_missing > 0))
            and config.meff.between_blocks != "independent"
            and config.audit.on_failure == "permutation",
            study=study,
            shards=shards,
        )
