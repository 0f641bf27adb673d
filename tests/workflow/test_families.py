"""Several outcomes, against single runs, least squares and plain simulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    command,
    genotypes,
    job_times,
    run_jobs,
    small_study,
    write_bed,
    write_config,
    write_genes,
)
from scipy import stats

import vinemeff
from validation.cases import autoregressive
from vinemeff.arrays import unit_rows
from vinemeff.cli import main
from vinemeff.meff.curve import LevelCurve
from vinemeff.null.overlapping import run_curves
from vinemeff.null.protocol import LEVELS
from vinemeff.null.spherical import spherical_law


@pytest.fixture
def traits():
    frame, rng = small_study(), np.random.default_rng(0)
    frame["PC1"], frame["PC2"], frame["skewed"] = rng.lognormal(size=(3, 40)).round(3)
    frame["group"] = np.where(np.arange(40) < 5, None, np.where(frame["g4"] > 0, "b", "a"))
    return frame.assign(flat=1.0)


@pytest.mark.parametrize("transform", ["none", "rank-normal"])
def test_each_family_is_what_its_own_run_gives(traits, transform):
    names, test = ["y", "group", "flat", "skewed"], {"transform": transform}
    several = vinemeff.analyze(traits, outcome=names, covariates=["PC*"], test=test, **QUICK)
    assert several.families["outcome"].tolist() == ["y", "group", "skewed"]
    assert several.excluded.query("kind == 'outcome'")["name"].tolist() == ["flat"]
    for row in several.families.itertuples():
        table = traits.drop(columns=set(names) - {row.outcome})
        alone = vinemeff.analyze(
            table, outcome=row.outcome, covariates=["PC1", "PC2"], test=test, **QUICK
        )
        assert (row.n_samples, row.n_features) == (alone.n_samples, 8)
        assert row.m_eff == pytest.approx(alone.m_eff)
        assert row.adjusted_p == pytest.approx(alone.decisions["adjusted_p"].min())
        own = several.decisions[several.decisions["outcome"] == row.outcome]
        assert set(own["feature"]) == {row.feature, *alone.decisions.query("rejected")["feature"]}
    p = several.families["adjusted_p"].to_numpy()
    stepped = [min(3 * other / np.sum(p <= other) for other in p[p >= own]) for own in p]
    np.testing.assert_allclose(several.families["q_value"], stepped)


def test_a_new_outcome_is_all_that_is_computed(tmp_path, traits):
    traits.iloc[:, [0, *range(2, 10)]].to_csv(tmp_path / "data.csv", index=False)
    traits[["sample", "y", "skewed", "PC1"]].to_csv(tmp_path / "traits.csv", index=False)
    data = {"path": "data.csv", "samples": "traits.csv"}
    config = write_config(tmp_path, data=data, test={"outcome": ["y", "skewed"]})
    run_jobs(config)
    before = job_times(output := tmp_path / "results")
    said = command("run", "--set", "test.outcome=[y, PC1, skewed]", cwd=tmp_path).stdout
    new = sorted(path.parent.name for path in job_times(output).keys() - before.keys())
    assert new == [
        "analyze_batch",
        "batch_outcomes",
        "gather_families",
        "index_input",
        "report",
        "study_meff",
    ]
    assert "Whole study" in " ".join(said.split())
    assert vinemeff.load_result(output).n_outcomes == 3
    assert main(["verify", str(output)]) == 0
    run_jobs(config, "test.outcome=y")
    assert not (output / "families.tsv").exists()


@pytest.mark.parametrize("two_sided", [True, False])
def test_overlapping_runs_hold_their_level(two_sided):
    rng, runs = np.random.default_rng(1), np.array([[0, 150], [100, 400], [390, 393], [7, 8]])
    rows = unit_rows(autoregressive(rng, 40, 400, 0.95).T).astype(np.float32)
    found = run_curves(rows, runs, spherical_law(40, two_sided, 1), 0.02, rng)
    cosines = unit_rows(rng.normal(size=(40_000, 40))) @ rows.T
    for (start, stop), m_eff in zip(runs, found.m_eff, strict=True):
        best = (np.abs(cosines) if two_sided else cosines)[:, start:stop].max(axis=1)
        p = (1 + two_sided) * stats.t.sf(best * np.sqrt(39 / (1 - best**2)), 39)
        adjusted = LevelCurve(LEVELS, m_eff, stop - start, "product").error_rate(p)
        for rate in (0.01, 0.05, 0.2, 0.5, 0.8):
            error = np.hypot(0.025, np.sqrt((1 - rate) / rate / len(p)))
            assert np.mean(adjusted <= rate) == pytest.approx(rate, rel=4 * error)


@pytest.fixture
def cis_study(tmp_path):
    calls, variants = genotypes(150, (60, 40))
    rng = np.random.default_rng(2)
    genes, covariates = rng.lognormal(0, 0.7, (6, 150)), rng.normal(size=(2, 150)).round(3)
    genes[0] += np.nan_to_num(calls[:, 12])
    genes[1, :20], genes[4] = np.nan, 3
    places = [
        ("chr1", 15_000),
        ("chr1", 40_000),
        ("chr2", 70_000),
        ("chr9", 5),
        ("chr1", 9),
        ("2", 10**6),
    ]
    write_bed(tmp_path / "study.bed", calls, variants)
    write_genes(tmp_path / "genes.bed", places, genes)
    table = pd.DataFrame(covariates, pd.Index(["PC1", "PC2"], name="id")).add_prefix("i")
    table.to_csv(tmp_path / "covariates.txt", sep=" ")
    data = {"path": "study.bed", "outcomes": "genes.bed", "samples": "covariates.txt", "window": 25}
    config = write_config(tmp_path, data=data, test={"cis_window": 10_000, "covariates": "*"})
    return config, calls, genes, covariates


def test_cis_windows_equal_least_squares(cis_study):
    config, calls, genes, covariates = cis_study
    run_jobs(config, "test.p_values=model")
    result = vinemeff.load_result(config.parent / "results")
    assert result.excluded.set_index("name")["reason"].to_dict() == {
        "gene3": "no variant in its window",
        "gene4": "constant",
        "gene5": "no variant in its window",
    }
    windows = [range(4, 25), range(29, 50), range(60, 80)]
    for row, gene, window in zip(result.families.itertuples(), genes, windows, strict=False):
        seen, fits = ~np.isnan(gene), {}
        for j in window:
            x = np.nan_to_num(calls[seen, j], nan=np.nanmean(calls[seen, j]))
            design = np.column_stack([x, np.ones(len(x)), covariates.T[seen]])
            slopes, [rest], *_ = np.linalg.lstsq(design, gene[seen])
            t = slopes[0] / np.sqrt(rest / (len(x) - 4) * np.linalg.inv(design.T @ design)[0, 0])
            fits[2 * stats.t.sf(abs(t), len(x) - 4)] = f"rs{j}", slopes[0]
        assert (row.n_samples, row.n_features, row.feature) == (
            seen.sum(),
            len(window),
            fits[min(fits)][0],
        )
        assert row.p_value == pytest.approx(min(fits))
        own = result.decisions.set_index(["outcome", "feature"]).loc[row.outcome, row.feature]
        assert own["effect"] == pytest.approx(fits[min(fits)][1])
    table = result.decisions
    assert table["rejected"].equals(table["statistic"].abs() > table["critical_value"])
    assert "within 10,000 bp" in (config.parent / "results/report.html").read_text()


def test_a_cis_window_with_unequal_spread_has_the_m_eff_of_a_run_of_its_own(cis_study):
    config, calls, genes, covariates = cis_study
    run_jobs(
        config,
        "test.variance=unequal",
        "audit.permutations=0",
        "null_model.precision=0.01",
        drawing=False,
    )
    in_cis = vinemeff.load_result(config.parent / "results").families["m_eff"][0]
    alone = vinemeff.analyze(
        calls[:, 4:25],
        outcome=genes[0],
        covariates=covariates.T,
        data={"missing": "mean"},
        test={"variance": "unequal"},
        audit={"permutations": 0},
    )
    assert in_cis == pytest.approx(alone.m_eff, rel=4 * np.hypot(0.01, 0.01))


@pytest.mark.parametrize(
    "setting",
    ["test.variance=equal", "test.variance=unequal", "test.genetic_models=[additive,dominant]"],
)
def test_copies_of_variants_change_no_gene(cis_study, setting):
    """Seven variants repeat along the chromosome, within and across the genes' windows."""
    config, calls, genes, _ = cis_study
    variants = genotypes(150, (60, 40))[1]

    def families(columns, places):
        write_bed(config.parent / "study.bed", calls[:, columns], variants)
        write_genes(config.parent / "genes.bed", places, genes[[0] * len(places)])
        quick = "audit.permutations=0", "null_model.precision=0.01", "decisions.rows=all"
        run_jobs(config, setting, "test.p_values=calibrated", *quick, drawing=False)
        return vinemeff.load_result(config.parent / "results").families

    with_copies = families(10 + np.arange(100) % 7, [("1", at) for at in (11_000, 45_000, 28_000)])
    rows = vinemeff.load_result(config.parent / "results").decisions
    variants["bp_position"] = np.where(np.arange(100) < 7, 1000, 10**6) + np.arange(100)
    [alone] = families((10 + np.arange(100)) % 100, [("1", 1000)]).itertuples()
    assert alone.n_features == 7
    assert (with_copies["n_features"] == 21).all()
    assert with_copies["m_eff"].to_numpy() == pytest.approx(alone.m_eff, rel=4 * 0.01 * 2**0.5)
    own = vinemeff.load_result(config.parent / "results").decisions
    for _, gene in rows.groupby("outcome"):
        start = int(gene["feature"].iloc[0].removeprefix("rs"))
        for column in ("model_p", "effect"):
            expected = own[column].to_numpy().reshape(7, -1)[(start + np.arange(21)) % 7]
            assert gene[column].to_numpy() == pytest.approx(expected.ravel())


