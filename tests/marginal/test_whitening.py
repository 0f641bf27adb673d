"""The sparse mixed model, against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from related import as_sparse

from validation.relatives import Cohort
from vinemeff import InputError
from vinemeff.kernels import entries_of_factor
from vinemeff.marginal import whitening as whitening_module
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.dense_kinship import Spectrum
from vinemeff.marginal.models.mixed import variance_ratio
from vinemeff.marginal.models.sparse_kinship import Relatives
from vinemeff.marginal.whitening import OrderedKinship
from vinemeff.null.subsample import random_order, subsample


def cohort_of(seed, people=400):
    rng = np.random.default_rng(seed)
    cohort = (Cohort.chained if seed % 2 else Cohort.of_siblings)(rng, people)
    matrix = cohort.relationships.toarray() + np.diag(rng.uniform(0, 0.1, people))
    return rng, cohort, matrix


@pytest.mark.parametrize("seed", range(4))
def test_each_form_of_the_factor_gives_the_covariance(seed):
    rng, _, matrix = cohort_of(seed)
    ratio = rng.lognormal()
    kept = np.sort(rng.permutation(400)[:300])
    whitening = OrderedKinship.of(as_sparse(matrix)).whitening(ratio).among(kept)
    identity = np.eye(300)
    covariance = ratio * matrix[np.ix_(kept, kept)] + identity
    whitened = whitening.of(identity.copy())
    np.testing.assert_allclose(whitened @ whitened.T @ covariance, identity, atol=1e-10)
    np.testing.assert_allclose(whitening.undone(whitened), identity, atol=1e-10)
    np.testing.assert_allclose(whitening.transposed(whitened) @ covariance, identity, atol=1e-10)
    root = whitening.root(identity)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-10)
    ordered = whitening.ordered.kinship.among(whitening.ordered.order).matrix()
    below = np.count_nonzero(np.tril(np.linalg.cholesky(np.abs(ordered.toarray())), -1))
    assert entries_of_factor(ordered.indptr, ordered.indices, 10**6) >= below > 0


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_is_that_of_the_dense_model(seed):
    rng, cohort, matrix = cohort_of(seed)
    design = Design.plain(400).with_covariates(rng.normal(size=(2, 400)))
    [y] = cohort.traits(rng, 1).astype(float)
    rows = np.vstack([y, cohort.calls(rng, 5, rarest=0.2)])
    found = []
    for model in (Spectrum.of(matrix), Relatives.of(OrderedKinship.of(as_sparse(matrix)))):
        ratio = variance_ratio(model, design, y)
        whitened = model.whitened(design, ratio)
        residuals = whitened.residuals(rows)
        found.append([ratio, whitened.dimension, *(residuals @ residuals.T).ravel()])
    np.testing.assert_allclose(*found, rtol=2e-3, atol=2e-2)


def test_a_subsample_has_the_model_of_its_own_samples():
    rng, cohort, matrix = cohort_of(1)
    design = Design.plain(400).with_covariates(rng.normal(size=(2, 400)))
    model = Relatives.of(OrderedKinship.of(as_sparse(matrix)))
    kept = np.arange(0, 400, 2)
    x = cohort.calls(rng, 5, rarest=0.2)[:, kept].astype(float)
    residuals = model.whitened(design, 2).of_samples(kept).residuals(x)
    scaled = model.ordered.kinship.matrix().toarray()[np.ix_(kept, kept)]
    inverse = np.linalg.inv(2 * scaled + np.eye(200))
    fixed = design.matrix[:, kept] @ inverse
    projection = inverse - fixed.T @ np.linalg.solve(fixed @ design.matrix[:, kept].T, fixed)
    np.testing.assert_allclose(residuals @ residuals.T, x @ projection @ x.T, atol=1e-8)


def test_a_subsample_takes_whole_groups_but_is_not_filled_by_one():
    rng = np.random.default_rng(0)
    for cohort in (Cohort.of_siblings(rng, 4000), Cohort.chained(rng, 4000)):
        kinship = as_sparse(cohort.relationships.toarray())
        clans = kinship.clans()
        assert np.bincount(clans).max() <= 50
        chosen = subsample(random_order(0, clans), np.ones(4000, dtype=bool), 1000)
        inside = np.isin([kinship.first, kinship.second], chosen)
        assert np.sum(inside.all(axis=0)) > 0.7 * np.sum(inside.any(axis=0))


def test_negative_eigenvalues_limit_the_ratio_or_are_refused():
    star = np.eye(40)
    star[0, 1:] = star[1:, 0] = 0.2
    model = Relatives.of(OrderedKinship.of(as_sparse(star)))
    scaled = model.ordered.kinship.matrix().toarray()
    assert np.exp(model.log_ratios[-1]) * np.linalg.eigvalsh(scaled)[0] > -1
    kinship = as_sparse(star)
    with pytest.raises(InputError, match="no covariance"):
        Relatives.of(OrderedKinship.of(replace(kinship, between=5 * kinship.between)))


def test_a_factor_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(whitening_module, "MOST_KINSHIP_ENTRIES", 100)
    with pytest.raises(InputError, match="more than 100 entries"):
        OrderedKinship.of(as_sparse(cohort_of(1)[2]))
