"""The Cox test against statsmodels, on each route."""

import numpy as np
import pandas as pd
import pytest
from helpers import genotypes, run_jobs, write_bed, write_config
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import vinemeff
from vinemeff.config.settings import MarginalSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.models.hazards import CoxFit
from vinemeff.marginal.p_values import tail_excess

QUICK = {"blocks": {"method": "fixed"}, "null_model": {"precision": 0.05}}
CAUSAL = 30
ROUTES = {
    "table": ["data.path={folder}/table.csv"],
    "stored": [],
    "several outcomes": ["test.outcome=[time, later]", "test.event=[dead, dead]"],
    "large file": ["data.dependence_samples=200"],
}


def survival(rng, log_hazard, steps=40):
    """The times are rounded to so many `steps` for each unit, which makes ties."""
    until = rng.exponential(np.exp(-log_hazard))
    censored = rng.exponential(size=len(until))
    time = np.ceil(np.minimum(until, censored) * steps)
    return pd.DataFrame({"time": time, "dead": 1 * (until < censored)})


def by_statsmodels(frame, covariates, feature):
    """The score test's z, the estimate and its standard error."""
    seen = ~np.isnan(feature)
    design = np.column_stack([covariates, feature])[seen]
    time, dead = (frame[name].to_numpy()[seen] for name in ("time", "dead"))
    null = PHReg(time, design[:, :-1], dead, ties="efron").fit().params
    model = PHReg(time, design, dead, ties="efron")
    at = np.append(null, 0)
    z = model.score(at)[-1] * np.sqrt(-np.linalg.inv(model.hessian(at))[-1, -1])
    full = model.fit()
    return z, full.params[-1], full.bse[-1]


