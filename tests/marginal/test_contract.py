"""What every kind of test must do. A new kind is checked here by what its record declares."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from helpers import as_survival
from scipy import stats

import vinemeff
from vinemeff.config.sections import Distribution, MarginalConfig
from vinemeff.marginal import marginal_kind, marginal_kinds, marginal_test
from vinemeff.marginal.checks.equal_variances import with_flips
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.observed import Calibration, from_distinct, from_values
from vinemeff.marginal.statistics import oriented
from vinemeff.span import Span

ALPHA = 0.05
# The chance that a sound kind fails one statistical check.
FALSE_ALARM = 1e-4
# Another tool's tests have no statistic of ours. tests/steps/test_external.py checks them.
OWN_KINDS = [k for k in marginal_kinds() if marginal_kind(MarginalConfig(k)).computes_p_values]


def scaled_sum(values):
    return values.sum(axis=0) / np.sqrt(len(values))


@dataclass(frozen=True)
class Study:
    """`values` has a row per feature, and the others a row per sample."""

    values: np.ndarray
    outcome: np.ndarray | None
    covariates: np.ndarray | None

    def of_samples(self, order):
        return Study(
            values=self.values[:, order],
            outcome=None if self.outcome is None else self.outcome[order],
            covariates=None if self.covariates is None else self.covariates[order],
        )


@dataclass(frozen=True)
class Case:
    config: MarginalConfig
    gaps: bool = False

    def __str__(self):
        words = [self.config.kind, self.config.alternative]
        if self.config.outcome:
            words.append("outcome")
        if self.config.covariates:
            words.append("covariates")
        if self.gaps:
            words.append("gaps")
        if self.config.variance == "unequal":
            words.append("unequal")
        return "-".join(words)

    @property
    def kind(self):
        return marginal_kind(self.config)

    def configured(self, **keys):
        return replace(self, config=replace(self.config, **keys))

    def is_offered(self):
        has_outcome = self.config.outcome is not None
        if has_outcome != (self.kind.needs.outcome is not None):
            return False
        if self.config.covariates and "covariates" not in self.kind.accepts:
            return False
        if self.config.variance == "unequal" and "variance" not in self.kind.accepts:
            return False
        if self.gaps and self.kind.needs.complete:
            return False
        return not list(self.kind.conflicts(self.config, has_outcome))

    def null_study(self, rng, samples, features):
        """Independent standard normal features, and the variables that the kind needs."""
        values = rng.normal(size=(features, samples))
        if self.gaps:
            values[rng.random(values.shape) < 0.05] = np.nan
        outcomes = {
            None: None,
            "any": rng.poisson(4, size=samples),  # A model of any number takes counts too.
            "two levels": rng.permutation(samples) % 2,
            "levels": rng.permutation(samples) % 3,
        }
        covariates = rng.normal(size=(samples, 2)) if self.config.covariates else None
        return Study(values, outcomes[self.kind.needs.outcome], covariates)

    def study_with_effects(self, rng):
        """The effects run from clearly negative to clearly positive."""
        study = self.null_study(rng, samples=60, features=7)
        signal = np.ones(60) if study.outcome is None else stats.zscore(study.outcome)
        return replace(study, values=study.values + np.outer(np.linspace(-1, 1, 7), signal))

    def fitted_test(self, study):
        design = Design.plain(study.values.shape[1])
        if study.covariates is not None:
            centred = study.covariates - study.covariates.mean(axis=0)
            design = Design(Span(np.linalg.qr(centred)[0].T))
        response = None if study.outcome is None else Response(study.outcome.astype(float))
        if self.config.event:
            time, died = as_survival(study.outcome)
            response = Response(np.where(died, time, -time))
        settings = self.kind.settings_from(self.config, observed=True)
        fitted = marginal_test(settings, design, response).fitted(None)
        test = marginal_test(settings, fitted.design, fitted.response)
        if self.config.variance == "unequal":
            return test.with_design(with_flips(test, study.values[:0]))
        return test

    def evaluate(self, study):
        test = self.fitted_test(study)
        found = test.evaluate(test.mapped(study.values))
        return replace(found, p_value=test.uncalibrated_p(found))

    def analyze(self, study):
        test = {"kind": self.config.kind, "alternative": self.config.alternative}
        if self.config.variance == "unequal":
            test["variance"] = "unequal"
        if self.config.statistic:
            test["statistic"] = self.config.statistic
            test["distribution"] = self.config.distribution.name
        table = pd.DataFrame(study.values.T).add_prefix("f")
        outcome = study.outcome
        if self.config.event:
            outcome, table["died"] = as_survival(outcome)
            test["event"] = "died"
        return vinemeff.analyze(
            table,
            outcome=outcome,
            covariates=study.covariates,
            alpha=ALPHA,
            test=test,
            vine={"families": "gaussian"},
            null_model={"precision": 0.1},
            audit={"permutations": 500},
        )


def cases(*alternatives):
    """Every kind in each of its forms, with and without the covariates and gaps that it takes."""
    found = []
    for kind in OWN_KINDS:
        base = Case(MarginalConfig(kind))
        if "statistic" in base.kind.accepts:
            base = base.configured(statistic=scaled_sum, distribution=Distribution("norm"))
        if "event" in base.kind.accepts:
            base = base.configured(event=("died",))
        for alternative in alternatives:
            for outcome in (None, "y"):
                plain = base.configured(alternative=alternative, outcome=outcome)
                adjusted = plain.configured(covariates=("age", "weight"))
                for case in (plain, adjusted, adjusted.configured(variance="unequal")):
                    found += [case, replace(case, gaps=True)]
    return [case for case in found if case.is_offered()]


def for_each(*alternatives):
    return pytest.mark.parametrize("case", cases(*alternatives), ids=str)


for_all = for_each("two-sided", "greater", "less")


def test_no_kind_escapes_the_contract():
    checked = {case.config.kind for case in cases("two-sided", "greater", "less")}
    assert checked == set(OWN_KINDS)


@for_all
def test_null_p_values_are_uniform(case, rng):
    features = 3000
    p_values = case.evaluate(case.null_study(rng, samples=240, features=features)).p_value
    assert stats.kstest(p_values, "uniform").pvalue > FALSE_ALARM
    # Kolmogorov's distance is blind to the tail, where decisions are made.
    low, high = stats.binom.interval(1 - FALSE_ALARM, features, 0.01)
    assert low <= np.sum(p_values <= 0.01) <= high


@for_all
def test_the_critical_value_at_a_p_value_is_its_statistic(case, rng):
    study = case.null_study(rng, samples=60, features=5)
    test = case.fitted_test(study)
    found = case.evaluate(study)
    critical = [test.scale.critical_values(p, found.df)[row] for row, p in enumerate(found.p_value)]
    expected = np.abs(found.statistic) if test.scale.two_sided else found.statistic
    np.testing.assert_allclose(critical, expected, rtol=1e-6, atol=1e-8)


@for_all
def test_all_ways_to_read_a_decision_agree(case, rng):
    result = case.analyze(case.study_with_effects(rng))
    table = result.decisions
    statistic = oriented(table["statistic"], case.config.alternative)
    critical = oriented(table["critical_value"], case.config.alternative)
    assert 0 < result.n_rejected < len(table)
    assert result.n_rejected == table["rejected"].sum()
    np.testing.assert_array_equal(table["rejected"], table["adjusted_p"] <= ALPHA)
    np.testing.assert_array_equal(table["rejected"], table["p_value"] <= result.p_threshold)
    np.testing.assert_array_equal(table["rejected"], statistic >= critical)


@for_each("two-sided")
def test_the_order_of_the_samples_changes_no_statistic(case, rng):
    study = case.study_with_effects(rng)
    found = case.evaluate(study)
    reordered = case.evaluate(study.of_samples(rng.permutation(study.values.shape[1])))
    np.testing.assert_allclose(reordered.statistic, found.statistic, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(reordered.p_value, found.p_value, rtol=1e-6)


@for_each("two-sided")
def test_a_statistic_does_not_depend_on_the_other_features(case, rng):
    study = case.study_with_effects(rng)
    found = case.evaluate(study)
    for rows in (rng.permutation(len(study.values)), [2]):
        chosen = case.evaluate(replace(study, values=study.values[rows]))
        np.testing.assert_allclose(chosen.statistic, found.statistic[rows], rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(chosen.p_value, found.p_value[rows], rtol=1e-6)


@for_each("greater")
def test_one_sided_tests_mirror_each_other(case, rng):
    study = case.study_with_effects(rng)
    upper = case.evaluate(study)
    lower = case.configured(alternative="less").evaluate(replace(study, values=-study.values))
    np.testing.assert_allclose(lower.statistic, -upper.statistic, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(lower.p_value, upper.p_value, rtol=1e-6)
    assert upper.p_value[-1] < ALPHA < upper.p_value[0]


@for_each("two-sided")
def test_the_features_are_left_as_they_were(case, rng):
    study = case.study_with_effects(rng)
    before = study.values.copy()
    case.evaluate(study)
    np.testing.assert_array_equal(study.values, before)


@for_each("two-sided")
def test_it_has_its_words_for_the_methods_paragraph(case, rng):
    words = [case.kind.tests_described(case.config)]
    test = case.fitted_test(case.study_with_effects(rng))
    if case.kind.resamplings:
        cause, remedies = test.resampling.audit_advice("none", genotypes=False)
        words += [test.resampling.described(case.config), cause, *remedies]
    for text in words:
        assert text.strip()
        assert "None" not in text


@for_each("two-sided")
def test_copies_that_are_tested_once_get_their_own_results(case):
    rng = np.random.default_rng(0)
    study = case.study_with_effects(rng)
    test = case.fitted_test(study)
    values = study.values[rng.integers(7, size=20)]
    can_calibrate = test.kind.resamplings and test.resampling.calibration != "never"
    calibration = Calibration(shared=True) if can_calibrate else None
    once = from_distinct(test, [values[:9], values[9:]], calibration)
    each = from_values(test, [values], calibration)
    assert once.statistics.statistic == pytest.approx(each.statistics.statistic)
    assert once.p_value == pytest.approx(each.p_value, rel=1e-5)
