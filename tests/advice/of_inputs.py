"""Advice on tables and the files beside them."""

import numpy as np
import pandas as pd
from helpers import write_bed, write_vcf
from planted import calls, fileset, saved, table

from advice import advice, gains_power, runs_now
from validation.measured import read_bed


def has_all_samples(before, after):
    return runs_now(before, after) and after.summary.n_samples == 40


@advice("Set data.header to true or false", better=has_all_samples)
def header_or_data(folder, rng):
    frame = table(rng).drop(columns="group")
    frame.loc[0, "g5"] = np.nan
    saved(folder, frame, header=False, na_rep="NA")
    yield {"data.path": "t.csv"}
    yield {"data.header": False}


@advice("If they are features, set data.features_in: rows", better=lambda _, a: a.found == {"g0"})
def genes_in_rows(folder, rng):
    frame = table(rng).drop(columns=["group", "sample"]).T.add_prefix("s")
    frame.rename_axis("gene").to_csv(folder / "t.csv")
    yield {"data.path": "t.csv"}
    yield {"data.features_in": "rows"}


@advice("if the samples are the columns, set data.features_in: rows")
def no_shared_ids(folder, rng):
    frame = table(rng).set_index("sample")
    frame.drop(columns="group").T.to_csv(folder / "t.csv")
    frame["group"].to_csv(folder / "s.csv")
    yield {"data.path": "t.csv", "data.samples": "s.csv", "test.outcome": "group"}
    yield {"data.features_in": "rows"}


@advice("If it is a sample, list it in data.measured", better=has_all_samples)
def a_column_unlike_the_samples(folder, rng):
    frame = table(rng, features=30).drop(columns=["group", "sample"]).T.add_prefix("s")
    frame.insert(0, "copies", rng.integers(1000, 9000, 30))
    frame.rename_axis("gene").to_csv(folder / "t.csv")
    yield {"data.path": "t.csv", "data.features_in": "rows"}
    yield {"data.ignore": ["copies"]}


@advice("If it names the samples, set ")
def numbers_like_ids(folder, rng):
    frame = table(rng).rename(columns={"sample": "tube"}).assign(tube=np.arange(40) + 101)
    yield saved(folder, frame)
    yield {"data.id_column": "tube"}
    yield {"data.ignore": ["tube"]}


@advice("name their column in test.subject")
def repeated_ids(folder, rng):
    frame = table(rng, 80).assign(sample=[f"s{number // 2}" for number in range(80)])
    yield saved(folder, frame)
    yield {"test.subject": "sample"}


@advice("Add one, or if it has one, set data.id_column", "If a column names the samples, ")
def ids_under_another_heading(folder, rng):
    frame = table(rng).assign(sample=rng.permutation(40) + 0.5)
    frame = frame.rename(columns={"sample": "weight"})
    saved(folder, frame.drop(columns="group"))
    frame[["group", "weight"]][::-1].to_csv(folder / "s.csv", index=False)
    frame[["group", "weight"]][:1:-1].to_csv(folder / "short.csv", index=False)
    given = {"data.path": "t.csv", "test.outcome": "group"}
    yield [given | {"data.samples": "short.csv"}, given | {"data.samples": "s.csv"}]
    yield {"data.id_column": "weight"}


@advice("If not, list the column in data.measured", better=runs_now)
def counts_that_equal_ids(folder, rng):
    values = calls(rng, 40, 5)
    variants = pd.DataFrame({"sid": [f"rs{number}" for number in range(5)]})
    write_bed(folder / "g.bed", values, variants, iid=list(map(str, range(1, 41))))
    sheet = pd.DataFrame({"seeds": rng.permutation(60)[:40] + 1, "y": rng.normal(size=40)})
    sheet.to_csv(folder / "s.csv", index=False)
    yield {"data.path": "g.bed", "data.samples": "s.csv", "test.outcome": "y"}
    yield {"data.measured": ["seeds"]}


@advice("Correct it, or if it means missing, list it in data.missing_values")
def a_word_for_missing(folder, rng):
    frame = table(rng).astype({"g1": object})
    frame.loc[3, "g1"] = "<LOD"
    yield saved(folder, frame)
    yield {"data.missing_values": ["<LOD"]}


