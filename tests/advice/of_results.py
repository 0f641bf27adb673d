"""Advice on other tools' results."""

import numpy as np
import pandas as pd
from planted import calls, fileset, gwas, results, saved, table
from scipy import stats

from advice import advice, gains_power, is_assured_now, is_stricter


@advice("Set data.p_column to ")
def which_p_values(folder, rng):
    frame = gwas(folder, rng)
    unheaded = frame.rename(columns={"P": "evidence"})
    two = frame.rename(columns={"P": "p_height"}).assign(p_weight=rng.random(40))
    yield [results(folder, unheaded), results(folder, two, "two.tsv")]
    yield {"data.p_column": 8}


@advice("Set data.p_column and data.p_scale if it ")
def no_p_values_at_all(folder, rng):
    frame = gwas(folder, rng)
    yield results(folder, frame.assign(score=frame["BETA"] / frame["SE"]).drop(columns="P"))
    yield {"data.p_column": "score", "data.p_scale": "z"}


@advice("Name the column of plain p-values")
def adjusted_p_values(folder, rng):
    frame = gwas(folder, rng)
    yield results(folder, frame.assign(FDR=frame["P"])) | {"data.p_column": "FDR"}
    yield {"data.p_column": "P"}


@advice("p-values on another scale, set data.p_scale")
def logarithms_headed_p(folder, rng):
    frame = gwas(folder, rng)
    yield results(folder, frame.assign(P=-np.log10(frame["P"])))
    yield {"data.p_scale": "-log10"}


@advice("show their base. Set data.p_scale to ")
def logarithms_of_unknown_base(folder, rng):
    frame = gwas(folder, rng)
    yield results(folder, frame.assign(logp=-np.log(frame["P"])).drop(columns="P"))
    yield {"data.p_scale": "-ln"}


@advice("it holds plain p-values, set data.p_scale: p")
def p_values_headed_as_logarithms(folder, rng):
    yield results(folder, gwas(folder, rng, 120).rename(columns={"P": "LOG10P"}))
    yield {"data.p_scale": "p"}


@advice("by its heading. Check data.p_column", "none is small. Check data.p_column")
def errors_taken_for_p_values(folder, rng):
    frame = gwas(folder, rng)
    settings = results(folder, frame.assign(spread=frame["SE"]))
    yield [settings | {"data.p_column": "SE"}, settings | {"data.p_column": "spread"}]
    yield {"data.p_column": "P"}


@advice("To decide on those, set data.p_column")
def further_p_values(folder, rng):
    frame = gwas(folder, rng)
    yield results(folder, frame.assign(P_cond=frame["P"], P=rng.random(40)))
    yield {"data.p_column": "P_cond"}


@advice("has no column that names its features. If it has, set ")
def names_headed_as_something_else(folder, rng):
    yield results(folder, gwas(folder, rng)[["P", "SNP"]].rename(columns={"SNP": "strand"}))
    yield {"data.feature_column": "strand"}


@advice("results have their names or positions in another column")
def names_that_match_nothing(folder, rng):
    frame = gwas(folder, rng)
    frame = frame[["P"]].assign(SNP=frame["SNP"].str.replace("rs", "AX-"), other=frame["SNP"])
    yield results(folder, frame) | {"data.feature_column": "SNP"}
    yield {"data.feature_column": "other"}


@advice("name that column in data.position_column", better=gains_power)
def positions_without_evidence(folder, rng):
    frame = gwas(folder, rng, correlation=0.95)
    frame.loc[5:, "SNP"] = [f"peak{number}" for number in range(35)]
    yield results(folder, frame[["SNP", "CHR", "BP", "P"]].rename(columns={"SNP": "label"}))
    yield {"data.position_column": "BP"}


@advice("choose its rows, as with data.results_rows: ", better=gains_power)
def stacked_traits(folder, rng):
    frame = gwas(folder, rng)
    other = frame.assign(P=rng.random(40), organ="lung")
    yield results(folder, pd.concat([frame.assign(organ="liver"), other]))
    yield {"data.results_rows": "organ=liver"}


@advice("has several kinds of row. Set ", "has no row for ", "Name the column too, as in ")
def rows_of_terms(folder, rng):
    frame = gwas(folder, rng).assign(term="dose")
    settings = results(folder, pd.concat([frame, frame.assign(P=1e-9, term="age")]))
    bare = results(folder, frame.rename(columns={"term": "kind"}).assign(term2=1), "bare.tsv")
    misspelled = settings | {"data.results_rows": "term=doze"}
    yield [settings, misspelled, bare | {"data.results_rows": "dose"}]
    yield {"data.results_rows": "9=dose"}


@advice("If files were joined, list them apart in data.results")
def joined_files(folder, rng):
    frame = gwas(folder, rng)
    results(folder, frame[:20], "a.tsv")
    results(folder, frame[20:][frame.columns[::-1]], "b.tsv")
    (folder / "r.tsv").write_text((folder / "a.tsv").read_text() + (folder / "b.tsv").read_text())
    yield {"data.path": "g.bed", "data.results": "r.tsv"}
    yield {"data.results": ["a.tsv", "b.tsv"]}


