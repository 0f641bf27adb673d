"""Every choice works with every other: each outcome gets what a run of its own gives."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    ROOT,
    genotypes,
    provenance,
    run_jobs,
    small_study,
    write_bed,
    write_config,
    write_genes,
)

import vinemeff
from vinemeff.configure.resolve import load_config
from vinemeff.marginal.models.dense_kinship import Spectrum

SAMPLES = 300
SIZES = (50, 40)
NAMES = ["a", "b", "c"]
_RUNS = itertools.count()


def result_of(config, *overrides):
    output = config.parent / f"run{next(_RUNS)}"
    run_jobs(config, *overrides, f"output={output}", drawing=False)
    return vinemeff.load_result(output), [step["step"] for step in provenance(output)["steps"]]


def assert_as_alone(several, name, alone, exactly=True):
    """The nulls have their own draws, and blocks are found once for everyone."""
    row = several.families.set_index("outcome").loc[name]
    assert (row["n_samples"], row["n_features"]) == (alone.n_samples, alone.n_features)
    assert row["m_eff"] == pytest.approx(alone.m_eff, abs=4 * 2**0.5 * alone.m_eff_se + 1e-9)
    own = several.decisions.query("outcome == @name").set_index("feature")
    expected = alone.decisions.set_index("feature").loc[own.index]
    tolerance = 1e-6 if exactly else 1e-3
    for column in own.columns.intersection(["statistic", "p_value", "model_p", "effect"]):
        np.testing.assert_allclose(own[column], expected[column], rtol=tolerance, err_msg=column)
    assert row["p_value"] == pytest.approx(alone.decisions["p_value"].min(), rel=tolerance)
    clearly = alone.decisions["p_value"] < alone.p_threshold / 1.5
    assert set(alone.decisions["feature"][clearly]) <= set(own.index[own["rejected"]])


@pytest.fixture
def study(tmp_path):
    """Two outcomes share their samples. In those of the third, one variant is too rare."""
    calls, variants = genotypes(SAMPLES, SIZES)
    calls[:, 7] = np.arange(SAMPLES) < 40
    rng = np.random.default_rng(5)
    sheet = pd.DataFrame(
        {"IID": [f"i{n}" for n in range(SAMPLES)], "age": rng.normal(size=SAMPLES)}
    )
    for name, variant in zip(NAMES, (3, 30, 70), strict=True):
        sheet[name] = np.nan_to_num(calls[:, variant]) + sheet["age"] + rng.normal(size=SAMPLES)
    sheet.loc[:38, "c"] = np.nan
    for name in NAMES:
        sheet[f"is_{name}"] = (sheet[name] > 1).astype(float).where(sheet[name].notna())
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    write_bed(tmp_path / "study.bed", calls, variants)
    data = {"path": "study.bed", "samples": "sheet.csv"}
    return write_config(tmp_path, data=data, test={"covariates": "age"}), calls, sheet


LARGE = "data.dependence_samples=120"
CHOICES = {
    "plain": [],
    "logistic": ["test.kind=logistic"],
    "kinship": ["test.kinship=genotypes"],
    "permutation": ["null_model.kind=permutation"],
    "order 2, one side": ["meff.order=2", "test.alternative=greater", "blocks.method=fixed"],
    "observed calls": ["data.missing=observed"],
    "unequal": ["test.variance=unequal"],
    "unequal, kinship": ["test.variance=unequal", "test.kinship=genotypes"],
    "large": [LARGE],
    "large, unequal": [LARGE, "test.variance=unequal"],
    "large, logistic": [LARGE, "test.kind=logistic"],
    "large, rank-normal": [LARGE, "test.transform=rank-normal"],
}


@pytest.mark.parametrize("choice", CHOICES)
def test_each_trait_of_a_genome_gets_what_it_gets_alone(study, choice):
    config = study[0]
    names = [f"is_{name}" for name in NAMES] if "logistic" in choice else NAMES
    several, steps = result_of(config, *CHOICES[choice], f"test.outcome=[{', '.join(names)}]")
    assert several.families["n_features"].tolist() == [90, 90, 89]
    for name in names[1:]:
        alone, _ = result_of(config, *CHOICES[choice], f"test.outcome={name}")
        assert_as_alone(several, name, alone)
    if "large" in choice:
        assert steps.count("compute_statistics") == steps.count("scan_genotypes") > 0


def test_outcomes_with_the_same_samples_share_one_decomposition(study, monkeypatch):
    sizes = []
    decomposed = Spectrum.of

    def counted(matrix):
        sizes.append(len(matrix))
        return decomposed(matrix)

    monkeypatch.setattr(Spectrum, "of", counted)
    result_of(study[0], "test.kinship=genotypes", "test.outcome=[a, b, c, is_a]")
    assert sorted(sizes) == [SAMPLES - 39, SAMPLES]


@pytest.mark.parametrize(
    "choice", ["kinship", "logistic", "large", "permutation", "order 2, one side", "unequal"]
)
def test_each_cis_window_gets_what_its_variants_get_alone(study, choice):
    config, calls, sheet = study
    folder = config.parent
    overrides = [setting for setting in CHOICES[choice] if not setting.startswith("blocks")]
    if (
        choice == "kinship"
    ):  # That of the whole genome, which a lone run of a window has to be given.
        centred = np.nan_to_num(calls - np.nanmean(calls, axis=0))
        pd.DataFrame(centred @ centred.T, sheet["IID"], sheet["IID"]).to_csv(folder / "kinship.csv")
    names = ["is_a", "is_c"] if choice == "logistic" else ["a", "c"]
    write_genes(folder / "genes.bed", [("1", 11_000), ("2", 71_000)], sheet[names].to_numpy().T)
    cis = [f"data.outcomes={folder / 'genes.bed'}", "test.cis_window=10000"]
    several, _ = result_of(config, *overrides, *cis, "test.p_values=model")
    for gene, name, first in zip(("gene0", "gene1"), names, (0, 60), strict=True):
        (folder / "near.txt").write_text("".join(f"rs{first + n}\n" for n in range(21)))
        own = {"kinship": [f"test.kinship={folder / 'kinship.csv'}"], "large": []}
        lone = [f"data.extract={folder / 'near.txt'}", f"test.outcome={name}"]
        alone, _ = result_of(config, *own.get(choice, overrides), *lone, "test.p_values=model")
        assert_as_alone(several, gene, alone, exactly=choice != "kinship")


@pytest.mark.parametrize(
    "settings",
    [
        {"test": "regression"},
        {"test": "welch"},
        {"test": "wilcoxon"},
        {"test": "logistic"},
        {"test": "regression", "null_model": {"kind": "permutation"}},
        {"test": "regression", "null_model": {"kind": "vine", "precision": 0.05}},
    ],
    ids=str,
)
def test_each_outcome_of_a_table_with_gaps_gets_what_it_gets_alone(settings):
    table = small_study(120).drop(columns=["sample", "y"])
    rng = np.random.default_rng(6)
    outcomes = pd.DataFrame(
        {name: table[f"g{n}"] > rng.normal(size=120) for n, name in enumerate(NAMES)}
    )
    outcomes = outcomes.astype(float).mask(rng.random(outcomes.shape) < 0.1)
    table["g7"] = np.where(outcomes["c"].isna(), rng.normal(size=120), 0.0)
    table["g6"] = table["g6"].mask(rng.random(120) < 0.1)
    settings = {**QUICK, **settings}
    several = vinemeff.analyze(table, outcome=outcomes, **settings)
    assert several.families["n_features"].tolist() == [8, 8, 7]
    for name in NAMES:
        alone = vinemeff.analyze(table, outcome=outcomes[name], **settings)
        assert_as_alone(several, name, alone)


def refused_pairs():
    page = (ROOT / "docs/details.md").read_text()
    section = page.split("## Settings that do not go together")[1].partition("##")[0]
    return re.findall(r"^\| `(.*?)` \| `(.*?)` \|", section, flags=re.MULTILINE)


@pytest.mark.parametrize("pair", refused_pairs(), ids=" with ".join)
def test_the_manual_lists_settings_that_are_sound_alone_and_refused_together(pair):
    base = ["data.path=table.csv", "test.outcome=y"]
    if any("cis_window" in setting for setting in pair):
        base = ["data.path=study.bed", "data.outcomes=genes.bed"]
    if "test.kinship: loco" in pair:
        base = ["data.path=study.bed", "test.outcome=y"]
    settings = [setting.replace(": ", "=") for setting in pair]
    for setting in settings:
        load_config(None, [*base, setting])
    with pytest.raises(vinemeff.InputError):
        load_config(None, [*base, *settings])


@pytest.mark.parametrize("route", [[], [LARGE]], ids=["stored", "large"])
def test_outcomes_of_equally_many_other_samples_keep_their_own(study, route):
    """So many variants that most are not done again with care."""
    config = study[0]
    rng = np.random.default_rng(7)
    calls, variants = genotypes(4000, (250,))
    first = np.arange(4000) < 2000
    calls[first] = np.minimum(calls[first], 1) * 2
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(4000)]})
    for name, members in (("a", first), ("b", ~first)):
        trait = 0.13 * np.nan_to_num(calls[:, 100]) + rng.normal(size=4000)
        sheet[name] = np.where(members, trait, np.nan)
    sheet.to_csv(config.parent / "sheet.csv", index=False)
    write_bed(config.parent / "study.bed", calls, variants)
    settings = [*route, "test.covariates=[]", "audit.permutations=0", "alpha=0.9"]
    several, _ = result_of(config, *settings, "test.outcome=[a, b]")
    for name in "ab":
        alone, _ = result_of(config, *settings, f"test.outcome={name}")
        own = several.decisions.query("outcome == @name").set_index("feature")["statistic"]
        expected = alone.decisions.set_index("feature")["statistic"]
        assert np.any(own.abs() < 3)
        np.testing.assert_allclose(own, expected[own.index], rtol=1e-3)


def test_an_outcome_is_calibrated_for_what_is_rare_in_its_own_samples(study):
    config = study[0]
    rng = np.random.default_rng(8)
    cohort = np.arange(5000) < 500
    frequency = np.full((5000, 120), 0.3)
    frequency[cohort, 1::2] = 0.015
    frequency[:, ::6] = np.where(cohort, 0.15, 0)[:, None]
    write_bed(
        config.parent / "study.bed", 1.0 * rng.binomial(2, frequency), genotypes(1, (120,))[1]
    )
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(5000)], "a": rng.normal(size=5000)})
    sheet["b"] = np.where(cohort, rng.gamma(8, size=5000), np.nan)
    sheet.to_csv(config.parent / "sheet.csv", index=False)
    settings = [LARGE, "test.covariates=[]", "audit.permutations=0"]
    alone, _ = result_of(config, *settings, "test.outcome=b")
    assert alone.summary["p_values"] == "calibrated"
    assert_as_alone(result_of(config, *settings, "test.outcome=[a, b]")[0], "b", alone)


def test_a_vine_null_has_the_dependence_of_the_outcomes_own_samples(rng):
    men = np.arange(200) % 2 == 0
    table = rng.normal(size=(200, 10)) + 5 * men[:, None]
    outcomes = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"])
    outcomes.loc[men, "b"] = np.nan
    several = vinemeff.analyze(table, outcome=outcomes, **{**QUICK, "null_model": "vine"})
    everyone, women = several.families["m_eff"]
    assert everyone < 9 < women


def test_one_gene_whose_audit_clearly_fails_is_not_lost_among_sound_ones(study, rng):
    config = study[0]
    calls = 1.0 * rng.binomial(2, 0.015, (SAMPLES, 400))
    write_bed(config.parent / "study.bed", calls, genotypes(1, (400,))[1])
    cis = [f"data.outcomes={config.parent / 'genes.bed'}", "test.cis_window=20000"]
    places = [("1", 20_000 * number + 10_000) for number in range(20)]
    genes = rng.normal(size=(20, SAMPLES))
    for skewed in (False, True):
        genes[0] = np.exp(genes[0]) if skewed else genes[0]
        write_genes(config.parent / "genes.bed", places, genes)
        result, _ = result_of(config, *cis, "test.p_values=model")
        assert any("'gene0' gave a false positive" in text for text in result.warnings) == skewed


def test_another_outcomes_gaps_add_no_variant_that_nothing_tests(study):
    config, calls, sheet = study
    calls[:, 20:40] = (np.arange(SAMPLES) % 100 == 0)[:, None]
    calls[:, 41] = np.isin(np.arange(SAMPLES), [1, 2, 3, 4])
    write_bed(config.parent / "study.bed", calls, genotypes(1, SIZES)[1])
    sheet["c"] = sheet["a"].where(np.arange(SAMPLES) % 100 != 0).where(np.arange(SAMPLES) < 100)
    sheet.to_csv(config.parent / "sheet.csv", index=False)
    listed = [f"rs{number}" for number in range(90) if not 20 <= number < 40]
    pd.DataFrame({"feature": listed, "block": 1}).to_csv(config.parent / "blocks.csv", index=False)
    blocks = ["blocks.method=file", f"blocks.path={config.parent / 'blocks.csv'}"]
    several, _ = result_of(config, *blocks, "test.outcome=[a, c]")
    assert several.families["n_features"].tolist() == [69, 70]

    write_genes(config.parent / "genes.bed", [("1", 4000)] * 2, sheet[["a", "c"]].to_numpy().T)
    cis = [f"data.outcomes={config.parent / 'genes.bed'}", "test.cis_window=5000"]
    both, _ = result_of(config, *cis, "test.kinship=genotypes")
    write_genes(config.parent / "genes.bed", [("1", 4000)], sheet[["a"]].to_numpy().T)
    one, _ = result_of(config, *cis, "test.kinship=genotypes")
    assert both.families["p_value"][0] == pytest.approx(one.families["p_value"][0])


def test_an_outcome_with_too_few_permutations_is_left_out_by_name(rng):
    outcomes = pd.DataFrame({"a": rng.normal(size=30), "b": [1, 0, 0, 0, 0, *[np.nan] * 25]})
    result = vinemeff.analyze(rng.normal(size=(30, 4)), outcome=outcomes, null_model="permutation")
    assert result.families["outcome"].tolist() == ["a"]
    assert any("such as 'b'" in warning for warning in result.warnings)


def test_large_files_count_only_variants_that_some_outcome_tests(study):
    """With two carriers, a variant would be common enough in 100 samples, but not in just any."""
    config, calls, sheet = study
    calls[:, 11] = np.isin(np.arange(SAMPLES), [0, 1])
    calls[:, 12] = np.isin(np.arange(SAMPLES), [298, 299])
    write_bed(config.parent / "study.bed", calls, genotypes(SAMPLES, SIZES)[1])
    sheet.loc[:209, "c"] = np.nan
    sheet.to_csv(config.parent / "sheet.csv", index=False)
    for overrides in ([], [LARGE]):
        result, _ = result_of(config, "test.outcome=[a, c]", *overrides)
        assert dict(result.summary["understood"])["To test"].startswith("89 variants")
        reasons = result.excluded.set_index("name")["reason"]
        assert reasons["rs11"] == "minor allele frequency below 0.01"
        assert reasons["rs12"].startswith("for some outcome")
