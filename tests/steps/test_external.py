"""A threshold for another tool's tests: alone, and with decisions on its p-values."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    cold_tables,
    command,
    genotypes,
    job_times,
    jobs_since,
    phenotype,
    python,
    run_jobs,
    tables,
    write_bed,
    write_bgen,
    write_config,
    write_vcf,
)
from results_files import WRITERS
from scipy import stats

import vinemeff
from validation.cases import autoregressive
from validation.measured import filled, regression_fwer
from vinemeff import InputError, plots
from vinemeff.cli import main

SAMPLES = 200
SIZES = (60, 40)
CALLS, VARIANTS = genotypes(SAMPLES, SIZES)
NO_TRAIT = ["-9"] * SAMPLES
LARGE = "data.dependence_samples=120"


def results_table(variants=VARIANTS, seed=0):
    table = variants.set_axis(["chr", "name", "pos"], axis=1)
    return table.assign(p=np.random.default_rng(seed).random(len(table)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bed(tmp_path / "study.bed", CALLS, VARIANTS, NO_TRAIT)
    return tmp_path


@pytest.fixture
def meff(folder, capsys):
    """The command's JSON, for results that are written as that tool would."""

    def run(*overrides, results=None, tool=("GCTA --mlma", ""), files=("study.bed",)):
        arguments = ["meff", *map(str, files), "--json", "--precision", "0.005"]
        if results is not None:
            (folder / "results.txt").write_text(WRITERS[tool](results))
            arguments += ["--p-values", "results.txt"]
        before = set(folder.iterdir())
        assert main([*arguments, *(["--set", *overrides] if overrides else [])]) == 0
        assert set(folder.iterdir()) == before
        return json.loads(capsys.readouterr().out)

    return run


def run(folder, *overrides, drawing=False):
    config = write_config(folder, data={"path": "study.bed"})
    output = folder / os.urandom(4).hex()
    run_jobs(config, *overrides, f"output={output}", drawing=drawing)
    return vinemeff.load_result(output), output


def assert_alike(first, second, more=0):
    error = np.hypot(first["m_eff_se"], second["m_eff_se"])
    # More tests lower the level, at which the others count for a little more.
    assert -4 * error <= first["m_eff"] - second["m_eff"] - more <= 4 * error + 0.1 * more


@pytest.mark.parametrize("adjusted", [False, True])
def test_the_threshold_alone_holds_its_error_rate(folder, meff, rng, adjusted):
    """A covariate that is one of the variants changes what its neighbours share."""
    covariate = filled(CALLS.T)[20] + 0.1 * rng.normal(size=SAMPLES)
    people = pd.DataFrame({"IID": [f"i{n}" for n in range(SAMPLES)], "PC1": covariate})
    people.to_csv(folder / "pcs.csv", index=False)
    found = meff(*(["data.samples=pcs.csv", "test.covariates=PC1"] if adjusted else []))
    critical = np.full(sum(SIZES), stats.t.isf(found["p_threshold"] / 2, SAMPLES - 2 - adjusted))
    outcomes = rng.normal(size=(40_000, SAMPLES))
    rate = regression_fwer(CALLS.T, critical, outcomes, covariate if adjusted else None)
    assert rate == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / len(outcomes)))
    assert (found["n_rejected"], found["audit"], found["p_values"]) == (None, None, "none")


def test_every_format_and_a_file_for_each_chromosome(folder, meff):
    apart = [
        write_bed(folder / f"{name}.bed", CALLS[:, rows.index], rows, NO_TRAIT)
        for name, rows in VARIANTS.groupby("chromosome")
    ]
    whole = meff()
    assert meff(files=apart)["m_eff"] == whole["m_eff"]
    assert meff(files=[write_vcf(folder / "s.vcf", CALLS, VARIANTS)])["m_eff"] == whole["m_eff"]
    assert_alike(meff(files=[write_bgen(folder / "s.bgen", CALLS, VARIANTS)]), whole)


def test_lists_and_the_frequency_are_honoured(folder, meff):
    (folder / "people.txt").write_text("".join(f"i{n}\n" for n in range(150)))
    (folder / "variants.txt").write_text("".join(f"rs{n}\n" for n in range(70)))
    found = meff("data.keep=people.txt", "data.extract=variants.txt", "data.min_maf=0.33")
    frequency = np.nanmean(CALLS[:150, :70], axis=0) / 2
    common = np.sum(np.minimum(frequency, 1 - frequency) >= 0.33)
    assert (found["n_samples"], found["n_features"]) == (150, common)
    assert meff("data.extract=variants.txt", results=results_table())["n_features"] == 70