def test_the_cis_audit_passes_calibrated_tails_and_fails_others(cis_study):
    config, _, genes, _ = cis_study
    run_jobs(config, "audit.permutations=10000", drawing=False)
    audit = vinemeff.load_result(config.parent / "results").audit
    assert audit.passed
    assert audit.fwer == pytest.approx(0.05, rel=4 * np.hypot(0.05 / 3**0.5, 0.026))
    calls, variants = genotypes(150, (60, 40))
    sparse = calls * (np.random.default_rng(3).random(calls.shape) < 0.08)
    write_bed(config.parent / "study.bed", sparse, variants)
    write_genes(config.parent / "genes.bed", [("1", 15_000), ("1", 40_000)], genes[[2, 3]] ** 3)
    run_jobs(config, "test.p_values=model")
    assert "the audit failed" in vinemeff.load_result(config.parent / "results").summary["caveats"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("test.kind=logistic", "must have two levels"),
        ("null_model.kind=vine", "rotation"),
        ("blocks.size=5", "one block"),
        ("test.outcome=y", "not both"),
        ("data.outcomes=", "needs a phenotype BED"),
        ("test.covariates=age*", "fits 'age"),
    ],
)
def test_what_is_not_offered_is_refused(cis_study, override, message):
    with pytest.raises(vinemeff.InputError, match=message):
        run_jobs(cis_study[0], override)


