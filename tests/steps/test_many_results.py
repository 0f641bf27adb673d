"""Another tool's results for several traits: each one's threshold, and that of the study."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import command, job_times, jobs_since, write_config
from other_tool import save, save_each, save_traits, study, verdict
from planted import saved, table
from scipy import stats

import vinemeff
from vinemeff import InputError
from vinemeff.outcomes.of_results import most_by_squares, null_correlations

ALL_ROWS = {"decisions": {"rows": "all"}}
VALUES = {"samples": "traits.csv", "test": {"outcome": list("abc")}}


def brute_force_fwer(found, threshold, correlation, rng, count=6000):
    """Of null traits with the study's gaps, by a regression on each trait's own samples."""
    shared = rng.normal(size=(len(found.calls), count))
    erred = np.zeros(count, dtype=bool)
    for trait in found.traits:
        seen = found.traits[trait].notna().to_numpy()
        y = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=shared.shape)
        x, y = (stats.zscore(own[seen]).astype("f4") for own in (found.calls, y))
        t = stats.t.isf(threshold / 2, seen.sum() - 2)
        erred |= np.abs(x.T @ y).max(axis=0) / seen.sum() > t / np.sqrt(seen.sum() - 2 + t**2)
    return erred.mean()


@pytest.mark.parametrize("source", ["outcomes", "results"])
@pytest.mark.parametrize("missing", [0, 0.03, 0.4])
def test_the_study_threshold_holds_its_error_rate(tmp_path, rng, source, missing):
    found = study(tmp_path, rng, correlation=0.95)
    found.traits.mask(rng.random(found.traits.shape) < missing, inplace=True)
    save_traits(tmp_path, found)
    given = VALUES if source == "outcomes" else {}
    summary = verdict(tmp_path, results=save_each(tmp_path, found), **given).summary
    assert summary.correlations_from == source
    assert not summary.warnings
    # Three standard errors of the simulation.
    fwer = brute_force_fwer(found, summary.study_p_threshold, 0.95, rng)
    assert fwer == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 6000))


def test_the_traits_give_the_threshold_of_our_own_run(tmp_path, rng):
    found = study(tmp_path, rng)
    test = {"outcome": list("abc"), "p_values": "model"}
    ours = verdict(tmp_path, test, samples="traits.csv", min_maf=0)
    theirs = verdict(tmp_path, results=save_each(tmp_path, found), **VALUES)
    alone = verdict(tmp_path, {"outcome": list("abc"), "kind": "external"}, samples="traits.csv")
    assert ours.summary.study_m_eff < 0.85 * ours.families.data["m_eff"].sum()
    for other in (theirs, alone):
        assert other.summary.study_m_eff == pytest.approx(ours.summary.study_m_eff, rel=0.03)
        np.testing.assert_allclose(other.families.data["m_eff"], ours.families.data["m_eff"], 0.03)
    assert alone.summary.n_discoveries is None
    assert "p_value" not in alone.families.data


def combined(found):
    """regenie's one file of all traits."""
    first = found.results("a")
    columns = {"CHROM": first["#CHROM"], "GENPOS": first["POS"], "ID": first["ID"]}
    columns |= {"ALLELE0": "C", "ALLELE1": "T", "A1FREQ": first["A1_FREQ"], "N": 300, "TEST": "ADD"}
    for number, trait in enumerate(found.traits, 1):
        own = found.results(trait)
        columns |= {f"{name}.Y{number}": own[name] for name in ("BETA", "SE")}
        columns[f"LOG10P.Y{number}"] = -np.log10(own["P"])
    return pd.DataFrame(columns)