@pytest.mark.parametrize("overrides", [[], [LARGE]])
def test_genotypes_without_a_trait_get_a_threshold_and_a_report(folder, overrides):
    result, output = run(folder, *overrides, drawing=not overrides)
    assert (result.config["test"]["kind"], result.n_rejected) == ("external", None)
    assert result.decisions["feature"].tolist() == VARIANTS["sid"].tolist()
    assert result.blocks["m_eff"].sum() == pytest.approx(result.m_eff)
    with pytest.raises(InputError, match="no p-values"):
        plots.manhattan(result)
    if not overrides:
        page = (output / "report.html").read_text()
        assert f"is p ≤ {result.p_threshold:.3g}" in page
        assert "None" not in page.replace("base64", "").partition("data:image")[0]


@pytest.mark.parametrize("overrides", [[], [LARGE]])
def test_m_eff_is_that_of_what_was_tested(folder, meff, overrides):
    """The file has every third variant, five that the data lack, a constant and a rare one."""
    calls = CALLS.copy()
    calls[:, 0] = 1
    calls[:, 3] = np.arange(SAMPLES) < 3
    write_bed(folder / "study.bed", calls, VARIANTS, NO_TRAIT)
    others = pd.DataFrame({"chromosome": "7", "sid": list("abcde"), "bp_position": range(1, 6)})
    table = results_table(pd.concat([VARIANTS[::3], others])).sample(frac=1, random_state=1)
    table.iloc[:4, -1] = [1e-9, 1e-3, 2e-3, 1e-300]
    found = meff(*overrides, results=table)
    (folder / "some.txt").write_text("\n".join(VARIANTS["sid"][3::3]))
    assert_alike(found, meff(*overrides, "data.extract=some.txt", "data.min_maf=0"), more=6)
    assert (found["n_features"], found["n_unmatched"]) == (len(table), 6)

    result, _ = run(folder, *overrides, "data.results=results.txt")
    decisions = result.decisions
    assert decisions["feature"].tolist() == table["name"].tolist()
    np.testing.assert_allclose(decisions["p_value"], table["p"], rtol=1e-11)
    np.testing.assert_allclose(decisions["statistic"], stats.norm.isf(table["p"] / 2), atol=1e-9)
    assert set(decisions["feature"][~decisions["matched"]]) == {"rs0", *"abcde"}
    assert 0 < result.n_rejected < 4 + 2
    rejected = decisions["rejected"]
    assert rejected.equals(decisions["adjusted_p"] <= 0.05)
    assert rejected.equals(decisions["p_value"] <= result.p_threshold)
    assert rejected.equals(decisions["statistic"] >= decisions["critical_value"])
    sizes = decisions.groupby("block").size()
    assert sizes.tolist() == result.blocks["size"].tolist()
    assert result.blocks["m_eff"].sum() == pytest.approx(result.m_eff)


def said(found):
    return " ".join(found["warnings"])


def test_top_hits_count_all_variants(meff):
    table = results_table().assign(p=lambda table: table["p"] / 50)[:10]
    found = meff(results=table)
    assert_alike(found, meff())
    assert (found["n_features"], found["inflation"]) == (sum(SIZES), None)
    assert "only the top hits" in said(found)


def test_complete_results_of_sound_data_get_no_warning(meff):
    found = meff(results=results_table())
    assert (found["warnings"], found["caveats"], found["n_unmatched"]) == ([], [], 0)
    assert "audited" in " ".join(found["notes"])


def test_another_build_is_noticed(meff, capsys):
    table = results_table()
    moved = table.assign(pos=table["pos"] + 7)
    assert "different genome builds" in said(meff(results=moved))
    by_place = meff(results=table.assign(name="x" + table["name"]))
    assert (by_place["n_unmatched"], by_place["warnings"]) == (0, [])
    mostly = moved.assign(name=".", pos=table["pos"].where(table.index < 5, moved["pos"]))
    found = meff(results=mostly)
    assert (found["n_unmatched"], "genome builds" in said(found)) == (95, True)
    assert meff(results=table.assign(chr="9"))["caveats"]
    with pytest.raises(AssertionError):
        meff(results=moved.assign(name="."))
    assert "No row of data.results was found" in capsys.readouterr().err