@given(st.integers(0, 1000), st.sampled_from([1, 5, 10**6]))
def test_the_likelihood_is_efrons_for_any_ties(seed, steps):
    rng = np.random.default_rng(seed)
    age, feature = rng.normal(size=(2, 60))
    frame = survival(rng, age + feature, steps)
    fit = CoxFit(frame["time"].to_numpy() * (2 * frame["dead"].to_numpy() - 1), age[None])
    score, variance = fit.scores(feature[None])
    found = fit.estimates(feature[None])
    ours = np.concatenate([score / variance**0.5, found.effect, found.error])
    np.testing.assert_allclose(ours, by_statsmodels(frame, age, feature), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("route", ROUTES)
def test_each_route_agrees_with_statsmodels(route, tmp_path, rng):
    calls, variants = genotypes(400, (40,))
    calls = np.nan_to_num(calls)
    calls[:, CAUSAL] = rng.binomial(2, 0.4, 400)
    age = rng.normal(size=400)
    sheet = survival(rng, age + 0.8 * calls[:, CAUSAL]).assign(age=age)
    sheet = sheet.assign(IID=[f"i{n}" for n in range(400)], later=sheet["time"] + 7)
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    write_bed(tmp_path / "study.bed", calls, variants)
    table = pd.DataFrame(calls, columns=variants["sid"])
    sheet[["IID"]].join(table).to_csv(tmp_path / "table.csv", index=False)
    config = write_config(
        tmp_path,
        data={"path": "study.bed", "samples": "sheet.csv"},
        test={"outcome": "time", "event": "dead", "covariates": "age"},
        audit={"permutations": 300},
    )
    run_jobs(config, *(setting.format(folder=tmp_path) for setting in ROUTES[route]))
    found = vinemeff.load_result(tmp_path / "results").decisions
    assert found.query(f"feature == 'rs{CAUSAL}'")["rejected"].all()
    for row in found.tail(12).itertuples():
        z, effect, error = by_statsmodels(sheet, age, calls[:, int(row.feature[2:])])
        assert row.model_p == pytest.approx(2 * stats.norm.sf(abs(z)), rel=1e-4)
        if row.rejected or route == "table":
            np.testing.assert_allclose([row.effect, row.standard_error], [effect, error], 1e-4)


def analyzed(frame, data=None, **test):
    return vinemeff.analyze(frame, test={"outcome": "time", **test}, data=data or {}, **QUICK)


@pytest.mark.parametrize("missing", ["observed", "mean"])
def test_a_features_hazard_ratio_is_that_of_its_own_samples(rng, missing):
    age, x, other = rng.normal(size=(3, 150))
    frame = survival(rng, age + x).assign(age=age, x=x, other=other)
    frame.loc[:30, "x"] = np.nan
    found = analyzed(frame, {"missing": missing}, event="dead", covariates="age").decisions
    own = [by_statsmodels(frame, age, frame[name].to_numpy())[1] for name in found["feature"]]
    np.testing.assert_allclose(found["effect"], own, rtol=1e-5)


def skewed_study(rng, events, features):
    """Rare markers of 300 people, with the residuals of a model without covariates."""
    until = rng.exponential(size=300)
    end = np.sort(until)[events]
    frame = pd.DataFrame(rng.binomial(1, 0.05, (300, features))).add_prefix("x")
    frame = frame.assign(time=np.minimum(until, end), dead=1 * (until < end))
    hazards = np.cumsum(1 / (300 - np.arange(events)))
    ranks = np.minimum(stats.rankdata(until).astype(int), events) - 1
    return frame, frame["dead"].to_numpy() - hazards[ranks]


@pytest.mark.parametrize(("events", "has_equal_tails"), [(60, False), (280, True)])
def test_a_rare_markers_harm_gets_half_of_the_level_or_more(rng, events, has_equal_tails):
    frame, residuals = skewed_study(rng, events, 300)
    found = analyzed(frame, event="dead").decisions
    shuffles = rng.permuted(np.tile(stats.zscore(residuals), (40_000, 1)), axis=1)
    for sign in (1, -1):
        row = found.loc[(sign * found["statistic"]).idxmax()]
        cosines = shuffles @ stats.zscore(frame[row["feature"]]) / 300
        null = cosines * np.sqrt(298 / (1 - cosines**2))
        sides = 2 if has_equal_tails else 1
        share = np.mean((sign * null if has_equal_tails else abs(null)) >= abs(row["statistic"]))
        error = np.sqrt(share / len(null))
        # The saddlepoint itself is within a tenth.
        assert abs(row["p_value"] / sides - share) < 3.5 * error + 0.1 * share


def test_equal_tails_have_a_critical_value_on_each_side_and_are_audited_so(rng):
    frame, residuals = skewed_study(rng, 280, 200)
    frame["x0"] = 1 * (residuals > np.quantile(residuals, 0.95))
    frame["x1"] = 1 * (residuals <= np.quantile(residuals, 0.05))
    result = analyzed(frame, event="dead")
    found = result.decisions
    assert found["rejected"][:2].all()
    assert found["rejected"].equals(found["statistic"].abs() > found["critical_value"])
    is_harmful = found["statistic"] > 0
    assert found["critical_value"][is_harmful].max() < found["critical_value"][~is_harmful].min()
    audit = result.summary["audit"]
    assert abs(audit["fwer"] - 0.05) < 3.5 * np.sqrt(0.05 / audit["permutations"]) + 0.005


def test_carriers_without_events_set_no_limit_to_the_effect(rng):
    frame = survival(rng, np.zeros(200)).assign(x=np.repeat([1, 0], [60, 140]))
    frame.loc[:59, "dead"] = 0
    found = analyzed(frame, event="dead").decisions.iloc[0]
    assert (found["rejected"], found["ci_low"]) == (True, -np.inf)


def test_a_level_without_events_leaves_the_others_estimates(rng):
    x = rng.normal(size=200)
    frame = survival(rng, x).assign(x=x, site=np.repeat(["a", "b"], [20, 180]))
    frame.loc[:19, "dead"] = 0
    found = analyzed(frame, event="dead", covariates="site").decisions
    without = analyzed(frame[20:].drop(columns="site"), event="dead").decisions
    np.testing.assert_allclose(found["effect"], without["effect"], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "values", "setting"),
    [
        ("status", (1, 2), "status"),
        ("status", (False, True), "status"),
        ("status", ("Alive", "Dead"), "status"),
        ("OS_STATUS", ("0:LIVING", "1:DECEASED"), "OS_STATUS"),
        ("status", ("censored", "recurrence"), "status"),
        ("CNSR", (1, 0), "CNSR=0"),
        ("cause", ("other", "cancer"), "cause = Cancer"),
    ],
)
def test_an_event_is_the_same_however_it_is_written(rng, name, values, setting):
    frame = survival(rng, np.zeros(60)).assign(x=rng.normal(size=60))
    spelled = frame.assign(dead=np.take(values, frame["dead"])).rename(columns={"dead": name})
    found = analyzed(spelled, event=setting).decisions
    pd.testing.assert_frame_equal(found, analyzed(frame, event="dead").decisions)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *(("censored", (0, 1)), ("relapse_free", (0, 1)), ("survived", ("no", "yes"))),
        *(("no_relapse", (0, 1)), ("survival", (0, 1)), ("ongoing", ("no", "yes"))),
        *(("status", (0, 1, 2)), ("status", ("a", "b")), ("died", (1, np.nan))),
    ],
)
def test_an_unclear_event_is_refused(rng, name, values):
    frame = pd.DataFrame({"time": rng.random(30), "x": rng.random(30), name: np.resize(values, 30)})
    with pytest.raises(vinemeff.InputError, match=r"not clear which is the event|write 0"):
        analyzed(frame, event=name)


