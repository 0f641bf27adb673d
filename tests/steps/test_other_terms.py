"""Another tool's genetic models, interactions and one-sided tests, against brute force."""

import numpy as np
import pandas as pd
import pytest
from other_tool import save, save_each, save_traits, study, verdict
from scipy import stats

from vinemeff import InputError
from vinemeff.data.results.matching import allele_signs
from vinemeff.data.results.terms import Term

CODINGS = {"ADD": lambda g: g, "DOM": lambda g: g > 0, "REC": lambda g: g > 1}
ONE_REGION = {"chromosomes": 1, "spacing": 1000}
DRAWS = 20_000
# Three standard errors of the simulation, and as many of M_eff.
MARGIN = 3 * np.hypot(np.sqrt(0.05 * 0.95 / DRAWS), 0.05 * 0.005)


def fwer_of(directions, df, threshold, rng, sides=2):
    """`directions` has a centred column for each test, in a space of `df` + 1 dimensions."""
    x = (directions / np.linalg.norm(directions, axis=0)).astype("f4")
    r = x.T @ stats.zscore(rng.normal(size=(len(x), DRAWS))).astype("f4") / len(x) ** 0.5
    t = stats.t.isf(threshold / sides, df)
    return np.mean((np.abs(r) if sides == 2 else r).max(axis=0) > t / np.sqrt(df + t**2))


@pytest.mark.parametrize("route", [{}, {"dependence_samples": 399}], ids=["stored", "large file"])
@pytest.mark.parametrize("labels", [["DOM"], ["REC"], ["ADD", "DOM", "REC"]])
def test_genetic_models_get_their_own_m_eff_for_the_tools_allele(tmp_path, rng, labels, route):
    found = study(tmp_path, rng, samples=400, variants=120, linkage=0.98, **ONE_REGION)
    swapped = np.flatnonzero(rng.random(120) < 0.5)
    rows = pd.concat([found.results("a", CODINGS[own], swapped, own) for own in labels])
    several = {"results_rows": labels} if len(labels) > 1 else {}
    summary = verdict(
        tmp_path, None, 0.005, results=save(tmp_path, rows, "r"), **several, **route
    ).summary
    assert (summary.caveats, summary.n_unmatched, summary.n_features) == ((), 0, len(rows))
    copies = np.where(np.isin(np.arange(120), swapped), 2 - found.calls, found.calls)
    coded = stats.zscore(1.0 * np.hstack([CODINGS[own](copies) for own in labels]))
    assert fwer_of(coded, 398, summary.p_threshold, rng) == pytest.approx(0.05, abs=MARGIN)


@pytest.mark.parametrize(
    "settings",
    [{"test": {"interaction": "b"}}, {"test": {"covariates": "b"}, "results_rows": "ADDxb"}],
)
def test_interactions_get_their_own_m_eff(tmp_path, rng, settings):
    found = study(
        tmp_path, rng, correlation=0, samples=400, variants=120, linkage=0.98, **ONE_REGION
    )
    modifier = stats.zscore(found.traits["b"].to_numpy())[:, None]
    products = stats.zscore(stats.zscore(found.calls) * modifier)
    rows = pd.concat([found.results("a"), found.results("a", lambda _: products, label="ADDxb")])
    settings = {**settings, "test": {**settings["test"], "outcome": "a"}}
    own = verdict(
        tmp_path,
        precision=0.005,
        results=save(tmp_path, rows, "r"),
        samples="traits.csv",
        **settings,
    )
    assert not own.summary.caveats
    np.testing.assert_allclose(own.decisions.data["p_value"], rows["P"][120:], 1e-9)
    assert fwer_of(products, 398, own.summary.p_threshold, rng) == pytest.approx(0.05, abs=MARGIN)


def test_an_interaction_is_doubted_where_the_spread_follows_the_modifier(tmp_path, rng):
    found = study(tmp_path, rng, correlation=0, variants=40)
    found.traits["a"] *= np.exp(0.5 * found.traits["b"])
    save_traits(tmp_path, found)
    name = save(tmp_path, found.results("a", label="ADDxb"), "r")
    test = {"interaction": "b", "outcome": "a"}
    summary = verdict(tmp_path, test, results=name, samples="traits.csv").summary
    assert "the outcome's spread differs with the modifier" in summary.caveats


@pytest.mark.parametrize(
    ("label", "term"),
    [
        ("ADD-WGR-FIRTH", Term("additive")),
        ("TREND", Term("additive")),
        ("rec", Term("recessive")),
        ("ADDxsite=B", Term("additive", "site", "B")),
        ("DOM-INT_SNPxage", Term("dominant", "age")),
        *((label, None) for label in ("DOMDEV", "GENO_2DF", "ADD-INT_SNP", "ADD-INT_2DF", "age")),
    ],
)
def test_what_a_label_stands_for(label, term):
    assert Term.of(label) == term