def test_results_that_lack_a_chromosome_do_not_pass_for_the_genomes(meff):
    table = results_table()
    assert "nothing on chromosome '2'" in said(meff(results=table[: SIZES[0]]))
    assert "lack 75 features" in said(meff(results=table[::4]))
    assert not said(meff(results=table[5:]))


def test_rounded_p_values_are_noticed(meff):
    table = results_table()
    threshold = meff(results=table)["p_threshold"]
    two_digits = [float(f"{p:.1e}") for p in [threshold, *table["p"][1:]]]
    assert "either side" in said(meff(results=table.assign(p=two_digits)))
    hits = table.assign(p=(table["p"] * 1e-9).where(table.index > 0, 1e-305))
    assert not meff(results=hits)["caveats"]
    two_decimals = table["p"].round(2).where(table.index > 0, 0)
    with np.errstate(divide="ignore"):
        assert "decimals" in meff(results=table.assign(p=two_decimals))["caveats"][0]


def test_rare_variants_with_few_cases_need_a_correction(folder, meff, rng):
    calls = rng.binomial(2, 0.02, CALLS.shape).astype(float)
    table = results_table()
    write_bed(folder / "study.bed", calls, VARIANTS, 1 + (np.arange(SAMPLES) < 12))
    assert not said(meff(results=table, tool=("PLINK 2", "")))  # Those are of a quantity.
    assert "in the tail" in meff(results=table, tool=("PLINK 1.9 --assoc", ""))["caveats"][0]
    assert not said(meff(results=table, tool=("SAIGE", "")))
    write_bed(folder / "study.bed", calls, VARIANTS, NO_TRAIT)
    assert "rare among the cases" in said(meff(results=table, tool=("PLINK 1.9 --assoc", "")))
    write_bed(folder / "study.bed", calls, VARIANTS, phenotype(SAMPLES))
    assert not meff(results=table, tool=("PLINK 2", ""))["caveats"]