def test_each_way_to_name_the_traits_gives_the_same_decisions(tmp_path, rng):
    found = study(tmp_path, rng, variants=200)
    found.traits["b"] += found.calls[:, 7]
    stacked = pd.concat([found.results(trait).assign(trait=trait) for trait in "abc"])
    (tmp_path / "all.regenie.Ydict").write_text("Y1 a\nY2 b\nY3 c\n")
    for trait in "abc":
        for chromosome, own in found.results(trait).groupby("#CHROM"):
            save(tmp_path, own, f"chr{chromosome}.{trait}.txt")
    ways = [
        {"results": save_each(tmp_path, found)},
        {"results": "chr*.{outcome}.txt"},
        {"results": {trait: f"gwas.{trait}.glm.linear" for trait in "abc"}},
        {
            "results": save(tmp_path, stacked.sort_values("POS", kind="stable"), "long.tsv"),
            "outcome_column": "trait",
        },
        {"results": save(tmp_path, combined(found), "all.regenie")},
    ]
    first, *others = (verdict(tmp_path, None, 0.05, ALL_ROWS, **way).decisions.data for way in ways)
    assert first.groupby("outcome").size().to_dict() == dict.fromkeys("abc", 200)
    assert first.query("rejected and feature == 'rs7'")["outcome"].tolist() == ["b"]
    for other in others:
        pd.testing.assert_frame_equal(other, first, rtol=1e-6)
    alone = verdict(tmp_path, None, 0.05, results="gwas.b.glm.linear").decisions.data
    np.testing.assert_allclose(first.query("outcome == 'b'")["adjusted_p"], alone["adjusted_p"])


@pytest.mark.parametrize("given", [{}, VALUES], ids=["results", "outcomes"])
def test_traits_overlap_only_in_the_variants_that_both_have(tmp_path, rng, given):
    found = study(tmp_path, rng, correlation=0.999, variants=900)
    for trait, rows in zip("abc", (slice(450), slice(450, None), slice(450)), strict=True):
        save(tmp_path, found.results(trait)[rows], f"{trait}.txt")
    together = verdict(tmp_path, results="{outcome}.txt", **given)
    m_eff = together.families.data["m_eff"]
    alone = verdict(tmp_path, results="b.txt").summary.m_eff
    assert m_eff[1] == pytest.approx(alone, rel=0.04)
    assert m_eff[:2].sum() <= together.summary.study_m_eff < 1.1 * m_eff[:2].sum()
    assert any("nothing on chromosome" in warning for warning in together.summary.warnings)


def test_the_allele_that_a_file_counts_does_not_matter(tmp_path, rng):
    found = study(tmp_path, rng, variants=600)
    before = verdict(tmp_path, results=save_each(tmp_path, found)).summary
    save(tmp_path, found.results("b", swapped=range(0, 600, 2)), "gwas.b.glm.linear")
    after = verdict(tmp_path, results="gwas.{outcome}.glm.linear").summary
    assert after.study_m_eff == pytest.approx(before.study_m_eff)


@pytest.mark.parametrize("null", [0, 0.6, -0.9])
@pytest.mark.parametrize("genetic", [1, 0.5, -1])
def test_many_small_effects_never_raise_a_correlation(rng, null, genetic):
    def pairs(correlation):
        return rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 40_000).T

    z = pairs(null) + np.sqrt([[0.8], [0.3]]) * pairs(genetic)
    found = null_correlations(z.astype("f4"), np.inf).safe[0, 1]
    assert abs(found) <= abs(null) + 0.02
    if genetic * null >= abs(null):
        assert found == pytest.approx(null, abs=0.02)


def test_a_few_linked_variants_show_no_correlation(tmp_path, rng):
    found = study(tmp_path, rng, "abcdef", correlation=0, variants=120, linkage=0.9995)
    together = verdict(tmp_path, results=save_each(tmp_path, found))
    assert together.summary.study_m_eff >= 0.99 * together.families.data["m_eff"].sum()


@pytest.mark.parametrize("null", [0, 0.6, 0.9, -0.99])
def test_squares_bound_a_correlation(rng, null):
    draws = rng.multivariate_normal([0, 0], [[1, null], [null, 1]], (200, 500)).swapaxes(1, 2)
    bounds = np.array([most_by_squares(z.astype("f4") ** 2, np.inf)[0, 1] for z in draws])
    assert bounds.min() > abs(null)
    assert np.median(bounds) < abs(null) + 0.6 * (1 - abs(null))


