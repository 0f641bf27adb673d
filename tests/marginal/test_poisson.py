"""The Poisson test against statsmodels on each route, and its error rate under overdispersion."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ROUTES, genotypes, run_jobs, write_bed, write_config, write_genes
from scipy import stats

import vinemeff

SAMPLES = 1500
# So many variants that those of a large file are not all done again with care.
VARIANTS = 240
CAUSAL = {"a": 30, "b": 100}
# The chance that a sound test fails one statistical check.
FALSE_ALARM = 1e-4
QUICK = {
    "vine": {"families": "gaussian"},
    "null_model": {"precision": 0.1},
    "audit": {"permutations": 200},
}


def negative_binomial(rng, log_mean, size=2):
    return rng.poisson(np.exp(log_mean) * rng.gamma(size, 1 / size, len(log_mean))).astype(float)


def by_statsmodels(counts, covariates, features):
    """A row for each column of `features`. The score tests are the χ² of each kind of variance."""
    plain = sm.add_constant(covariates)
    null = sm.GLM(counts, plain, sm.families.Poisson()).fit(tol=1e-12)
    rows = []
    for feature in features.T:
        model = sm.GLM(counts, np.column_stack([plain, feature]), sm.families.Poisson())
        full = model.fit(tol=1e-12, cov_type="HC0")
        score = null.score_test(exog_extra=feature[:, None])[0].item()
        df = full.df_resid
        rows.append(
            {
                "effect": full.params[-1],
                # Pearson's χ² under the null, less the feature's share, estimates the dispersion.
                "t": np.sign(full.params[-1]) * np.sqrt(score * df / (null.pearson_chi2 - score)),
                "df": df,
                "robust_score": null.score_test(exog_extra=feature[:, None], cov_type="HC0")[
                    0
                ].item(),
                "quasi_error": np.sqrt(full.normalized_cov_params[-1, -1] * full.pearson_chi2 / df),
                "robust_error": full.bse[-1],
            }
        )
    return pd.DataFrame(rows)


@pytest.fixture(scope="module")
def study():
    """Outcome b lacks some samples. The variants have no gaps."""
    rng = np.random.default_rng(1)
    calls, variants = genotypes(SAMPLES, (VARIANTS,))
    calls = np.nan_to_num(calls)
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(SAMPLES)]})
    sheet["age"] = rng.normal(size=SAMPLES)
    for name, variant in CAUSAL.items():
        sheet[name] = negative_binomial(rng, 0.7 * sheet["age"] + 0.5 * calls[:, variant])
    sheet.loc[rng.random(SAMPLES) < 0.1, "b"] = np.nan
    expected = {}
    for name in CAUSAL:
        seen = sheet[name].notna().to_numpy()
        own = sheet[seen]
        expected[name] = by_statsmodels(own[name].to_numpy(), own["age"].to_numpy(), calls[seen])
    return calls, variants, sheet, expected


@pytest.mark.parametrize("variance", ["auto", "equal"])
@pytest.mark.parametrize("route", ROUTES)
def test_each_route_agrees_with_statsmodels(route, variance, study, tmp_path):
    calls, variants, sheet, expected = study
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    write_bed(tmp_path / "study.bed", calls, variants)
    table = pd.DataFrame(calls, columns=variants["sid"])
    sheet[["IID"]].join(table).to_csv(tmp_path / "table.csv", index=False)
    write_genes(tmp_path / "genes.bed", [("1", 100_000)] * 2, sheet[["a", "b"]].to_numpy().T)
    config = write_config(
        tmp_path,
        data={"path": "study.bed", "samples": "sheet.csv"},
        test={"kind": "poisson", "covariates": "age", "variance": variance},
        audit={"permutations": 200},
    )
    run_jobs(config, *(setting.format(folder=tmp_path) for setting in ROUTES[route]), drawing=False)
    decisions = vinemeff.load_result(tmp_path / "results").decisions
    has_several = "several" in route or route == "cis"
    for name in CAUSAL if has_several else ["a"]:
        found = decisions
        if has_several:
            found = found[found["outcome"].replace({"gene0": "a", "gene1": "b"}) == name]
        rows = found["feature"].str.removeprefix("rs").astype(int).to_numpy()
        found = found.set_index(rows)
        own = expected[name].loc[rows]
        assert found.loc[CAUSAL[name], "rejected"]
        np.testing.assert_allclose(
            found["model_p"], 2 * stats.t.sf(own["t"].abs(), own["df"]), rtol=1e-4
        )
        exact = found["rejected"] | (own["t"].abs() > 2) | route.startswith("table")
        np.testing.assert_allclose(found["effect"][exact], own["effect"][exact], rtol=1e-5)
        # The others are one step, which errs by up to half its size times a change of 0.2.
        np.testing.assert_allclose(found["effect"], own["effect"], rtol=0.1)
        errors = found["standard_error"][exact]
        if variance == "equal":
            np.testing.assert_allclose(found["statistic"], own["t"], rtol=1e-5, atol=1e-6)
            np.testing.assert_allclose(errors, own["quasi_error"][exact], rtol=1e-5)
        else:
            # These allow for leverage and HC0 does not. That of a large count is some percent.
            np.testing.assert_allclose(errors, own["robust_error"][exact], rtol=0.05)
            robust = np.sign(own["t"]) * np.sqrt(own["robust_score"])
            np.testing.assert_allclose(found["statistic"], robust, rtol=0.05, atol=0.05)


@pytest.mark.parametrize("named", ["test.outcome=a", "data.outcomes={folder}/sheet.csv", "seed=1"])
def test_a_zero_is_a_count_even_if_none_is_above_two(named, tmp_path, rng):
    """PLINK would take it for a gap. The outcome is a column, a table, or the file's own."""
    calls, variants = genotypes(400, (10,))
    calls = np.nan_to_num(calls)
    counts = np.minimum(rng.poisson(0.3 * np.exp(0.7 * calls[:, 3])), 2)
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(400)], "a": counts})
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    write_bed(tmp_path / "study.bed", calls, variants, pheno=counts)
    data = {"path": "study.bed"}
    if named.startswith("test"):
        data["samples"] = "sheet.csv"
    config = write_config(tmp_path, data=data, test={"kind": "poisson"})
    run_jobs(config, named.format(folder=tmp_path), drawing=False)
    found = vinemeff.load_result(tmp_path / "results").decisions.set_index("feature")
    own = sm.GLM(counts, sm.add_constant(calls[:, 3]), sm.families.Poisson()).fit(tol=1e-12)
    assert found.loc["rs3", "effect"] == pytest.approx(own.params[1], rel=1e-6)