@advice("If this is no feature, list it in data.ignore.")
def a_column_of_remarks(folder, rng):
    yield saved(folder, table(rng).assign(room=[*(rng.integers(5, size=39) + 0.5), "hall"]))
    yield {"data.ignore": ["room"]}


@advice("Rescale the values, or if it means missing")
def a_huge_code(folder, rng):
    frame = table(rng)
    frame.loc[3, "g1"] = 1e160
    yield saved(folder, frame)
    yield {"data.missing_values": [1e160]}


@advice("like a code for missing. If it is one, ")
def a_code_for_missing(folder, rng):
    frame = table(rng)
    frame.loc[3, "g0"] = -999
    yield saved(folder, frame)
    yield {"data.missing_values": [-999]}


@advice("is not a dosage between 0 and 2. If it means missing", better=runs_now)
def a_code_among_dosages(folder, rng):
    frame = pd.DataFrame(calls(rng, 40, 3), columns=["a_T", "b_T", "c_T"]).astype(int)
    frame.iloc[2, 1] = 5
    ids = [f"i{number}" for number in range(40)]
    start = {"FID": ids, "IID": ids, "PAT": 0, "MAT": 0, "SEX": 1, "PHENOTYPE": rng.normal(size=40)}
    pd.DataFrame(start).join(frame).to_csv(folder / "g.raw", sep=" ", index=False)
    yield {"data.path": "g.raw"}
    yield {"data.missing_values": [5]}


@advice("To test one that has two words", better=lambda _, after: "fever" in after.found)
def words_beside_numbers(folder, rng):
    frame = table(rng)
    yield saved(folder, frame.assign(fever=np.where(frame["g0"] > 2.5, "yes", "no")))
    yield {"data.measured": ["fever"]}


@advice("If it is a decimal mark, set data.decimal")
def comma_or_thousands(folder, rng):
    frame = table(rng)
    frame.iloc[:, 2:] += 10
    yield saved(folder, frame, sep="\t", decimal=",", float_format="%.3f")
    yield {"data.decimal": ","}


@advice("Name one in data.sheet")
def two_sheets(folder, rng):
    with pd.ExcelWriter(folder / "t.xlsx") as book:
        table(rng, effect=0).to_excel(book, sheet_name="pilot", index=False)
        table(rng).to_excel(book, sheet_name="main", index=False)
    yield {"data.path": "t.xlsx", "test.outcome": "group"}
    yield {"data.sheet": "main"}


@advice(
    "If names or labels look garbled, set ",
    "Save it as UTF-8, or name its encoding in data.encoding",
    better=lambda _, after: after.found == {"白蛋白"},
)
def another_code_page(folder, rng):
    frame = table(rng).rename(columns={"g0": "白蛋白"})
    other = frame.rename(columns={"g1": "丂"})  # Its first byte is none of Windows-1252.
    yield [saved(folder, frame, encoding="gbk"), saved(folder, other, "u.csv", encoding="gbk")]
    yield {"data.encoding": "gbk"}


@advice("Correct it, or if it is a group of its own, list ", better=runs_now)
def a_label_like_a_slip(folder, rng):
    frame = table(rng)
    frame.loc[[1, 3], "group"] = "treated*"
    yield saved(folder, frame)
    yield {"data.measured": ["group"]}


@advice("Name a table of samples in data.samples")
def no_such_outcome(folder, rng):
    traits(folder, rng)
    variants = pd.DataFrame({"chromosome": "1", "sid": ["rs0"], "bp_position": 1000})
    write_vcf(folder / "g.vcf", read_bed(folder / "g.bed")[0][:1].T, variants)
    yield {"data.path": "g.vcf", "test.outcome": "height"}
    yield {"data.samples": "s.csv"}


def traits(folder, rng, samples=200):
    values = calls(rng, samples, 10)
    fileset(folder, values, np.full(samples, -9))
    sheet = pd.DataFrame({"IID": [f"i{number}" for number in range(samples)]})
    sheet["height"] = values[:, 0] + rng.normal(size=samples)
    sheet["weight"] = rng.normal(size=samples)
    sheet.to_csv(folder / "s.csv", index=False)
    return sheet


