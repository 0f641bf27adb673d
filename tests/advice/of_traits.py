"""Advice on other tools' results of several traits, of other terms and of regions."""

import numpy as np
import pandas as pd
from other_tool import save, save_traits, study
from planted import gwas, results

from advice import advice, gains_power, is_assured_now, is_stricter, runs_now

GENOTYPES = {"data.path": "g.bed"}


def has_several_outcomes(before, after):
    return after.summary.n_outcomes == 3 and not hasattr(before.summary, "n_outcomes")


def gains_in_the_study(before, after):
    return after.summary.study_p_threshold > 1.2 * before.summary.study_p_threshold


def stacked(folder, rng, column):
    found = study(folder, rng, variants=40)
    rows = pd.concat([found.results(trait).assign(**{column: trait}) for trait in "abc"])
    return GENOTYPES | {"data.results": save(folder, rows, "r")}


@advice("trait, set data.outcome_column: ", better=has_several_outcomes)
def traits_in_one_file(folder, rng):
    yield stacked(folder, rng, "trait")
    yield {"data.outcome_column": "trait"}


@advice("If they are traits, name that column in data.outcome_column", better=has_several_outcomes)
def traits_as_kinds_of_row(folder, rng):
    yield stacked(folder, rng, "TEST")
    yield {"data.outcome_column": "TEST"}


@advice("where it stands in the files' names, or set ", better=has_several_outcomes)
def several_outcomes_without_their_names(folder, rng):
    named = {"data.samples": "traits.csv", "test.outcome": list("abc")}
    settings = stacked(folder, rng, "trait") | named
    yield settings
    yield {"data.outcome_column": "trait"}


@advice("name their values in test.outcome to gain power", better=gains_in_the_study)
def traits_without_signs(folder, rng):
    found = study(folder, rng, correlation=0.98, variants=40)
    for trait in "abc":
        save(folder, found.results(trait)[["ID", "P"]], f"{trait}.txt")
    yield GENOTYPES | {"data.results": "{outcome}.txt"}
    yield {"data.samples": "traits.csv", "test.outcome": list("abc")}


@advice("For dominant or recessive tests set test.genetic_models", better=is_stricter)
def recessive_tests_without_a_label(folder, rng):
    found = study(folder, rng, variants=200, linkage=0.98, chromosomes=1, spacing=1000)
    rows = found.results("a", lambda copies: copies > 1)
    plain = rows[["ID", "A1"]].assign(P_REC=rows["P"])
    yield GENOTYPES | {"data.results": save(folder, plain, "r"), "null_model.precision": 0.01}
    yield {"test.genetic_models": "recessive"}


def with_interactions(folder, rng):
    found = study(folder, rng, correlation=0, variants=40)
    found.traits["a"] *= np.exp(0.5 * found.traits["b"])
    save_traits(folder, found)
    name = save(folder, found.results("a", label="ADDxb"), "r")
    return GENOTYPES | {"data.results": name, "data.samples": "traits.csv"}


@advice("for an interaction name its modifier in ", better=is_assured_now)
def interactions_without_their_modifier(folder, rng):
    yield with_interactions(folder, rng) | {"test.outcome": "c"}
    yield {"test.interaction": "b"}


@advice(
    "Name the outcome in test.outcome, and the run checks",
    better=lambda *runs: is_assured_now(*runs[::-1]),
)
def interactions_without_their_outcome(folder, rng):
    yield with_interactions(folder, rng) | {"test.interaction": "b"}
    yield {"test.outcome": "a"}


@advice("leave data.results empty, so that vinemeff runs", better=is_assured_now)
def interactions_with_unequal_spread(folder, rng):
    yield with_interactions(folder, rng) | {"test.interaction": "b", "test.outcome": "a"}
    yield {"data.results": None}


@advice("their direction. Name the effects in data.effect_column")
def one_sided_without_signs(folder, rng):
    frame = gwas(folder, rng).rename(columns={"SNP": "ID", "CHR": "#CHROM", "BETA": "change"})
    yield results(folder, frame[["#CHROM", "ID", "A1", "change", "P"]]) | {
        "test.alternative": "greater"
    }
    yield {"data.effect_column": "change"}


@advice("alleles in data.effect_allele_column", better=lambda *runs: gains_power(*runs[::-1]))
def one_sided_without_alleles(folder, rng):
    rows = study(folder, rng, variants=60, linkage=0.99).results("a", swapped=range(0, 60, 2))
    name = save(folder, rows[["ID", "P"]].assign(up=rows["A1"]), "r")
    yield GENOTYPES | {
        "data.results": name,
        "test.alternative": "greater",
        "null_model.precision": 0.01,
    }
    yield {"data.effect_allele_column": "up"}


@advice("list the regions' features in data.extract")
def regions_of_results_without_places(folder, rng):
    (folder / "some").write_text("rs0\nrs1\nrs2\n")
    yield results(folder, gwas(folder, rng)[["SNP", "P"]]) | {"data.regions": "1:1-3000"}
    yield {"data.regions": None, "data.extract": "some"}


@advice("To test some ranges alone, set data.regions", better=runs_now)
def ranges_to_exclude(folder, rng):
    gwas(folder, rng)
    (folder / "ranges").write_text("1:3000-90000\n")
    yield GENOTYPES | {"data.exclude": "ranges"}
    yield {"data.exclude": None, "data.regions": "1:1-2999"}


def replicated(folder, rng):
    found = study(folder, rng, "ab", correlation=0, variants=20, linkage=0)
    found.traits[:] += found.calls[:, [0]]
    return found.results("a"), found.results("b")


@advice("are for. Name its column in data.effect_allele_column")
def a_replication_with_unclear_alleles(folder, rng):
    rows, hits = replicated(folder, rng)
    plain = rows[["ID", "BETA", "P"]].assign(Allele1="C", Allele2="T")
    files = {
        "data.results": save(folder, plain, "r"),
        "data.discovery": save(folder, hits[:2], "d"),
    }
    yield GENOTYPES | files
    yield {"data.effect_allele_column": "Allele2"}


@advice("each by its name, as in data.results: ", better=runs_now)
def a_replication_of_one_of_several_traits(folder, rng):
    rows, hits = replicated(folder, rng)
    hits = save(folder, hits[:2].assign(outcome=["a", "b"]), "d")
    yield GENOTYPES | {"data.results": save(folder, rows, "r"), "data.discovery": hits}
    yield {"data.results": {"a": "r"}}
