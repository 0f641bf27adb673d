"""A few studies of each hard design. validation/robustness.py measures their error rates."""

import numpy as np
import pytest
from helpers import make_test
from planted import calls, fileset, run, saved, table
from scipy import stats

from validation import hard_designs
from validation.cases import autoregressive
from validation.hard_designs import write_calls, write_sheet
from validation.product import of_files
from validation.robustness import measured
from validation.rows import is_within
from vinemeff.marginal.checks.evidence import CheckSettings, Sampled
from vinemeff.marginal.checks.independence import independent_samples

RUNS = 3


@pytest.mark.parametrize("name", ["30-90", "three-groups", "30-10", "ancestries"])
def test_unequal_spread_switches_the_test(name):
    rates = measured(name, RUNS)
    assert (rates.unequal, rates.doubted) == (1, 0)
    assert measured(name, 1, {"variance": "equal"}).doubted == 1


@pytest.mark.parametrize("name", ["hidden-subjects", "structure", "cis-siblings", "cis-skewed"])
def test_what_no_test_allows_for_is_not_assured(name):
    assert measured(name, RUNS).doubted == 1


def test_sound_studies_are_left_alone():
    names = [name for name, design in hard_designs.DESIGNS.items() if design.sound]
    rates = [measured(name, RUNS) for name in names]
    for alarms in ([rate.unequal for rate in rates], [rate.doubted for rate in rates]):
        assert is_within(np.mean(alarms), 0.05, RUNS * len(names))


def test_the_bootstrap_holds_the_rate_of_skewed_values_where_sign_flips_do_not():
    runs = 80
    assert is_within(measured("one-sample", runs).fwer, 0.05, runs)
    classical = measured("one-sample", runs // 2, {"variance": "equal"})
    assert stats.binom.sf(classical.fwer * runs // 2, runs // 2, 0.05) < 0.001


@pytest.mark.parametrize("in_cis", [False, True])
def test_a_subjects_own_samples_are_not_taken_for_relatives(rng, tmp_path, in_cis):
    person = np.arange(240) // 3
    calls = rng.binomial(2, rng.uniform(0.1, 0.5, 2000), size=(80, 2000))[person]
    trait = rng.normal(size=80)[person] + rng.normal(size=240)
    data = {
        "path": write_calls(tmp_path, calls),
        "samples": write_sheet(tmp_path, {"trait": trait, "donor": person}),
    }
    test = {"outcome": "trait"}
    if in_cis:
        header = "\t".join(f"i{number}" for number in range(240))
        row = "\t".join(map(str, trait))
        (tmp_path / "genes.bed").write_text(
            f"#chr\tstart\tend\tgene\t{header}\n1\t99\t100\tg\t{row}\n"
        )
        data["outcomes"] = str(tmp_path / "genes.bed")
        test = {"cis_window": 50}

    def has_relatives(**more):
        verdict = of_files({"data": data, "test": {**test, **more}, "audit": {"permutations": 0}})
        return any("related" in reason for reason in verdict.summary.caveats)

    assert has_relatives()
    assert not has_relatives(subject="donor")


@pytest.mark.parametrize("kind", ["rare alleles", "sparse counts", "symptoms"])
def test_samples_with_the_same_sparse_values_are_not_taken_for_one_subject(kind):
    rng, runs, alarms = np.random.default_rng(1), 200, 0
    test = make_test("regression", 100, outcome=np.arange(100) < 10, table=True)
    settings = CheckSettings("auto", may_switch=True, may_mend_tail=True, in_cis=False)
    everyone = np.arange(100)
    for _ in range(runs):
        latent = autoregressive(rng, 100, 20, 0.8).T
        values = {
            "rare alleles": 1.0 * (latent > 1.5) + (autoregressive(rng, 100, 20, 0.8).T > 1.5),
            "sparse counts": np.floor(np.exp(latent - 1)),
            "symptoms": 1.0 * (latent > 1),
        }[kind]
        sampled = Sampled(settings, values, values, None, everyone, test.design, None, 0.0025, rng)
        alarms += bool(independent_samples(test, sampled).caveats)
    assert is_within(alarms / runs, 0.025, runs)


def test_a_group_of_one_is_not_assured(tmp_path, rng):
    frame = table(rng, features=50, effect=0).assign(group=["case", *["control"] * 39])
    found = run(tmp_path, saved(tmp_path, frame) | {"test.variance": "unequal"})
    assert "single sample" in found.summary.caveats[0]
    assert not found.found


def test_one_observed_value_in_a_group_is_no_finding(tmp_path, rng):
    frame = table(rng, 80, features=100, effect=0)
    frame.iloc[3::2, 52:] = np.nan
    assert not run(tmp_path, saved(tmp_path, frame) | {"test.variance": "unequal"}).found


def test_a_product_of_covariates_keeps_its_audit(tmp_path, rng):
    frame = table(rng, 80).assign(a=np.arange(80) % 2, b=np.arange(80) // 40)
    settings = saved(tmp_path, frame.assign(group=frame["a"] * frame["b"]))
    settings |= {"test.covariates": ["a", "b"], "alpha": 0.05, "audit.permutations": 4000}
    summary = run(tmp_path, settings).summary
    assert abs(summary.audit.fwer - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 4000)
    assert not summary.caveats


@pytest.mark.parametrize("spacing", [200, 2500, 10_000, 1])
def test_a_region_with_a_true_effect_is_not_taken_for_relatives(tmp_path, rng, spacing):
    values = calls(rng, 300, 240, correlation=0.999 if spacing < 10_000 else 0.95)
    settings = fileset(tmp_path, values, values[:, 120] + rng.normal(size=300), spacing=spacing)
    found = run(tmp_path, settings)
    assert "rs120" in found.found
    assert "relat" not in found.said


def test_a_kinship_of_one_long_locus_is_doubted(tmp_path, rng):
    settings = fileset(tmp_path, calls(rng, 200, 50, 0.98), rng.normal(size=200), spacing=300_000)
    assert "absorbs" in run(tmp_path, settings | {"test.kinship": "genotypes"}).said


@pytest.mark.parametrize("normalize", ["counts", "clr"])
@pytest.mark.parametrize("undetected", [0, np.nan])
def test_a_limit_of_detection_outlasts_normalising(tmp_path, rng, normalize, undetected):
    frame = table(rng, 60, 100, effect=0)
    amounts = np.exp(frame.iloc[:, 2:] / 2 + rng.normal(9, 1.5, 100))
    amounts[1::2] *= 1.6
    frame.iloc[:, 2:] = amounts.mask(amounts < 4000, undetected)
    found = run(tmp_path, saved(tmp_path, frame) | {"data.normalize": normalize})
    assert any("depth" in caveat for caveat in found.summary.caveats)


@pytest.mark.parametrize("normalize", ["none", "log"])
def test_many_true_effects_are_no_depth(tmp_path, rng, normalize):
    frame = table(rng, 80, 30, effect=0)
    frame.iloc[1::2, 2:14] += 1.5
    frame.iloc[:, 2:] = np.exp(frame.iloc[:, 2:] / 2 + rng.normal(3, 2, 30))
    assert "depth" not in run(tmp_path, saved(tmp_path, frame) | {"data.normalize": normalize}).said
