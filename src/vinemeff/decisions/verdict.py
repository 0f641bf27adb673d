"""Step 6 for one outcome: audit the threshold, decide, and sum up."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions import warnings
from vinemeff.decisions.audit import PermutationNull
from vinemeff.decisions.comparison import compare_methods
from vinemeff.decisions.decide import Decisions, decisions_from
from vinemeff.decisions.evidence import Evidence
from vinemeff.decisions.remaining import Remaining, WholeTests, bounds_by_m_eff
from vinemeff.decisions.step_down import Ranking, holm, step_down
from vinemeff.decisions.summary import Audit, Summary
from vinemeff.errors import InputError
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.kind import MarginalTest
from vinemeff.meff.curve import EffectiveTests, LevelCurve
from vinemeff.meff.discrete import with_attained_levels
from vinemeff.meff.solve import block_meff
from vinemeff.null import null_class


@dataclass(frozen=True)
class Judgement:
    """`effective` has the curve as it was applied, and the blocks as the summary counts them.

    `blocks` numbers each feature's from 1, as they first appear, and `order` has their old labels.
    The `decisions` are those of the `single_step`, unless the step-down decides.
    """

    summary: Summary
    decisions: Decisions
    single_step: Decisions
    step_down_p: Array | None
    q_values: Array | None
    effective: EffectiveTests
    blocks: Array
    order: Array


@dataclass(frozen=True)
class _Permutations:
    """What they have shown, and whether they `decide` in place of M_eff."""

    null: PermutationNull | None = None
    audit: Audit | None = None
    decide: bool = False
    notes: tuple[str, ...] = ()


def judge(settings: VerdictSettings, test: MarginalTest, evidence: Evidence) -> Judgement:
    alpha = settings.alpha
    study = settings.study
    effective = evidence.effective
    if evidence.tails:
        effective = with_attained_levels(effective, evidence.tails, test.scale.alternative, alpha)
    permuted = _permutations(settings, evidence, effective.alpha_local)
    others = dict(evidence.formulas)
    if others:  # They are computed together with order 2.
        others["order_2"] = effective.pairwise_m_eff
    stated = effective
    labels = evidence.labels
    if permuted.null and permuted.decide and not permuted.audit:
        stated = _by_permutations(settings, permuted.null, effective, len(labels))
        labels = np.zeros_like(labels)
    else:
        others["block_sum"] = evidence.effective.block_sum or evidence.effective.m_eff
    decider = permuted.null if permuted.null and permuted.decide else effective.curve
    single_step = decisions_from(decider, evidence.p_values, alpha)
    has_p_values = len(evidence.p_values) > 0
    # Another tool may have left out some of the tests that the data have.
    tests = len(evidence.p_values) if has_p_values and evidence.complete else len(labels)
    stepwise = {}
    q_values = None
    if has_p_values and (settings.is_lone or settings.step_down):
        ranking = Ranking.of(evidence.p_values, tests)
        bounds = _bounds_of_the_rest(settings, test, evidence, ranking, decider)
        stepwise["step_down"] = step_down(ranking, single_step, bounds, alpha)
        stepwise["holm"] = holm(ranking, alpha)
        q_values = ranking.q_values() if settings.is_lone else None
    stepped = stepwise["step_down"].decisions if stepwise else None
    decisions = stepped if stepped and settings.step_down else single_step
    model_p = evidence.statistics.p_value[~evidence.statistics.are_void]
    inflation = None
    if len(model_p) and evidence.complete:
        inflation = warnings.inflation(model_p, test.scale.two_sided)
    source = "calibrated" if evidence.tails else "model"
    # The rows of another tool's results are counted one by one, whatever their terms.
    terms = () if has_p_values and settings.test.elsewhere else test.hypotheses.terms
    summary = Summary(
        n_samples=study.n_samples,
        n_features=tests // max(len(terms), 1),
        n_missing=study.counts.missing,
        n_blocks=len(stated.block_sizes),
        alpha=alpha,
        m_eff=stated.m_eff,
        m_eff_se=stated.m_eff_se,
        alpha_local=stated.alpha_local,
        p_threshold=decisions.p_threshold,
        decided_by=decisions.decided_by,
        n_rejected=int(decisions.rejected.sum()) if has_p_values else None,
        global_rejected=decisions.global_rejected if has_p_values else None,
        audit=permuted.audit,
        n_permutations=permuted.null.count if permuted.null else 0,
        comparison=compare_methods(
            alpha=alpha,
            features=tests,
            configured=(stated.m_eff, stated.alpha_local),
            others=others,
            p_values=evidence.p_values if has_p_values else None,
            permutations=permuted.null,
            stepwise=stepwise,
            is_human=study.is_human,
        ),
        inflation=inflation,
        excluded={},
        notes=(*study.notes, *permuted.notes),
        warnings=study.warnings,
        caveats=study.caveats,
        understood=study.understood,
        variance_explained=settings.variance_explained,
        dependence_samples=study.n_dependence,
        p_values=source if has_p_values else "none",
        variance="unequal" if test.design.form == "unequal" else "equal",
        bootstrap=test.design.form == "bootstrap",
        most_df=test.design.most_df,
        between_blocks="exact" if effective.block_sum else "independent",
        step_down=decisions is stepped,
        n_rejected_step_down=int(stepped.rejected.sum()) if stepped else None,
        effect=test.hypotheses.effect_described(),
        terms=terms,
        groups=next(iter(study.groups.values()), ()),
        n_void=len(evidence.statistics.p_value) - len(model_p),
        weighted=test.model.is_least_squares and test.design.weights is not None,
    )
    if not settings.one_locus:
        too_few = evidence.smallest_p is not None and not (permuted.audit or permuted.null)
        summary = warnings.with_warnings(summary, settings, test, model_p, too_few)
    step_down_p = stepped.adjusted_p if stepped else None
    blocks, order = _as_they_appear(labels)
    return Judgement(summary, decisions, single_step, step_down_p, q_values, stated, blocks, order)


def _bounds_of_the_rest(
    settings: VerdictSettings,
    test: MarginalTest,
    evidence: Evidence,
    ranking: Ranking,
    decider: LevelCurve | PermutationNull,
) -> list[Remaining]:
    """Whatever decides the single step decides the later ones."""
    removal = ranking.removal(evidence.effective, settings.null_model.precision)
    if isinstance(decider, LevelCurve):
        m_eff = evidence.subsets.remaining_tests(removal) if removal else None
        return bounds_by_m_eff(ranking.tests, m_eff, settings.bound, test.scale.two_sided)
    bounds: list[Remaining] = []
    # Where p-values are too small far in the tail, Holm's method fails as well.
    if decider.audit(settings.alpha / ranking.tests, settings.alpha).passed:
        bounds.append(WholeTests(ranking.tests))
    if removal:
        tails = evidence.tails
        calibrated = Calibrated(test.scale, tails, evidence.statistics.df) if tails else None
        ceiling = min(2 * max(ranking.p_values[removal.steps], settings.alpha / ranking.tests), 1)
        if found := evidence.subsets.remaining_permutations(
            removal, decider.count, calibrated, ceiling
        ):
            bounds.append(found)
    return bounds


def _permutations(settings: VerdictSettings, evidence: Evidence, level: float) -> _Permutations:
    if evidence.smallest_p is None:
        return _Permutations()
    alpha = settings.alpha
    null = PermutationNull(evidence.smallest_p)
    if evidence.covered:
        own = block_meff(evidence.covered, alpha=alpha, bound=settings.bound)
        audit, note = null.audit_share(own, level, alpha, len(evidence.p_values))
        return _Permutations(audit=audit, notes=(note,))
    if null_class(settings.null_model.kind).permutations_decide:
        return _Permutations(null, decide=True)
    # Too few of them differ for any to be rejected. The tenth allows for M_eff's error.
    if settings.finest_p >= 0.9 * alpha:
        return _Permutations()
    audit = null.audit(level, alpha)
    if settings.one_locus:  # It is judged together with those of other loci.
        return _Permutations(null, replace(audit, passed=True))
    too_lenient = not audit.passed and settings.on_failure == "permutation"
    too_strict = settings.may_relax and null.finds_too_strict(level, alpha)
    return _Permutations(null, audit, decide=too_lenient or too_strict)


def _by_permutations(
    settings: VerdictSettings, null: PermutationNull, effective: EffectiveTests, features: int
) -> EffectiveTests:
    """The figures of the permutation null, which has one block."""
    alpha = settings.alpha
    found = null.effective_tests(alpha)
    if found is None or settings.finest_p > alpha:
        raise InputError(
            f"{null.count:,} permutations of {settings.study.n_samples} samples cannot reach "
            f"alpha = {alpha:g}. It takes at least {round(1 / alpha):,} different ones."
        )
    m_eff, error = found
    return replace(
        effective,
        m_eff=m_eff,
        m_eff_se=error,
        alpha_local=null.local_level(alpha),
        block_sizes=np.array([features]),
        block_m_eff=np.array([m_eff]),
    )


def _as_they_appear(labels: Array) -> tuple[Array, Array]:
    """Each feature's block, counted from 1, and the label of each such block."""
    distinct, first, position = np.unique(labels, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return 1 + np.argsort(order)[position], distinct[order]