@advice("If the study has more files, list all in data.results")
def a_missing_chromosome(folder, rng):
    frame = gwas(folder, rng, chromosomes=2)
    results(folder, frame[:20], "1.tsv")
    yield results(folder, frame[20:], "2.tsv")
    yield {"data.results": ["1.tsv", "2.tsv"]}


@advice("their names in a file for data.extract", better=gains_power)
def a_replication(folder, rng):
    frame = gwas(folder, rng)[:6].assign(P=[1e-9, 2e-3, 0.01, 3e-4, 0.02, 1e-3])
    frame["SNP"].to_csv(folder / "hits.txt", header=False, index=False)
    yield results(folder, frame)
    yield {"data.extract": "hits.txt"}


@advice("It belongs in data.results, or ")
def results_as_data(folder, rng):
    frame = gwas(folder, rng).rename(columns={"BP": "POS"}).assign(AF1=0.3, N=200)
    yield results(folder, frame) | {"data.path": "r.tsv", "data.results": None}
    yield {"data.path": "g.bed", "data.results": "r.tsv"}


@advice("Name the tested variable in ", "(set test.outcome)", better=is_stricter)
def batches_in_the_model(folder, rng):
    frame = table(rng, features=30).assign(batch=np.repeat(["a", "b"], 20))
    frame.iloc[20:, 2:-1] += 20
    genes = pd.DataFrame({"gene": frame.columns[2:-1], "p": rng.random(30)})
    yield results(folder, genes) | saved(folder, frame) | {"test.outcome": None}
    yield {"test.outcome": "group", "test.covariates": ["batch"]}


@advice("If you tested a rank-normal outcome, set test.transform", better=is_assured_now)
def ranks_were_tested(folder, rng):
    values = 1.0 * rng.binomial(2, 0.04, size=(300, 60))
    trait = rng.lognormal(sigma=1.5, size=300)
    fileset(folder, values, trait)
    ranked = stats.norm.ppf((stats.rankdata(trait) - 0.5) / 300)
    p_values = [stats.linregress(column, ranked).pvalue for column in values.T]
    frame = pd.DataFrame({"CHR": 1, "SNP": [f"rs{number}" for number in range(60)]})
    frame = frame.assign(BP=1000 * np.arange(1, 61), NMISS=300, BETA=0.1, R2=0.1, T=1, P=p_values)
    yield results(folder, frame)
    yield {"test.transform": "rank-normal"}


def two_populations(folder, rng, variants, correlation, spacing):
    population = np.repeat([0, 1], 100)
    values = calls(rng, 200, variants, correlation)
    flipped = np.repeat(rng.random(variants // 10) < 0.5, 10)
    values[100:, flipped] = 2 - values[100:, flipped]
    ids = [f"i{number}" for number in range(200)]
    pd.DataFrame({"IID": ids, "PC1": population}).to_csv(folder / "s.csv", index=False)
    return fileset(folder, values, np.full(200, -9), spacing=spacing)


@advice(
    "Set test.kinship: genotypes, or list the principal",
    "(set test.kinship: genotypes)",
    better=is_assured_now,
)
def structure_in_a_genome(folder, rng):
    yield two_populations(folder, rng, 200, 0, 10**6)
    yield {"test.kinship": "genotypes"}
    yield {"data.samples": "s.csv", "test.covariates": "PC*"}


@advice("Name the tests' matrix in test.kinship", better=is_assured_now)
def structure_in_a_region(folder, rng):
    yield two_populations(folder, rng, 400, 0.9, 10**4)
    yield {"data.samples": "s.csv", "test.covariates": "PC*"}


@advice("Name the outcome in test.outcome to gain power", better=gains_power)
def a_kinship_without_an_outcome(folder, rng):
    settings = two_populations(folder, rng, 200, 0, 10**6)
    sheet = pd.read_csv(folder / "s.csv").assign(y=rng.normal(size=200))
    sheet.to_csv(folder / "y.csv", index=False)
    yield settings | {"test.kinship": "genotypes", "null_model.precision": 0.005}
    yield {"data.samples": "y.csv", "test.outcome": "y", "test.kind": "external"}


@advice(
    "If they are not, name theirs in test.outcome",
    better=lambda before, after: after.summary.n_samples > before.summary.n_samples,
)
def the_outcome_of_other_tests(folder, rng):
    frame = gwas(folder, rng)
    fileset(folder, calls(rng), np.where(np.arange(200) < 50, -9, rng.normal(size=200)))
    ids = [f"i{number}" for number in range(200)]
    sheet = pd.DataFrame({"IID": ids, "y": rng.normal(size=200), "age": rng.normal(size=200)})
    sheet.to_csv(folder / "s.csv", index=False)
    yield results(folder, frame)
    yield {"data.samples": "s.csv", "test.outcome": "y"}