def test_chance_twins_in_a_panel_count_as_whole_tests(folder, meff):
    calls = np.zeros_like(CALLS)
    calls[np.arange(sum(SIZES)) // 10, np.arange(sum(SIZES))] = 1
    write_bed(folder / "study.bed", calls, VARIANTS, NO_TRAIT)
    as_panel = meff(results=results_table(), tool=("regenie", ""))
    assert as_panel["m_eff"] > 0.95 * sum(SIZES)
    assert "reference panel" in " ".join(as_panel["notes"])
    assert meff("data.min_maf=0")["m_eff"] <= 10


@pytest.fixture
def families(folder, rng):
    """Ten families whose members share much, and a heritable trait."""
    shared = autoregressive(rng, 10, 300, 0.3).repeat(SAMPLES // 10, axis=0)
    calls = sum(shared + 0.7 * autoregressive(rng, SAMPLES, 300, 0.8) > 0.3 for _ in range(2)) * 1.0
    variants = genotypes(SAMPLES, (150, 150))[1]
    trait = stats.zscore(calls @ rng.normal(size=300)) + rng.normal(size=SAMPLES)
    write_bed(folder / "study.bed", calls, variants, trait.round(4))
    write_bed(folder / "bare.bed", calls, variants, NO_TRAIT)
    return results_table(variants)


def test_mixed_model_results_need_the_kinship(folder, meff, families):
    plain = meff(results=families, tool=("GEMMA", ""))
    assert "test.kinship" in plain["caveats"][0]
    assert "test.kinship" in meff(files=["bare.bed"])["caveats"][0]
    fitted = meff("test.kinship=genotypes", results=families, tool=("GEMMA", ""))
    assert not fitted["caveats"]
    assert_alike(fitted, run(folder, "test.kinship=genotypes")[0].summary)
    strictest = meff("test.kinship=genotypes", files=["bare.bed"])
    margin = 4 * np.hypot(fitted["m_eff_se"], strictest["m_eff_se"])
    assert plain["m_eff"] + margin < fitted["m_eff"] < strictest["m_eff"] + margin


WATCHING_THE_THREAD_LIMIT = """
import sys
from vinemeff.cli import main
from vinemeff.pipeline.store import scratch

def limit(threads, set_limit=scratch.threadpool_limits):
    print("scipy.linalg" in sys.modules, file=sys.stderr)
    return set_limit(threads)

scratch.threadpool_limits = limit
main(["meff", "study.bed", "--set", "test.kinship=genotypes"])
print("scipy.linalg" in sys.modules, file=sys.stderr)
"""


def test_the_blas_that_decomposes_a_kinship_loads_after_the_thread_limit(folder, families):
    assert python("-c", WATCHING_THE_THREAD_LIMIT, cwd=folder).stderr.split() == ["False", "True"]


def test_depth_does_not_pass_for_correlation_between_counts(tmp_path, rng):
    depth = rng.lognormal(0, 0.8, 30)
    counts = pd.DataFrame(rng.poisson(np.outer(depth, rng.lognormal(5, 1, 200)))).add_prefix("g")
    table = pd.DataFrame({"name": counts.columns, "p": rng.random(200)})
    (tmp_path / "deseq2.csv").write_text(WRITERS["DESeq2", ""](table))
    result = vinemeff.analyze(counts, data={"results": tmp_path / "deseq2.csv"}, **QUICK)
    assert result.m_eff > 0.9 * 200
    assert result.decisions["matched"].all()
    assert not result.summary["caveats"]
    few = vinemeff.analyze(counts[:12], data={"results": tmp_path / "deseq2.csv"}, **QUICK)
    assert "so few samples" in few.summary["caveats"][0]


def test_a_table_gets_the_threshold_of_a_regression(rng):
    x = autoregressive(rng, 40, 30, 0.9)
    alone = vinemeff.analyze(x, test="external")
    ours = vinemeff.analyze(x, outcome=rng.normal(size=40))
    assert_alike(alone.summary, ours.summary)
    assert "test.covariates" in alone.warnings[0]


@pytest.mark.parametrize("labels", [["a", "b", "c"], [0, 2, 1]])
def test_a_third_group_does_not_pass_for_correlation(tmp_path, rng, labels):
    """The genes are independent, but all differ in a group that is not being compared."""
    group = np.repeat(labels, 12)
    x = rng.normal(size=(36, 200)) + np.outer(group == labels[2], rng.normal(0, 4, 200))
    table = pd.DataFrame({"name": [f"V{n + 1}" for n in range(200)], "p": rng.random(200)})
    (tmp_path / "limma.csv").write_text(WRITERS["limma", "write.csv"](table))
    given = {"data": {"results": tmp_path / "limma.csv"}, "covariates": np.arange(36) % 2, **QUICK}
    assert "test.outcome" in vinemeff.analyze(x, **given).summary["caveats"][0]
    named = vinemeff.analyze(x, outcome=group, **given)
    assert (named.m_eff > 0.95 * 200, named.warnings) == (True, [])


def test_a_phenotype_that_few_have_is_not_taken_for_the_tested_one(folder, meff):
    write_bed(folder / "study.bed", CALLS, VARIANTS, [*phenotype(30), *NO_TRAIT[30:]])
    assert meff(results=results_table())["n_samples"] == SAMPLES


def test_new_results_rerun_only_the_last_steps(folder):
    (path := folder / "gwas.txt").write_text(WRITERS["regenie", ""](results_table()))
    config = write_config(folder, data={"path": "study.bed", "results": "gwas.txt"})
    run_jobs(config, drawing=False)
    before = job_times(output := folder / "results")
    table = results_table(seed=1)[::-1].assign(p=lambda table: table["p"] ** 3)
    (path := folder / "other.txt").write_text(WRITERS["regenie", ""](table))
    printed = command("run", config, "--set", f"data.results={path}", cwd=folder).stdout
    assert jobs_since(before, output) == {
        "read_results": 1,
        "gather_results": 1,
        "decide": 1,
        "report": 1,
    }
    assert tables(output) == cold_tables(config, f"data.results={path}")
    assert "100 by name" in printed
    page = (output / "report.html").read_text()
    assert all(words in page for words in ("QQ plot", "came from regenie", "other.txt"))
    assert main(["verify", str(output)]) == 0
    path.write_text("edited")
    assert main(["verify", str(output)]) == 1


def test_check_says_how_the_rows_match(folder, capsys):
    (folder / "gwas.txt").write_text(WRITERS["regenie", ""](results_table().assign(name=".")))
    assert main(["check", "--set", "data.path=study.bed", "data.results=gwas.txt"]) == 0
    assert "100 by position" in capsys.readouterr().out


def test_a_matrix_takes_a_tools_file_too(tmp_path):
    table = results_table()[:3]
    (tmp_path / "gwas.txt").write_text(WRITERS["regenie", ""](table))
    matrix = pd.DataFrame(np.eye(3), table["name"][::-1], table["name"][::-1])
    found = vinemeff.meff_from_correlation(matrix, p_values=tmp_path / "gwas.txt")
    np.testing.assert_allclose(found.decisions["p_value"], table["p"][::-1], rtol=1e-10)
