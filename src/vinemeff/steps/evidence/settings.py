"""The settings of step 6 for one family."""

from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, MarginalSettings, VerdictSettings
from vinemeff.configure.derived import groups_by_vine, needs_vine
from vinemeff.families.null_fit import NullFit
from vinemeff.shards.records import one_window
from vinemeff.steps.fit_vine import copulas_on_demand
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
        groups=study.groups,
        is_human=study.is_human,
        absent=study.absent,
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
        linked_region=fit.linked_region,
        one_locus=config.in_cis,
        tail_excess=fit.tail_excess,
        low_frequency=fit.low_frequency,
        null=null_settings(config, test, one_window(fit.counts.features)),
        is_lone=not config.several_outcomes,
        step_down=config.meff.step_down,
        copulas_on_demand=copulas_on_demand(config, study),
        loci=config.loci,
    )