@advice("Set test.outcome to one of ")
def which_trait(folder, rng):
    traits(folder, rng)
    yield {"data.path": "g.bed", "data.samples": "s.csv"}
    yield {"test.outcome": "height"}


@advice("has no phenotype. Name a table in data.samples")
def no_trait(folder, rng):
    sheet = traits(folder, rng)
    sheet.assign(ill=sheet["height"] > 0.7).to_csv(folder / "s.csv", index=False)
    yield {"data.path": "g.bed", "test.kind": "logistic"}
    yield {"data.samples": "s.csv", "test.outcome": "ill"}


@advice("To adjust for all of it, set test.covariates")
def unused_covariates(folder, rng):
    sheet = traits(folder, rng)
    sheet[["IID", "weight"]].to_csv(folder / "s.csv", index=False)
    genes = sheet[["IID"]].assign(a=sheet["height"] + 9 * sheet["weight"], b=rng.normal(size=200))
    genes.to_csv(folder / "o.csv", index=False)
    yield {"data.path": "g.bed", "data.samples": "s.csv", "data.outcomes": "o.csv"}
    yield {"test.covariates": "*"}


@advice("For a table whose outcomes all name groups, set test.kind: anova")
def outcomes_of_groups(folder, rng):
    frame = table(rng, 60).assign(site=np.repeat(list("abc"), 20))
    yield saved(folder, frame) | {"test.outcome": ["group", "site"]}
    yield {"test.kind": "anova"}


def with_a_gap(folder, rng):
    frame = table(rng).drop(columns="group")
    frame["g0"] += 3
    frame.loc[3, "g1"] = np.nan
    saved(folder, frame)
    return {"data.path": "t.csv"}


@advice("Set data.missing to observed, mean or drop-samples to go on")
def gaps_are_errors(folder, rng):
    yield with_a_gap(folder, rng) | {"data.missing": "error"}
    yield {"data.missing": "observed"}
    yield {"data.missing": "drop-samples"}


def z_of_mean(values, axis=0):
    return values.mean(axis) * np.sqrt(values.shape[axis])


@advice("This statistic needs complete data: set data.missing: drop-samples")
def own_statistic_with_gaps(folder, rng):
    own = {
        "test.statistic": "advice.of_inputs:z_of_mean",
        "test.distribution": "norm",
        "meff.order": 1,
    }
    yield with_a_gap(folder, rng) | own | {"alpha": 0.01, "null_model.precision": 0.5}
    yield {"data.missing": "drop-samples"}


@advice("If the table is normalised already, leave data.normalize empty")
def logarithms_twice(folder, rng):
    yield saved(folder, table(rng)) | {"data.normalize": "log"}
    yield {"data.normalize": None}


@advice("List it in data.ignore, or name a matrix file", better=runs_now)
def no_marker(folder, rng):
    markers = pd.DataFrame(calls(rng, 60, 30)).add_prefix("m")
    markers = markers.assign(y=rng.normal(size=60), age=rng.uniform(20, 60, 60))
    yield saved(folder, markers) | {"test.outcome": "y", "test.kinship": "genotypes"}
    yield {"data.ignore": ["age"]}


@advice("A larger data.window cuts fewer", better=gains_power)
def blocks_across_windows(folder, rng):
    settings = fileset(folder, calls(rng, 100, 20, 0.98), rng.normal(size=100))
    blocks = pd.DataFrame({"feature": [f"rs{number}" for number in range(20)], "block": 1})
    blocks.to_csv(folder / "b.csv", index=False)
    yield settings | {"blocks.method": "file", "blocks.path": "b.csv", "data.window": 4}
    yield {"data.window": 20}


@advice("List the files of all in ")
def one_chromosome_to_leave_out(folder, rng):
    values = calls(rng, 150, 400)
    trait = 1.5 * values[:, 0] + rng.normal(size=150)
    for number, own in enumerate(np.split(np.arange(400), 2), 1):
        variants = pd.DataFrame({"sid": [f"rs{j}" for j in own], "chromosome": str(number)})
        write_bed(folder / f"{number}.bed", values[:, own], variants, trait)
    yield {"data.path": "1.bed", "test.kinship": "loco"}
    yield {"data.path": ["1.bed", "2.bed"]}
