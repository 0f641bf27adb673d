"""LD matrices as PLINK writes them, and files that are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vinemeff
from validation.cases import autoregressive
from vinemeff.data.correlation import checked_correlation, read_correlation, unit_vectors

MATRIX = (-0.8) ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))


@pytest.mark.parametrize("size", [2, 3, 8])
@pytest.mark.parametrize("shape", ["triangle", "square0", "upper"])
def test_half_a_matrix_is_enough(tmp_path, size, shape):
    half = (np.triu if shape == "upper" else np.tril)(MATRIX[:size, :size])
    rows = [row[: n + 1] if shape == "triangle" else row for n, row in enumerate(half)]
    (path := tmp_path / "a.ld").write_text("".join("\t".join(map(str, r)) + "\n" for r in rows))
    found = checked_correlation(read_correlation(str(path))).matrix
    np.testing.assert_array_equal(found, MATRIX[:size, :size])


@pytest.mark.parametrize("seed", range(5))
def test_a_repair_for_missing_calls_raises_no_strong_correlation(seed):
    rng = np.random.default_rng(seed)
    calls = pd.DataFrame(sum(autoregressive(rng, 50, 60, 0.99) > 0.8 for _ in range(2)))
    matrix = calls.mask(rng.random(calls.shape) < 0.06).corr().to_numpy()
    rows, warnings = unit_vectors(matrix, None)
    repaired = np.abs(rows @ rows.T)
    assert "safe side" in warnings[0]
    assert np.all((repaired <= np.abs(matrix) + 1e-9) | (repaired <= 0.5))


def test_squared_correlations_get_a_warning():
    assert not vinemeff.meff_from_correlation(MATRIX).warnings
    assert "r²" in vinemeff.meff_from_correlation(MATRIX**2).warnings[0]


@pytest.mark.parametrize("header", ["BETA", "SE", "Z", "LOG10P", "MAF"])
def test_other_results_are_not_taken_for_p_values(tmp_path, header):
    pd.DataFrame({"SNP": list("abcdefgh"), header: 0.01}).to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(vinemeff.InputError, match="does not hold p-values"):
        vinemeff.meff_from_correlation(MATRIX, p_values=tmp_path / "p.csv")


@pytest.mark.parametrize("digits", [2, 15])
def test_a_matrix_from_few_samples_holds_alpha_once_their_number_is_given(rng, digits):
    x = rng.normal(size=(10, 100))
    matrix = np.corrcoef(x.T).round(digits)
    assert "rank of about 9" in vinemeff.meff_from_correlation(matrix).warnings[-1]
    found = vinemeff.meff_from_correlation(matrix, n_samples=10)
    r = np.abs(stats.zscore(x).T @ stats.zscore(rng.normal(size=(10, 50_000)))).max(axis=0) / 10
    fwer = np.mean(r * np.sqrt(8 / (1 - r**2)) > found.critical_value)
    assert abs(fwer - 0.05) < 4 * np.hypot(np.sqrt(0.05 * 0.95 / 50_000), 0.0005)
    with pytest.raises(vinemeff.InputError, match="too high a rank"):
        vinemeff.meff_from_correlation(matrix, n_samples=5)
