import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vinemeff
from validation.cases import autoregressive
from vinemeff.meff.eigenvalues import eigenvalue_formulas


@given(
    st.integers(0, 999),
    st.integers(1, 12),
    st.sampled_from([1e-15, 1e-9, 0.01, 0.05, 0.5, 0.95]),
    st.sampled_from(["product", "union"]),
    st.sampled_from([1, 2, 3, "full"]),
    st.sampled_from(["two-sided", "greater"]),
)
def test_adjusted_p_values_agree_with_the_threshold(seed, features, alpha, bound, order, side):
    rng = np.random.default_rng(seed)
    x = autoregressive(rng, 12, features, rng.uniform(-0.99, 0.99))
    curves = vinemeff.simulate_null(
        x, np.arange(features) // 5, test={"alternative": side}, order=order, precision=0.1
    )
    found = vinemeff.block_meff(curves, alpha=alpha, bound=bound)
    near = found.alpha_local * np.array([1 - 1e-9, 1 + 1e-9])
    p = np.sort(np.concatenate([[0, 1e-300, 1], near, np.geomspace(1e-20, 1, 300)]))
    decided = vinemeff.decide(p, found.curve, alpha=alpha)
    assert np.all(np.diff(decided.adjusted_p) >= -1e-15)
    assert np.all((decided.adjusted_p >= p * (1 - 1e-12)) & (decided.adjusted_p <= 1))
    clear = np.abs(p / found.alpha_local - 1) > 1e-12
    np.testing.assert_array_equal(decided.rejected[clear], p[clear] <= found.alpha_local)
    assert 1e-300 <= decided.adjusted_p[1] <= 1.0001 * features * 1e-300
    assert found.block_m_eff.sum() == pytest.approx(found.m_eff)


@pytest.mark.parametrize("bound", ["product", "union"])
def test_order_1_is_sidak_or_bonferroni(rng, bound):
    curves = vinemeff.simulate_null(rng.normal(size=(20, 7)), [1] * 7, order=1)
    p = np.array([1e-200, 1e-5, 0.02, 0.6])
    expected = -np.expm1(7 * np.log1p(-p)) if bound == "product" else np.minimum(7 * p, 1)
    found = vinemeff.block_meff(curves, bound=bound)
    np.testing.assert_allclose(vinemeff.decide(p, found.curve).adjusted_p, expected)
    assert found.m_eff == 7


def test_eigenvalue_formulas_on_equicorrelation():
    # The eigenvalues are 2.8 and three times 0.4.
    assert eigenvalue_formulas(0.6 + 0.4 * np.eye(4)) == pytest.approx(
        {
            "nyholt": 1 + 3 * (1 - 1.44 / 4),
            "li_ji": 1.8 + 3 * 0.4,
            "gao": 4,
            "galwey": (2.8**0.5 + 3 * 0.4**0.5) ** 2 / 4,
            "chen": 4 / (1 + 3 * 0.6**7),
        }
    )


@pytest.mark.parametrize("size", range(2, 12))
def test_li_ji_is_not_thrown_by_rounding_at_whole_numbers(size):
    assert eigenvalue_formulas(np.ones((size, size)))["li_ji"] == pytest.approx(1)
