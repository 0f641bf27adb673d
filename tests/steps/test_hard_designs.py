"""A few studies of each hard design. validation/robustness.py measures their error rates."""

import numpy as np
import pytest
from helpers import make_test
from scipy import stats

from validation import hard_designs
from validation.cases import autoregressive
from validation.hard_designs import of_files, write_calls, write_sheet
from validation.robustness import is_within, measured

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
    test = make_test("regression", 100, outcome=np.arange(100) < 10)
    for _ in range(runs):
        latent = autoregressive(rng, 100, 20, 0.8).T
        values = {
            "rare alleles": 1.0 * (latent > 1.5) + (autoregressive(rng, 100, 20, 0.8).T > 1.5),
            "sparse counts": np.floor(np.exp(latent - 1)),
            "symptoms": 1.0 * (latent > 1),
        }[kind]
        alarms += bool(test.grouped_samples(values, rng))
    assert is_within(alarms / runs, 0.025, runs)