@pytest.mark.parametrize("columns", [slice(None), ["ID", "P"]], ids=["signed", "unsigned"])
def test_traits_that_were_adjusted_for_more_than_is_named_are_noticed(tmp_path, rng, columns):
    found = study(tmp_path, rng, correlation=0.2)
    for trait in "abc":
        save(tmp_path, found.results(trait)[columns], f"{trait}.txt")
    pattern = "{outcome}.txt"
    found.traits[:] += 5 * rng.normal(size=(300, 1))
    save_traits(tmp_path, found)
    together = verdict(tmp_path, results=pattern, **VALUES)
    assert together.summary.correlations_from != "outcomes"
    assert "more strongly correlated" in together.summary.warnings[0]
    assert together.summary.study_m_eff > together.families.data["m_eff"].sum()


def test_what_each_traits_results_lack_is_said_of_that_trait(tmp_path, rng):
    found = study(tmp_path, rng, "abcd", variants=200)
    kept = {"a": "POS > 0", "b": "`#CHROM` != 3", "c": "`#CHROM` != 1", "d": "POS < 8e6"}
    for trait, rows in kept.items():
        save(tmp_path, found.results(trait).query(rows), f"{trait}.txt")
    (tmp_path / "a.txt.adjusted").write_text("not results")
    summary = verdict(tmp_path, None, 0.05, results="{outcome}.txt*").summary
    lacking, short = summary.warnings
    assert re.match(r"For 'b': .* chromosome '3'.* other details, that holds for 'c' too", lacking)
    assert "'b', 'c', 'd' have fewer tests than the 200 of 'a'" in short
    assert summary.notes[1].startswith("For 'd': The results lack 41 features")


def test_a_published_trait_gets_nothing_of_the_panels_samples(tmp_path, rng):
    found = study(tmp_path, rng, variants=40)
    own = found.results("a").drop(columns="A1_FREQ")
    own.loc[3, "P"] = np.nan
    files = {"own": own, "unsized": own.drop(columns="OBS_CT"), "large": own.assign(OBS_CT=9000)}
    results = {name: save(tmp_path, rows, name) for name, rows in files.items()}
    together = verdict(tmp_path, None, 0.05, ALL_ROWS, results=results)
    known = together.decisions.data.groupby("outcome", sort=False)[
        ["frequency", "n_samples"]
    ].count()
    assert known.to_numpy().tolist() == [[39, 39], [0, 0], [0, 39]]
    assert together.families.data["n_samples"].tolist() == [300, 300, 9000]
    assert together.summary.excluded["feature"] == 1


def test_top_hits_overlap_as_the_traits_do(tmp_path, rng):
    found = study(tmp_path, rng)
    whole = verdict(tmp_path, results=save_each(tmp_path, found), **VALUES).summary
    for trait in "abc":
        save(tmp_path, found.results(trait).nsmallest(20, "P"), f"{trait}.top")
    top = verdict(tmp_path, results="{outcome}.top", **VALUES).summary
    assert top.study_m_eff == pytest.approx(whole.study_m_eff, rel=0.03)
    assert verdict(tmp_path, results="{outcome}.top").summary.correlations_from is None


def test_tests_of_genes_count_in_full_for_each_trait(tmp_path, rng):
    study(tmp_path, rng, variants=40)
    for trait in "ab":
        genes = pd.DataFrame({"GENE": [f"g{n}" for n in range(50)], "P": rng.random(50)})
        save(tmp_path, genes, f"{trait}.genes")
    assert verdict(tmp_path, results="{outcome}.genes").summary.study_m_eff == pytest.approx(100)


