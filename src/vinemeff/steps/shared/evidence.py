"""Bringing a family's results together from all shards, for step 6."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, MarginalSettings, VerdictSettings
from vinemeff.decisions.evidence import Evidence
from vinemeff.null.protocol import NullCurves
from vinemeff.records import Ref
from vinemeff.steps.block_meff import Threshold, Thresholds
from vinemeff.steps.compute_statistics import ShardStatistics
from vinemeff.steps.fit_null import NullFit
from vinemeff.steps.fit_vine import Vines, families_on_demand
from vinemeff.steps.permute import Permutations
from vinemeff.steps.shared.families import Family, Screens, tested, tested_pieces
from vinemeff.steps.shared.observing import Observed
from vinemeff.steps.shared.records import Frame, Labels, one_window
from vinemeff.steps.shared.settings import groups_by_vine, needs_vine
from vinemeff.steps.shared.shards import Features
from vinemeff.steps.shared.subsets import InPiece, StoredSubsets
from vinemeff.steps.simulate_null import null_settings


def verdict_settings(
    config: Config, test: MarginalSettings, study: Findings, fit: NullFit
) -> VerdictSettings:
    own = Findings(
        n_samples=fit.n_samples,
        n_covariates=fit.n_covariates,
        n_levels=study.n_levels,
        n_dependence=fit.n_dependence,
        counts=fit.counts,
        genotypes=study.genotypes,
        has_outcome=study.has_outcome,
        understood=study.understood,
        notes=(*study.notes, *fit.notes),
        warnings=(*(caveat.warning for caveat in fit.caveats), *study.warnings),
        caveats=(*(caveat.reason for caveat in fit.caveats), *study.caveats),
    )
    model_may_be_strict = fit.too_few_to_calibrate or (test.observed and fit.counts.missing > 0)
    aims_at_alpha = config.meff.between_blocks != "independent"
    return VerdictSettings(
        alpha=config.alpha,
        test=test,
        bound=config.meff.bound,
        transform=config.test.transform,
        null_model=config.null_model,
        on_failure=config.audit.on_failure,
        block_count=config.blocks.count,
        blocks_beyond_window=(config.blocks.size or 0) > config.data.window,
        between_blocks=config.meff.between_blocks,
        without_vine=groups_by_vine(config) and not needs_vine(config, study.n_samples),
        finest_p=fit.finest_p,
        may_relax=model_may_be_strict
        and aims_at_alpha
        and config.audit.on_failure == "permutation",
        variance_explained=fit.variance_explained,
        structure=fit.structure,
        study=own,
        one_locus=config.in_cis,
        tail_excess=fit.tail_excess,
        low_frequency=fit.low_frequency,
        null=null_settings(config, test, one_window(fit.counts.features)),
        is_lone=not config.several_outcomes,
        step_down=config.meff.step_down,
        families_on_demand=families_on_demand(config, study),
    )


@dataclass(frozen=True)
class EvidenceReads:
    """`labels` and `screens` have an entry for each of the `shards`.

    So do the `statistics` of our tests, and the `vines` if they are the families' null.
    """

    features: Ref[Frame]
    shards: tuple[Features, ...]
    vines: tuple[Ref[Vines], ...]
    families: tuple[Family, ...]
    labels: tuple[Ref[Labels], ...]
    screens: tuple[Ref[Screens] | None, ...]
    statistics: tuple[Ref[ShardStatistics], ...]
    permutations: tuple[Ref[Permutations], ...]
    thresholds: tuple[Ref[Thresholds], ...]


@dataclass(frozen=True)
class FamilyEvidence:
    """`rows` are the family's among the study's features."""

    rows: Array
    evidence: Evidence
    threshold: Threshold


class AllEvidence:
    def __init__(self, reads: EvidenceReads) -> None:
        features = reads.features.load().data
        self.slot = features["slot"].to_numpy()
        self.features = features.drop(columns="slot").reset_index(drop=True)
        self._shards = reads.shards
        self._vines = reads.vines or (None,) * len(reads.shards)
        self._screens = reads.screens
        labels = [shard.load().label for shard in reads.labels]
        starts = np.cumsum([0, *(own.max() + 1 for own in labels[:-1])])
        self._labels = np.concatenate(list(map(np.add, labels, starts)))[self.slot]
        self._statistics = [shard.load().by_name for shard in reads.statistics]
        self._permutations = [part.load().by_name for part in reads.permutations]
        self._thresholds: dict[str, Threshold] = {}
        for part in reads.thresholds:
            self._thresholds |= part.load().by_name

    def of(self, family: Family, settings: VerdictSettings) -> FamilyEvidence:
        name = family.name
        shards = list(zip(self._shards, self._screens, self._vines, strict=True))
        marks = np.concatenate([tested(family, screens, len(own)) for own, screens, _ in shards])
        pieces = [
            InPiece(there, piece.features, own, vine)
            for features, screens, vine in shards
            for there, piece, own in tested_pieces(family, screens, features)
        ]
        rows = np.flatnonzero(marks[self.slot])
        order = (np.cumsum(marks) - 1)[self.slot[rows]]

        observed = Observed.join(
            [shard[name].load() for shard in self._statistics if name in shard]
        )
        own = order if self._statistics else slice(0)
        permuted = [part[name].load() for part in self._permutations if name in part]
        curves = [part.curves for part in permuted if part.curves]
        is_share = curves and sum(part.size.sum() for part in curves) < len(rows)
        threshold = self._thresholds.get(name) or self._thresholds[family.samples]
        labels = self._labels[rows]
        effective = threshold.effective.load()
        evidence = Evidence(
            labels=labels,
            statistics=observed.statistics[own],
            p_values=observed.p_value[own],
            tails=observed.tails[order] if observed.tails else None,
            effective=effective,
            formulas=threshold.formulas,
            smallest_p=np.min([part.smallest_p for part in permuted], axis=0) if permuted else None,
            covered=NullCurves.join(curves) if is_share else None,
            subsets=StoredSubsets(settings, family, pieces, order, labels, effective),
        )
        return FamilyEvidence(rows, evidence, threshold)

    def unfit(self, family: Family) -> Iterator[tuple[str, Array]]:
        """Each reason why the family left out some of the study's features, with their rows."""
        in_input = np.argsort(self.slot)
        start = 0
        for screens, size in zip(self._screens, map(len, self._shards), strict=True):
            if screens:
                screen = screens.load().of(family)
                for code, reason in enumerate(screen.reasons, 1):
                    yield reason, in_input[start + np.flatnonzero(screen.reason == code)]
            start += size