def test_rare_variants_get_no_tiny_p_values_by_chance(tmp_path, rng):
    samples = 1000
    count = 20_000
    calls = rng.binomial(2, 0.01, size=(samples, count)).astype(np.int8)
    variants = pd.DataFrame({"chromosome": "1", "bp_position": 1 + np.arange(count)})
    variants["sid"] = [f"rs{number}" for number in range(count)]
    write_bed(tmp_path / "study.bed", calls, variants)
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(samples)]})
    sheet["age"] = rng.normal(size=samples)
    sheet["a"] = negative_binomial(rng, 1 + sheet["age"])
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    config = write_config(
        tmp_path,
        data={"path": "study.bed", "samples": "sheet.csv", "min_maf": 0.002},
        test={"kind": "poisson", "outcome": "a", "covariates": "age"},
        blocks={"method": "fixed"},
        audit={"permutations": 0},
    )
    run_jobs(config, drawing=False)
    p_values = vinemeff.load_result(tmp_path / "results").decisions["p_value"]
    assert p_values.min() > FALSE_ALARM / count


def analyzed(features, counts, covariates=None, data=None, **test):
    return vinemeff.analyze(
        features,
        outcome=counts,
        covariates=covariates,
        test={"kind": "poisson", **test},
        data=data or {},
        **QUICK,
    )