@pytest.mark.parametrize("with_values", [False, True])
@pytest.mark.parametrize("route", ["large file", "kinship"])
def test_each_route_gives_a_trait_its_own_threshold(tmp_path, rng, route, with_values):
    found = study(tmp_path, rng, variants=400)
    found.traits.loc[:99, "b"] = np.nan
    save_traits(tmp_path, found)
    pattern = save_each(tmp_path, found)
    data = {"dependence_samples": 150} if route == "large file" else {}
    test = {"kinship": "genotypes"} if route == "kinship" else {}

    def run(results, outcome):
        own = test | {"outcome": outcome} if with_values else test
        return verdict(
            tmp_path, own, results=results, samples="traits.csv" if with_values else None, **data
        )

    alone = run("gwas.b.glm.linear", "b").summary.m_eff
    assert run(pattern, list("abc")).families.data["m_eff"][1] == pytest.approx(alone, rel=0.04)


def test_the_results_of_several_outcomes_of_a_table(tmp_path, rng):
    frame = table(rng, 60, 30).drop(columns="group")
    frame["a"] = frame["g0"] + rng.normal(size=60)
    frame["b"] = frame["a"] + 0.05 * rng.normal(size=60)
    saved(tmp_path, frame)
    genes = frame.filter(like="g")
    for name in "ab":
        p_values = stats.pearsonr(genes, frame[[name]]).pvalue
        save(tmp_path, pd.DataFrame({"gene": genes.columns, "p": p_values}), f"{name}.tsv")
    found = verdict(tmp_path, {"outcome": ["a", "b"]}, path="t.csv", results="{outcome}.tsv")
    assert found.families.data["feature"].tolist() == ["g0", "g0"]
    assert 30 < found.summary.study_m_eff < 35


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"results": "none.{outcome}"}, "no file fits"),
        ({"results": ["gwas.{outcome}.glm.linear", "other"]}, "all need it"),
        ({"results": "gwas.{outcome}.glm.linear", "outcome_column": "TEST"}, "just one way"),
        ({"results": "gwas.a.glm.linear", "outcome_column": "trait"}, "no column 'trait'"),
        ({"results": "gwas.a.glm.linear", "p_column": "P.{outcome}"}, "no heading"),
        ({"results": "gwas.a.glm.linear", **VALUES}, "does not say which"),
    ],
)
def test_traits_that_cannot_be_told_apart_are_refused(tmp_path, rng, settings, words):
    save_each(tmp_path, study(tmp_path, rng, variants=20))
    with pytest.raises(InputError, match=words):
        verdict(tmp_path, **settings)


def test_one_more_trait_reruns_its_own_jobs_and_the_gathering(tmp_path, rng):
    found = study(tmp_path, rng, variants=200)
    found.traits["a"] += found.calls[:, 7]
    pattern = save_each(tmp_path, found)
    (tmp_path / "gwas.b.glm.linear").rename(tmp_path / "later")
    write_config(tmp_path, data={"path": "g.bed", "results": pattern})
    command("run", cwd=tmp_path)
    before = job_times(output := tmp_path / "results")
    (tmp_path / "later").rename(tmp_path / "gwas.b.glm.linear")
    command("run", cwd=tmp_path)
    steps = "read_results gather_results analyze_results study_meff gather_families report"
    assert jobs_since(before, output) == dict.fromkeys(steps.split(), 1)
    result = vinemeff.load_result(output)
    assert result.families["outcome"].tolist() == list("abc")
    loci = pd.read_csv(output / "loci.tsv", sep="\t")
    assert loci[["outcome", "feature"]].to_numpy().tolist()[0] == ["a", "rs7"]
    page = (output / "report.html").read_text()
    assert all(words in page for words in ('id="loci"', 'id="pairs"', "The p-values of all"))
    # The plan reads these records, so a lost one has to be made again.
    next(output.glob("intermediate/read_results/*.record.json")).unlink()
    command("run", cwd=tmp_path)
    assert "Verified" in command("verify", "results", cwd=tmp_path).stdout