def test_plink_codes_hold_in_a_table_of_outcomes(cis_study):
    config, _, genes, _ = cis_study
    people = pd.DataFrame(
        {"FID": "0", "IID": [f"i{n}" for n in range(150)], "h": genes[0].round(3)}
    )
    people["case"] = np.arange(150) % 3
    people.loc[:14, "h"] = -9
    people.assign(FID=people["IID"].str.replace("i", "f")).to_csv(
        path := config.parent / "traits.pheno", sep=" ", index=False
    )
    run_jobs(config, f"data.outcomes={path}", "test.cis_window=", drawing=False)
    assert vinemeff.load_result(config.parent / "results").families["n_samples"].tolist() == [
        135,
        100,
    ]


@pytest.mark.parametrize(
    ("variants_on", "genes_on", "is_human"),
    [
        (("1", "23"), ("1", "chrX"), True),
        (("1", "X"), ("1", "23"), True),
        (("29", "23"), ("29", "X"), False),
        (("Y", "23"), ("Y", "X"), False),
        (("24", "23"), ("24", "X"), False),
    ],
)
def test_x_is_23_only_in_what_could_be_a_human(cis_study, variants_on, genes_on, is_human):
    config, calls, genes, _ = cis_study
    variants = genotypes(150, (60, 40))[1].replace(dict(zip("12", variants_on, strict=True)))
    write_bed(config.parent / "study.bed", calls, variants)
    places = zip(genes_on, (15_000, 70_000), strict=True)
    write_genes(config.parent / "genes.bed", list(places), genes[[0, 2]])
    run_jobs(config, "audit.permutations=0", drawing=False)
    result = vinemeff.load_result(config.parent / "results")
    assert result.families["n_features"].tolist() == ([21, 20] if is_human else [21])
    assert any("was taken for" in warning for warning in result.warnings) == is_human


@pytest.mark.parametrize(("start", "variants"), [(29_999, 31), (30_000, 30)])
def test_a_window_reaches_out_from_both_ends_of_a_long_gene(cis_study, start, variants):
    config, _, genes, _ = cis_study
    write_genes(path := config.parent / "genes.bed", [("1", 40_000)], genes[:1])
    path.write_text(path.read_text().replace("39999", str(start)))
    run_jobs(config, "audit.permutations=0", drawing=False)
    assert vinemeff.load_result(config.parent / "results").families["n_features"][0] == variants


def test_an_ancestry_that_varies_more_in_genes_and_variants_is_noticed(cis_study):
    config, calls, _, _ = cis_study
    rng, first = np.random.default_rng(4), np.arange(150) < 30
    calls = 1.0 * rng.binomial(2, np.where(first, 0.5, 0.05)[:, None], calls.shape)
    write_bed(config.parent / "study.bed", calls, genotypes(150, (60, 40))[1])
    ancestry = pd.DataFrame([first + 0.03 * rng.normal(size=150)], pd.Index(["PC1"], name="id"))
    ancestry.add_prefix("i").to_csv(config.parent / "covariates.txt", sep=" ")
    for spread, noticed in ((1 + 2 * first, True), (1, False)):
        genes = rng.normal(size=(12, 150)) * spread
        write_genes(config.parent / "genes.bed", [("1", 30_000)] * 12, genes)
        run_jobs(config, "audit.permutations=0", drawing=False)
        result = vinemeff.load_result(config.parent / "results")
        assert (result.summary["n_unequal"] > 6) == noticed
        assert not result.summary["caveats"]


def test_group_numbers_among_several_outcomes_are_never_taken_for_a_quantity(traits):
    table = traits[["g0", "g1", "y"]].assign(site=np.arange(40) % 3)
    with pytest.raises(vinemeff.InputError, match="'site' must be numeric or have two levels"):
        vinemeff.analyze(table, outcome=["y", "site"], test={"categorical": "site"}, **QUICK)
