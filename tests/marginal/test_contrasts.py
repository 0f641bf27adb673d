"""Contrasts, baselines and test.response, against SciPy's tests and least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vinemeff
from vinemeff.data.counts import depths
from vinemeff.data.levels import folded_levels
from vinemeff.marginal.comparisons import _weights
from vinemeff.null.protocol import LEVELS
from vinemeff.null.spherical import spherical_law
from vinemeff.null.tail_sampling import TailSampler

ARMS = ("control", "high", "low", "mid")
CLASSICAL = {"p_values": "model", "variance": "equal"}
QUICK = {"blocks": {"method": "fixed"}, "null_model": {"precision": 0.05}}


def trial(rng, sizes=(9, 7, 12, 8), features=3):
    arm = np.repeat(ARMS[: len(sizes)], sizes)
    frame = pd.DataFrame(rng.normal(size=(len(arm), features))).add_prefix("f")
    frame["f0"] += 1.2 * (arm == "high") + 0.5 * (arm == "low")
    return frame.assign(arm=arm)


def analyzed(frame, settings=QUICK, **test):
    return vinemeff.analyze(frame, test={"outcome": "arm", **test}, **settings)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("sizes", [(9, 7, 12, 8), (3, 3, 4)])
def test_one_feature_has_dunnetts_p_values(rng, sizes, alternative):
    frame = trial(rng, sizes, features=1)
    settings = {"audit": {"on_failure": "warn"}}
    found = analyzed(frame, settings, contrasts="dunnett", alternative=alternative, **CLASSICAL)
    control, *others = (own for _, own in frame.groupby("arm")["f0"])
    own = stats.dunnett(*others, control=control, alternative=alternative, random_state=0)
    np.testing.assert_allclose(found.decisions["statistic"], own.statistic)
    known = found.decisions["p_value"] < 0.45
    np.testing.assert_allclose(found.decisions["adjusted_p"][known], own.pvalue[known], atol=0.005)
    interval = own.confidence_interval()
    np.testing.assert_allclose(found.decisions["ci_low"], interval.low, atol=0.02)
    np.testing.assert_allclose(found.decisions["ci_high"], interval.high, atol=0.02)


def test_one_feature_has_tukeys_p_values(rng):
    frame = trial(rng, (6, 6, 6, 6), features=1)
    found = analyzed(frame, {"audit": {"on_failure": "warn"}}, contrasts="tukey", **CLASSICAL)
    own = stats.tukey_hsd(*(own for _, own in frame.groupby("arm")["f0"]))
    first, second = np.triu_indices(4, 1)
    assert found.decisions["term"].tolist() == [
        f"{ARMS[b]} - {ARMS[a]}" for a, b in zip(first, second, strict=True)
    ]
    np.testing.assert_allclose(found.decisions["effect"], own.statistic[second, first])
    np.testing.assert_allclose(found.decisions["adjusted_p"], own.pvalue[second, first], atol=0.005)


def test_the_frames_tail_is_that_of_whole_rotations(rng):
    """Five features in twelve dimensions, where the shared variances matter most."""
    directions = rng.normal(size=(5, 12)) + rng.normal(size=12)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    contrasts = np.array([[1, 0], [0.5, 0.75**0.5], [-0.5, 0.75**0.5]])
    rows = np.hstack([np.repeat(directions, 3, axis=0), np.tile(contrasts, (5, 1))])
    found = TailSampler(spherical_law(11, True, 1, 2), rows, None).estimate(
        20_000, len(LEVELS), rng
    )
    draws = 200_000
    v = directions @ np.linalg.qr(rng.normal(size=(draws, 12, 2)))[0]
    t = v @ contrasts.T * np.sqrt(10 / (1 - np.sum(v**2, axis=2, keepdims=True)))
    level = np.searchsorted(LEVELS, 0.0099)
    rate = np.mean(np.abs(t).max(axis=(1, 2)) > stats.t.isf(LEVELS[level] / 2, 10))
    error = np.hypot(np.sqrt(rate / draws), LEVELS[level] * found.union_variance[level] ** 0.5)
    assert found.union[level] * LEVELS[level] == pytest.approx(rate, abs=4 * error)


@pytest.mark.parametrize("missing", ["observed", "mean"])
@pytest.mark.parametrize("variance", ["equal", "unequal"])
def test_contrasts_with_baselines_equal_least_squares(rng, variance, missing):
    frame = trial(rng, (20, 17, 25, 18)).assign(age=rng.normal(size=80))
    for name in ("f0", "f1", "f2"):
        frame[f"{name}_0"] = 0.7 * frame[name] + rng.normal(size=80)
    frame.loc[:4, "f1"] = np.nan
    frame.loc[30:33, "f2_0"] = np.nan
    listed = {"high - control": [1, 0, 0], "(low + mid)/2 - high": [-1, 0.5, 0.5]}
    test = {"covariates": "age", "baselines": "{feature}_0", "variance": variance}
    settings = QUICK | {"data": {"missing": missing}}
    found = analyzed(frame, settings, contrasts=list(listed), **test).decisions
    assert found["feature"].tolist() == ["f0", "f0", "f1", "f1", "f2", "f2"]
    for row in found.itertuples():
        if missing == "mean" and row.feature != "f0":
            continue
        fit = smf.ols(f"{row.feature} ~ arm + age + {row.feature}_0", frame).fit()
        own = fit.t_test([0, *listed[row.term], 0, 0])
        assert row.effect == pytest.approx(own.effect.item())
        assert row.model_p == pytest.approx(own.pvalue)
        if variance == "equal":
            assert row.standard_error == pytest.approx(own.sd.item())


def test_an_f_test_with_baselines_equals_least_squares(rng):
    frame = trial(rng, features=2).assign(before=rng.normal(size=36))
    frame.loc[3, "before"] = np.nan
    found = analyzed(frame, baselines={"f0": "before"}, **CLASSICAL)
    for formula, p_value in zip(("f0 ~ before +", "f1 ~"), found.decisions["p_value"], strict=True):
        table = smf.ols(f"{formula} arm", frame).fit().wald_test_terms(scalar=True).table
        assert p_value == pytest.approx(table.loc["arm", "pvalue"])
    assert any("names none for 1 feature" in warning for warning in found.warnings)


@pytest.mark.parametrize("response", ["auto", "feature", "outcome"])
def test_the_response_says_what_the_effect_is_of(rng, response):
    frame = pd.DataFrame({"dose": np.repeat([0, 5, 10, 50], 8), "y": rng.normal(size=32)})
    found = analyzed(frame, outcome="dose", response=response, **CLASSICAL).decisions
    fit = smf.ols("y ~ dose" if response == "feature" else "dose ~ y", frame).fit()
    own = [fit.params.iloc[1], fit.bse.iloc[1], fit.pvalues.iloc[1]]
    np.testing.assert_allclose(found[["effect", "standard_error", "p_value"]].iloc[0], own)


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("time", [(0, 6), (0, 1, 2, 6), ("a", "b", "c")])
def test_treatment_by_time_equals_least_squares(rng, arms, time):
    people = 10 * arms
    frame = pd.DataFrame({"person": np.repeat(np.arange(people), len(time))})
    frame["arm"] = np.array(ARMS)[frame["person"] % arms]
    frame["time"] = np.tile(time, people)
    frame["y"] = rng.normal(size=len(frame)) + rng.normal(size=people)[frame["person"]]
    test = {"interaction": "time", "subject": "person", "contrasts": ["dunnett"] * (arms > 2)}
    found = analyzed(frame, **test).decisions
    curve = "+ I(time**2) + I(time**3)" * (len(time) == 4)
    fit = smf.ols(f"y ~ arm * time {curve}", frame).fit()
    products = fit.params.filter(like=":").sort_index()
    np.testing.assert_allclose(found["effect"], products)
    by_person = fit.get_robustcov_results("cluster", groups=frame["person"]).bse
    errors = pd.Series(by_person, fit.params.index)[products.index]
    # The two correct differently for having few people.
    np.testing.assert_allclose(found["standard_error"], errors, rtol=0.15)


def test_an_effect_in_one_arm_leaves_the_threshold_alone(rng):
    frame = trial(rng, (15,) * 4, features=30)
    shifted = frame.copy()
    shifted.iloc[15:30, :30] += 4
    before, after = (analyzed(own, contrasts="dunnett", **CLASSICAL) for own in (frame, shifted))
    assert after.m_eff == pytest.approx(before.m_eff)
    assert after.audit.passed
    assert (before.n_features, len(before.decisions)) == (30, 90)


def test_each_of_several_outcomes_has_its_own_contrasts(rng):
    frame = trial(rng, (15,) * 4).assign(site=np.tile(["control", "north", "south"], 20))
    frame["f0"] += 2 * (frame["arm"] == "high")
    both = analyzed(frame, outcome=["arm", "site"], contrasts="dunnett", **CLASSICAL)
    alone = analyzed(frame.drop(columns="site"), contrasts="dunnett", **CLASSICAL)
    best = both.decisions.query("outcome == 'arm' and term == 'high - control'").iloc[0]
    assert best["effect"] == pytest.approx(alone.decisions["effect"][0])
    assert both.summary["study_m_eff"] > 0.95 * both.families["m_eff"].sum()


NAMES = st.sampled_from(["0", "10", "0.5", "anti-TNF", "a", "a b", "IL-6 (low)", "A+B", "_1"])


@given(st.lists(NAMES, min_size=3, max_size=5, unique=True), st.integers(1, 12))
def test_a_listed_contrast_is_read_whatever_the_groups_are_called(levels, factor):
    a, b, c = levels[:3]
    found = _weights(f"{factor} * {a} - {factor}*({b} + {c}) / 2", levels)
    np.testing.assert_allclose(found, np.pad([1, -0.5, -0.5], (0, len(levels) - 3)) * factor)


@pytest.mark.parametrize(
    ("contrast", "cause"),
    [
        ("high - placebo", "sum of the groups"),
        ("high * low", "sum of the groups"),
        ("high - low - 1", "sum of the groups"),
        ("(high - low) / 0", "sum of the groups"),
        ("(" * 500 + "high", "sum of the groups"),
        ("high + low - control", "add up to zero"),
        ("low - low", "add up to zero"),
    ],
)
def test_a_wrong_contrast_is_refused(rng, contrast, cause):
    with pytest.raises(vinemeff.InputError, match=cause):
        analyzed(trial(rng), contrasts=[contrast])


def test_a_contrast_may_spell_a_group_as_the_file_does(rng):
    frame = trial(rng).replace({"arm": {"low": "5 \u00b5g/m\u00b2"}})
    found = analyzed(frame, contrasts=["5 \u00b5g/m\u00b2 - control"]).decisions
    assert found["effect"][0] == pytest.approx(frame["f0"][16:28].mean() - frame["f0"][:9].mean())


def test_a_contrast_that_a_covariate_hides_is_refused(rng):
    frame = trial(rng)
    frame["site"] = np.where(frame["arm"] == "high", "north", "south")
    with pytest.raises(vinemeff.InputError, match="'high - control' cannot be told apart"):
        analyzed(frame, contrasts="dunnett", covariates="site")


def visits(rng, people=80, features=10):
    frame = pd.DataFrame({"person": np.repeat(np.arange(people), 4), "time": [0, 1, 2, 3] * people})
    level = 3 * rng.normal(size=(people, features))[frame["person"]]
    values = pd.DataFrame(level + rng.normal(size=level.shape)).add_prefix("f")
    return frame.join(values).assign(arm=np.take(ARMS, frame["person"] % 2))


BY_TIME = {"interaction": "time", "subject": "person"}


def test_with_missed_visits_changes_are_compared_within_people(rng):
    frame = visits(rng, features=1).sample(frac=0.75, random_state=0).reset_index(drop=True)
    result = analyzed(frame, **BY_TIME)
    fit = smf.ols("f0 ~ C(person) + C(time) + I(time * (arm == 'high'))", frame).fit()
    assert result.decisions["effect"].item() == pytest.approx(fit.params.iloc[-1])
    assert not result.summary["caveats"]


@pytest.mark.parametrize("lacking", ["rows", "one feature"])
def test_dropout_in_one_arm_is_not_assured(rng, lacking):
    frame = visits(rng)
    attends = frame.eval("time < 2 or person % 4 > 0")
    if lacking == "rows":
        frame = frame[attends].reset_index(drop=True)
    else:
        frame["f3"] = frame["f3"].where(attends)
    assert analyzed(frame, **BY_TIME).summary["caveats"] == [
        "some groups missed more visits than others"
    ]


@pytest.mark.parametrize("given", [{"covariates": "start"}, {"baselines": {"f0": "start"}}])
def test_a_slope_that_follows_a_covariate_is_not_taken_for_the_treatments(rng, given):
    frame = visits(rng, features=1)
    frame["start"] = rng.normal(size=80)[frame["person"]] + 2 * (frame["arm"] == "high")
    frame["f0"] += frame["start"] * frame["time"]
    assert analyzed(frame, **BY_TIME, **given).decisions["p_value"].item() > 1e-3


def test_baselines_have_a_depth_of_their_own(rng):
    means = 200 * rng.lognormal(size=60)
    arm = np.repeat(ARMS[:2], 20)
    depth = rng.lognormal(sigma=0.3, size=(2, 40, 1))
    depth[0, 20:] *= 2
    after, before = (pd.DataFrame(rng.poisson(own * means)).add_prefix("g") for own in depth)
    frame = after.join(before.add_suffix("_0")).assign(arm=arm)
    settings = QUICK | {"data": {"normalize": "counts"}}
    found = analyzed(frame, settings, baselines="{feature}_0").decisions
    assert found["p_value"].min() > 1e-3 / 60


@pytest.mark.parametrize("gaps", [np.s_[:, 3], np.s_[5:, 3], np.s_[range(60), range(60)]])
def test_gaps_leave_the_other_samples_depths_alone(rng, gaps):
    truth = rng.lognormal(sigma=0.3, size=60)
    counts = 1.0 * rng.poisson(np.outer(500 * rng.lognormal(size=60), truth))
    counts[0, 30:] *= 100
    counts[gaps] = np.nan
    assert np.std(np.delete(np.log(depths(counts) / truth), 3)) < 0.02


@pytest.mark.parametrize(
    ("cells", "count"),
    [
        *(("I II ii III iii", 3), ("CC cc CT ct TT tt", 3), ("case Case control", 2)),
        *(("AA aa", 2), ("A|A A|a a|a", 3), ("Ppd/Ppd Ppd/ppd ppd/ppd", 3), ("AaBb aaBb aabb", 3)),
        *(("Aa aa none None", 3), ("RR rr WT", 3), ("I II ii", 2), ("A-1/A-1 A-1/a-1", 2)),
    ],
)
def test_case_tells_only_genotypes_apart(cells, count):
    assert len(set(folded_levels(cells.split()))) == count


@pytest.mark.parametrize("reference", [None, "Aa", "aa"])
@pytest.mark.parametrize("groups", [("AA", "Aa", "aa"), ("Aa", "aa", "none")])
def test_each_group_keeps_its_name(rng, groups, reference):
    frame = trial(rng, (9, 7, 12), 1).replace({"arm": dict(zip(ARMS, groups, strict=False))})
    found = analyzed(frame, contrasts=["dunnett", "aa - Aa"], reference=reference).decisions
    means = frame.groupby("arm")["f0"].mean()
    pairs = found["term"].str.split(" - ")
    assert pairs[0][1] == (reference or groups[0])
    np.testing.assert_allclose(found["effect"], [means[a] - means[b] for a, b in pairs])


@pytest.mark.parametrize("lacking", ["f0", "f0_0"])
def test_a_filled_gap_leaves_no_imbalance_at_baseline_behind(rng, lacking):
    frame = trial(rng, (200, 200), features=1)
    frame["f0_0"] = rng.normal(size=400) + 3 * (frame["arm"] == "high")
    frame["f0"] = frame["f0_0"] + 0.3 * rng.normal(size=400)
    frame.loc[::4, lacking] = np.nan
    found = analyzed(frame, QUICK | {"data": {"missing": "mean"}}, baselines="{feature}_0")
    assert found.decisions["p_value"].item() > 1e-3