@pytest.mark.parametrize("events", [30, 150, 290])
def test_the_classical_tests_tail_is_that_of_permuted_times(rng, events):
    frame, _ = skewed_study(rng, events, 40)
    x = frame.filter(like="x").to_numpy().T * 1.0
    times = frame["time"].to_numpy() * (2 * frame["dead"].to_numpy() - 1)
    given = marginal_test(MarginalSettings("cox"), Design.plain(300), Response(times))
    fitted = given.fitted(None)
    test = marginal_test(given.settings, given.design, fitted.response)
    excess = tail_excess(test, x, False, 1e-3)
    fit = CoxFit(times, np.zeros((0, 300)))
    rejected = 0
    for _ in range(40):
        score, variance = fit.scores(rng.permuted(np.tile(x, (100, 1)), axis=1))
        rejected += np.sum(score**2 / variance > stats.chi2.isf(1e-3, 1))
    # The information is taken to be a line in the score, which is right to about a fifth.
    assert abs(excess * 160 - rejected) < 3.5 * np.sqrt(rejected) + 0.2 * rejected


@pytest.mark.parametrize("carriers", [6, 9, 11])
@pytest.mark.parametrize("first", [30, 100, 160])
def test_a_step_of_tied_events_has_about_its_exact_p_value(first, carriers):
    time = np.repeat([1, 2, 3, 4, 5, 6], [first, 80, 58, 34, 21, 207 - first])
    frame = pd.DataFrame({"time": time, "dead": 1 * (np.arange(400) < 369)})
    row = analyzed(frame.assign(x=1 * (np.arange(400) < carriers)), event="dead").decisions.iloc[0]
    exact = 2 * stats.hypergeom.pmf(carriers, 400, first, carriers)
    # Half of a step, doubled, is right to within that factor.
    assert exact / 2 < row["p_value"] < 4 * exact
    assert row["ci_low"] > -np.inf


@pytest.mark.parametrize(("people", "is_noted"), [(60, True), (200, False)])
def test_few_events_for_the_covariates_are_noted(rng, people, is_noted):
    frame = survival(rng, np.zeros(people))
    frame[["a", "b", "c", "d", "x"]] = rng.normal(size=(people, 5))
    notes = analyzed(frame, event="dead", covariates=list("abcd")).summary["notes"]
    assert any("too far from 1" in note for note in notes) == is_noted


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("carriers", [5, 12, 40])
def test_a_rare_markers_interval_reaches_to_the_exact_limit_of_its_rate(rng, carriers, sign):
    """Among so many others, and without censoring, the carriers' rate has a gamma law."""
    is_carrier = np.arange(4000) < carriers
    time = rng.exponential(size=4000) / np.where(is_carrier, 8, 1)
    frame = pd.DataFrame({"time": time, "dead": 1, "x": sign * is_carrier})
    row = analyzed(frame, event="dead").decisions.iloc[0]
    reach = abs(row["effect"] - row["ci_low" if sign > 0 else "ci_high"])
    assert reach == pytest.approx(-np.log(stats.gamma.ppf(0.025, carriers) / carriers), rel=0.07)


@pytest.mark.parametrize(
    ("people", "events", "highest", "is_warned"),
    [(300, 20, 0.5, True), (400, 240, 0.06, True), (4000, 1800, 0.5, False)],
)
def test_another_tools_tail_is_checked_by_its_events(
    tmp_path, rng, people, events, highest, is_warned
):
    calls = rng.binomial(2, rng.uniform(highest / 10, highest, 200), (people, 200))
    variants = genotypes(10, (200,))[1]
    write_bed(tmp_path / "study.bed", calls, variants)
    until = rng.exponential(size=people)
    end = np.sort(until)[events]
    sheet = pd.DataFrame({"time": np.minimum(until, end), "dead": 1 * (until < end)})
    sheet.rename("i{}".format).rename_axis("IID").to_csv(tmp_path / "sheet.csv")
    results = pd.DataFrame({"SNP": variants["sid"], "P": rng.random(200)})
    results.to_csv(tmp_path / "cox.csv", index=False)
    data = {"path": "study.bed", "samples": "sheet.csv", "results": "cox.csv"}
    config = write_config(tmp_path, data=data, test={"outcome": "time", "event": "dead"})
    run_jobs(config, drawing=False)
    warnings = vinemeff.load_result(tmp_path / "results").warnings
    assert any("times too often" in warning for warning in warnings) == is_warned
