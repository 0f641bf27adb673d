"""Interactions and genetic models, against statsmodels on each route."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ROUTES, genotypes, run_jobs, write_bed, write_config, write_genes

import vinemeff

SAMPLES = 600
CAUSAL = 30
CODINGS = {"additive": lambda g: g, "dominant": lambda g: g > 0, "recessive": lambda g: g > 1}
QUICK = {"blocks": {"method": "fixed"}, "null_model": {"precision": 0.05}}


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(1)
    calls, variants = genotypes(SAMPLES, (60,))
    calls = np.nan_to_num(calls)
    calls[:, CAUSAL] = rng.binomial(2, 0.4, SAMPLES)
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(SAMPLES)]})
    sheet["age"] = rng.normal(50, 10, SAMPLES)
    effect = 0.05 * calls[:, CAUSAL] * (sheet["age"] - 50) + 0.6 * (calls[:, CAUSAL] == 2)
    for name in "ab":
        sheet[name] = effect + rng.normal(size=SAMPLES)
    sheet.loc[:40, "b"] = np.nan
    return calls, variants, sheet


def run(study, folder, route, **test):
    calls, variants, sheet = study
    sheet.to_csv(folder / "sheet.csv", index=False)
    write_bed(folder / "study.bed", calls, variants)
    test = {"response": "outcome", **test} if "table" in route else test
    table = pd.DataFrame(calls, columns=variants["sid"])
    sheet[["IID"]].join(table).to_csv(folder / "table.csv", index=False)
    write_genes(folder / "genes.bed", [("1", 100_000)] * 2, sheet[["a", "b"]].to_numpy().T)
    data = {"path": "study.bed", "samples": "sheet.csv"}
    config = write_config(folder, data=data, test=test, audit={"permutations": 300})
    run_jobs(config, *(setting.format(folder=folder) for setting in ROUTES[route]))
    decisions = vinemeff.load_result(folder / "results").decisions
    outcome = decisions.get("outcome", pd.Series("a", decisions.index))
    variant = decisions["feature"].str.removeprefix("rs").astype(int)
    return decisions.assign(outcome=outcome.replace({"gene0": "a", "gene1": "b"}), variant=variant)


def last_term(outcome, *columns, model=sm.OLS):
    design = sm.add_constant(np.column_stack(columns).astype(float))
    return model(np.asarray(outcome), design, missing="drop").fit()


@pytest.mark.parametrize("route", ROUTES)
def test_interactions_equal_least_squares(route, study, tmp_path):
    calls, _, sheet = study
    found = run(study, tmp_path, route, interaction="age", variance="equal")
    assert set(found["term"]) == {"× age"}
    assert found.query("variant == @CAUSAL")["rejected"].all()
    age = sheet["age"] - 50
    for row in found.dropna(subset="effect").itertuples():
        g = calls[:, row.variant]
        fit = last_term(sheet[row.outcome], age, age**2, age**3, g, g * age)
        own = [fit.params[-1], fit.bse[-1], fit.pvalues[-1]]
        np.testing.assert_allclose([row.effect, row.standard_error, row.model_p], own, rtol=1e-6)


@pytest.mark.parametrize("route", [route for route in ROUTES if "table" not in route])
def test_genetic_models_equal_least_squares(route, study, tmp_path):
    calls, _, sheet = study
    found = run(study, tmp_path, route, genetic_models=list(CODINGS), variance="equal")
    assert found.query("variant == @CAUSAL and term == 'recessive'")["rejected"].any()
    for row in found.itertuples():
        coded = CODINGS[row.term](calls[:, row.variant])
        if np.isnan(row.effect):
            assert min(np.sum(coded), np.sum(~coded)) <= 2
            assert (row.model_p, row.rejected) == (1, False)
        else:
            fit = last_term(sheet[row.outcome], coded)
            np.testing.assert_allclose([row.effect, row.model_p], [fit.params[1], fit.pvalues[1]])


def test_one_threshold_over_the_codings_has_the_error_rate_of_permutations(study, tmp_path, rng):
    calls = study[0]
    run(study, tmp_path, "stored", genetic_models=list(CODINGS), p_values="model")
    result = vinemeff.load_result(tmp_path / "results")
    tested = result.decisions.dropna(subset="effect")
    rows = [CODINGS[row.term](calls[:, int(row.feature[2:])]) for row in tested.itertuples()]
    rows = np.array(rows, dtype=float) - np.mean(rows, axis=1, keepdims=True)
    draws = 20_000
    outcomes = rng.normal(size=(SAMPLES, draws))
    outcomes = (outcomes - outcomes.mean(axis=0)) / outcomes.std(axis=0) / SAMPLES**0.5
    r = np.abs(rows / np.linalg.norm(rows, axis=1, keepdims=True) @ outcomes).max(axis=0)
    rate = np.mean(r * np.sqrt((SAMPLES - 2) / (1 - r**2)) > tested["critical_value"].iloc[0])
    assert rate == pytest.approx(0.05, abs=4 * np.sqrt(0.05 / draws))


def analyzed(frame, **test):
    return vinemeff.analyze(frame, test={"outcome": "y", "interaction": "m", **test}, **QUICK)


def test_a_modifier_with_three_levels_gives_two_terms(rng):
    frame = pd.DataFrame({"x": rng.normal(size=90), "y": rng.normal(size=90)})
    frame["m"] = np.tile(["a", "b", "c"], 30)
    frame.loc[:5, "x"] = np.nan
    found = analyzed(frame, variance="equal").decisions
    fit = sm.OLS.from_formula("y ~ x * m", frame).fit()
    assert found["term"].tolist() == ["× m (b - a)", "× m (c - a)"]
    np.testing.assert_allclose(found["effect"], fit.params.filter(like=":"))
    np.testing.assert_allclose(found["model_p"], fit.pvalues.filter(like=":"))


@pytest.mark.parametrize("route", [own for own in ROUTES if "several" in own or own == "cis"])
@pytest.mark.parametrize("absent", ["u", "v", "uv"])
def test_an_outcome_has_the_terms_of_its_own_samples(route, absent, study, tmp_path):
    calls, variants, sheet = study
    sheet = sheet.assign(site=np.resize(list("uvw"), SAMPLES))
    sheet["b"] = (sheet["b"] + calls[:, CAUSAL] * (sheet["site"] == "w")).mask(
        sheet["site"].isin(list(absent))
    )
    found = run((calls, variants, sheet), tmp_path, route, interaction="site", variance="equal")
    own = found.query("outcome == 'b' and variant == @CAUSAL")
    if absent == "uv":
        assert "modifier is the same" in (tmp_path / "results/excluded.tsv").read_text()
        return
    fit = sm.OLS.from_formula("b ~ x * site", sheet.assign(x=calls[:, CAUSAL]).dropna()).fit()
    assert own["term"].tolist() == [f"× site (w - {'v' if absent == 'u' else 'u'})"]
    np.testing.assert_allclose(own["effect"], fit.params.filter(like=":"), 1e-4)


@pytest.mark.parametrize("others", [1, 2])
def test_an_interaction_that_rests_on_one_or_two_people_is_no_hit(rng, others):
    frame = pd.DataFrame({"m": np.repeat([0, 1], 100), "y": rng.normal(size=200), "x": 0})
    frame.loc[80 : 99 + others, "x"] = 1
    frame.loc[100 : 99 + others, "y"] += 8
    result = analyzed(frame.assign(other=rng.normal(size=200)))
    assert result.decisions["effect"].isna().tolist() == [True, False]
    assert result.n_rejected == 0
    assert any("rest on one or two samples" in note for note in result.summary["notes"])


@pytest.mark.parametrize("effect", [0, 1])
def test_a_logistic_interaction_is_the_score_test_beside_a_large_main_effect(rng, effect):
    frame = pd.DataFrame({"x": rng.binomial(2, 0.3, 800), "m": rng.binomial(1, 0.4, 800)})
    frame["y"] = 1 * (rng.logistic(size=800) < 1.5 * frame["x"] * (1 + effect * frame["m"]) - 2)
    found = analyzed(frame, kind="logistic").decisions.iloc[0]
    binomial = sm.families.Binomial()
    null = sm.GLM.from_formula("y ~ x + m", frame, family=binomial).fit(tol=1e-12)
    score = null.score_test(exog_extra=(frame["x"] * frame["m"]).to_numpy()[:, None])[0]
    full = sm.GLM.from_formula("y ~ x * m", frame, family=binomial).fit(tol=1e-12)
    assert found["statistic"] ** 2 == pytest.approx(score.item(), rel=1e-6)
    assert found["effect"] == pytest.approx(full.params["x:m"], rel=1e-6)


@pytest.mark.parametrize("others", [0, 60])
def test_a_covariates_interaction_is_not_taken_for_a_features(rng, others):
    ancestry = rng.normal(size=300)
    frame = pd.DataFrame(rng.normal(size=(300, 10)) + ancestry[:, None]).add_prefix("x")
    covariates = pd.DataFrame(np.column_stack([rng.normal(size=(300, others)), ancestry]))
    frame = frame.join(covariates.add_prefix("PC")).assign(m=rng.normal(size=300))
    frame["y"] = 0.8 * ancestry * frame["m"] + rng.normal(size=300)
    assert analyzed(frame, covariates="PC*").decisions["p_value"].min() > 1e-4 / 10


@pytest.mark.parametrize("response", ["feature", "outcome"])
def test_a_curve_that_goes_with_the_modifier_is_no_interaction(rng, response):
    age = rng.normal(size=500)
    dose = np.exp(0.6 * age + rng.normal(size=500))
    effect = np.log(dose) + 0.5 * rng.normal(size=500)
    x, y = (effect, dose) if response == "feature" else (dose, effect)
    frame = pd.DataFrame({"x": x, "y": y, "m": age})
    assert analyzed(frame, response=response).decisions["p_value"].item() > 1e-3


@pytest.mark.parametrize("kind", ["regression", "logistic", "poisson", "cox"])
def test_each_kind_tests_the_additive_coding_as_it_does_alone(kind, study, tmp_path, rng):
    calls, variants, sheet = study
    counts = rng.poisson(np.exp(0.5 * calls[:, CAUSAL]))
    sheet = sheet.assign(a=1 * (counts > 1) if kind == "logistic" else counts, died=1)
    test = {"kind": kind, "event": ["died"] * (kind == "cox")}
    alone = run((calls, variants, sheet), tmp_path, "stored", **test)
    coded = run((calls, variants, sheet), tmp_path, "stored", genetic_models=list(CODINGS), **test)
    columns = ["effect", "model_p"]
    np.testing.assert_allclose(coded.query("term == 'additive'")[columns], alone[columns], 1e-5)