@pytest.mark.parametrize("missing", ["observed", "mean"])
def test_in_a_table_the_effect_is_that_of_the_observed_samples(missing, rng):
    age = rng.normal(size=300)
    features = rng.normal(size=(300, 4)) + age[:, None]
    counts = negative_binomial(rng, 0.5 * age + 0.6 * features[:, 0])
    features[rng.random(features.shape) < 0.2] = np.nan
    found = analyzed(features, counts, age, {"missing": missing}).decisions
    for feature, effect in zip(features.T, found["effect"], strict=True):
        seen = ~np.isnan(feature)
        own = by_statsmodels(counts[seen], age[seen], feature[seen, None])
        assert effect == pytest.approx(own["effect"].item(), rel=1e-6)


def test_a_huge_rate_ratio_is_the_maximum_likelihood_estimate(rng):
    age = rng.normal(size=200)
    features = rng.binomial(1, 0.1, size=(200, 3))
    counts = negative_binomial(rng, age + 9 * features[:, 0])
    found = analyzed(features, counts, age).decisions
    np.testing.assert_allclose(
        found["effect"], by_statsmodels(counts, age, features)["effect"], rtol=1e-6
    )


@pytest.mark.parametrize("variance", ["auto", "equal"])
def test_carriers_without_any_count_set_no_limit_to_the_effect(variance, rng):
    features = rng.binomial(1, 0.2, size=(200, 3))
    counts = rng.poisson(3, size=200) * (1 - features[:, 0])
    first = analyzed(features, counts, variance=variance).decisions.iloc[0]
    assert first["rejected"]
    assert first["ci_low"] == -np.inf
    assert first["ci_high"] < 0


@pytest.mark.parametrize("odd", [-1, 0.5])
def test_an_outcome_that_is_no_count_is_refused(odd, rng):
    counts = np.append(rng.poisson(3, size=39), odd)
    with pytest.raises(vinemeff.InputError, match="needs counts"):
        analyzed(rng.normal(size=(40, 3)), counts)


def test_a_level_with_only_zeros_is_refused(rng):
    site = np.repeat([0, 1], [50, 10])
    with pytest.raises(vinemeff.InputError, match="count of zero in 10 samples"):
        analyzed(rng.normal(size=(60, 3)), rng.poisson(3, size=60) * (1 - site), site)


def test_flipped_scores_are_not_calibrated(rng):
    with pytest.raises(vinemeff.InputError, match="too skewed"):
        analyzed(rng.normal(size=(40, 3)), rng.poisson(3, size=40), p_values="calibrated")


def test_overdispersion_with_a_strong_covariate_keeps_the_error_rate(rng):
    """Given the outcome, the features are independent, and so are their p-values."""
    studies = 10
    features = 200
    found = []
    for _ in range(studies):
        age = rng.normal(size=300)
        table = rng.normal(size=(300, features)) + 0.5 * age[:, None]
        result = analyzed(table, negative_binomial(rng, 1 + age), age)
        found += result.decisions["p_value"].tolist()
    for level in (0.05, 0.01):
        low, high = stats.binom.interval(1 - FALSE_ALARM, studies * features, level)
        assert low <= np.sum(np.array(found) <= level) <= high


def test_subjects_keep_the_error_rate(rng):
    """Both the counts and the features are alike within each of 100 people."""
    features = 1000
    person = np.repeat(np.arange(100), 3)
    age = rng.normal(size=300)
    counts = negative_binomial(rng, 1 + 0.5 * age + 0.7 * rng.normal(size=100)[person], size=10)
    table = rng.normal(size=(100, features))[person] + 0.3 * rng.normal(size=(300, features))
    result = analyzed(pd.DataFrame(table).assign(person=person), counts, age, subject="person")
    low, high = stats.binom.interval(1 - FALSE_ALARM, features, 0.05)
    assert low <= np.sum(result.decisions["p_value"] <= 0.05) <= high