def test_a_model_that_the_file_lacks_is_refused(tmp_path, rng):
    name = save(tmp_path, study(tmp_path, rng, variants=20).results("a"), "r")
    with pytest.raises(InputError, match="none for what"):
        verdict(tmp_path, {"genetic_models": "dominant"}, results=name)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_sided_tests_follow_each_rows_allele(tmp_path, rng, alternative):
    found = study(tmp_path, rng, samples=400, variants=60, linkage=0.995, **ONE_REGION)
    swapped = np.arange(0, 60, 2)
    rows = found.results("a", swapped=swapped)
    own = verdict(tmp_path, {"alternative": alternative}, 0.005, results=save(tmp_path, rows, "r"))
    sign = 1 if alternative == "greater" else -1
    decisions = own.decisions.data
    np.testing.assert_allclose(decisions["p_value"], stats.t.sf(sign * rows["T_STAT"], 398), 1e-9)
    assert (np.sign(decisions["statistic"]) == np.sign(rows["BETA"])).all()
    counted = stats.zscore(found.calls) * np.where(np.arange(60) % 2, 1, -1)
    fwer = fwer_of(counted, 398, own.summary.p_threshold, rng, sides=1)
    assert fwer == pytest.approx(0.05, abs=MARGIN)


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("count", [3, 40])
def test_a_tables_p_values_are_halved_only_if_they_are_two_sided(tmp_path, rng, sides, count):
    found = study(tmp_path, rng, variants=40)
    rows = found.results("a").nlargest(count, "T_STAT")
    expected = stats.t.sf(rows["T_STAT"], 298)
    plain = rows[["ID", "A1", "BETA", "SE"]].assign(P=expected if sides == 1 else rows["P"])
    own = verdict(tmp_path, {"alternative": "greater"}, results=save(tmp_path, plain, "r"))
    np.testing.assert_allclose(own.decisions.data["p_value"], expected, 1e-9)


def test_a_replication_tests_each_hit_in_the_direction_that_it_had(tmp_path, rng):
    found = study(tmp_path, rng, variants=40, linkage=0)
    found.traits["a"] += 0.6 * (found.calls[:, 1] - found.calls[:, 2] + found.calls[:, 3])
    replication = found.results("a", swapped=[1, 2])
    hits = found.results("a", swapped=[2, 4])[1:5].assign(P=1e-9)
    hits.loc[3, "BETA"] *= -1
    given = {"results": save(tmp_path, replication, "r"), "discovery": save(tmp_path, hits, "d")}
    own = verdict(tmp_path, **given)
    decisions = own.decisions.data
    assert decisions["feature"].tolist() == ["rs1", "rs2", "rs3", "rs4"]
    assert decisions["effect_allele"].tolist()[:3] == ["T", "C", "C"]
    assert decisions["rejected"].tolist()[:3] == [True, True, False]
    np.testing.assert_allclose(decisions["p_value"][:2], replication["P"][1:3] / 2, 1e-9)
    np.testing.assert_allclose(decisions["frequency"][2], 1 - found.calls[:, 3].mean() / 2)
    assert own.summary.m_eff == pytest.approx(4, abs=0.1)
    assert not own.summary.warnings


@pytest.mark.parametrize("named", ["test", "data"])
def test_each_genetic_model_may_have_a_file_of_its_own(tmp_path, rng, named):
    found = study(tmp_path, rng, variants=40)
    rows = {label: found.results("a", coded, label=label) for label, coded in CODINGS.items()}
    test = {"genetic_models": ["additive", "dominant", "recessive"]} if named == "test" else None
    data = {"results_rows": list(CODINGS)} if named == "data" else {}
    files = [save(tmp_path, own, label) for label, own in rows.items()]
    apart, joined = (
        verdict(tmp_path, test, 0.05, results=results, **data)
        for results in (files, save(tmp_path, pd.concat(rows.values()), "all"))
    )
    pd.testing.assert_frame_equal(apart.decisions.data, joined.decisions.data)
    assert "unit of the coding" in apart.summary.effect


def test_each_trait_is_replicated_in_its_own_hits_and_directions(tmp_path, rng):
    found = study(tmp_path, rng, "ab", correlation=0, variants=20, linkage=0)
    found.traits[:] += np.column_stack([found.calls[:, 1], found.calls[:, 2] - found.calls[:, 1]])
    hits = pd.concat([found.results("a")[1:2], found.results("b")[1:3]]).assign(outcome=list("abb"))
    given = {"results": save_each(tmp_path, found), "discovery": save(tmp_path, hits, "d")}
    own = verdict(tmp_path, **given)
    assert own.families.data["n_features"].tolist() == [1, 2]
    assert own.decisions.data["effect_allele"].tolist() == ["T", "C", "T"]
    assert not own.summary.warnings
    save(tmp_path, hits.drop(columns="outcome"), "d")
    with pytest.raises(InputError, match="several rows for 'rs1'"):
        verdict(tmp_path, **given)


@pytest.mark.parametrize(("first", "second"), ["AT", "CG", "AG", "TT"])
def test_files_that_name_one_allele_each_are_on_one_strand(first, second):
    one, other = (
        pd.DataFrame({"effect_allele": [own], "other_allele": "."}) for own in (first, second)
    )
    assert allele_signs(one, other, np.arange(1)).item() == (1 if first == second else -1)


@pytest.mark.parametrize("unclear", ["results", "discovery"])
def test_a_sign_that_may_be_for_either_allele_gives_no_direction(tmp_path, rng, unclear):
    rows = study(tmp_path, rng, variants=20).results("a")
    plain = rows[["ID", "REF", "ALT", "BETA", "P"]].rename(
        columns={"REF": "Allele1", "ALT": "Allele2"}
    )
    given = dict.fromkeys(("results", "discovery"), save(tmp_path, rows, "clear"))
    with pytest.raises(InputError, match="which allele"):
        verdict(tmp_path, **given | {unclear: save(tmp_path, plain, "unclear")})
