"""Simulated studies in which spread differs or samples belong together, and sound ones like them.

A design draws a study and analyses it. Its features with a true effect come first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import special

from validation.cases import equicorrelated, groups
from validation.product import analyze, of_files
from vinemeff.arrays import unit_rows

FEATURES = 500
EFFECTS = 10
# Blocks do not change an error rate, and the vine that finds them takes most of the time.
QUICK = {
    "blocks": {"method": "fixed"},
    "null_model": {"precision": 0.05},
    "audit": {"permutations": 2000},
}


@dataclass(frozen=True)
class Finding:
    rejected: np.ndarray
    unequal: bool
    assured: bool


@dataclass(frozen=True)
class Design:
    """`run(rng, folder, test)` gives a `Finding`, with these further settings of the test.

    The error rate must be at `most` this, or else the run must say that it is not assured. A
    `sound` design must be neither switched nor warned of in more than 5% of its studies.
    """

    description: str
    run: Callable
    most: float = 0.06
    effects: int = EFFECTS
    sound: bool = False


def of_table(table, test, **given):
    result = analyze(table, test=test, **given, **QUICK)
    summary = result.summary
    rejected = result.decisions["rejected"].to_numpy()
    return Finding(rejected, summary["variance"] == "unequal", not summary["caveats"])


def write_calls(folder, calls, positions=None):
    samples, count = calls.shape
    properties = {
        "iid": [f"i{number}" for number in range(samples)],
        "chromosome": ["1"] * count,
        "bp_position": np.arange(1, count + 1) if positions is None else positions,
    }
    to_bed(folder / "study.bed", calls.astype(np.int8), properties, num_threads=1)
    return str(folder / "study.bed")


def write_sheet(folder, columns):
    sheet = pd.DataFrame(columns).rename(index="i{}".format).rename_axis("IID")
    sheet.to_csv(folder / "sheet.csv")
    return str(folder / "sheet.csv")


def of_genotypes(folder, calls, columns, test, options=QUICK):
    data = {"path": write_calls(folder, calls), "samples": write_sheet(folder, columns)}
    covariates = [name for name in columns if name != "trait"]
    test = {"outcome": "trait", "covariates": covariates, **test}
    verdict = of_files({"data": {**data, "min_maf": 0.001}, "test": test, **options})
    summary = verdict.summary
    rejected = verdict.decisions.data["rejected"].to_numpy()
    return Finding(rejected, summary.variance == "unequal", not summary.caveats)


def with_effects(table, outcome, z=4.2):
    """Each effect is `z` classical standard errors, about."""
    centred = outcome - np.mean(outcome)
    table[:, :EFFECTS] += z * np.outer(centred / np.linalg.norm(centred), table[:, :EFFECTS].std(0))
    return table


def unequal_groups(sizes, spread, rng, _, test, effects=True):
    """`spread` is the standard deviation, across features, of a log ratio of two groups' sds."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    sd = np.exp(spread / np.sqrt(2) * rng.normal(size=(len(sizes), FEATURES)))
    table = rng.normal(size=(len(group), FEATURES)) * sd[group]
    if effects:
        table = with_effects(table, 1.0 * (group == 0), z=5)
    return of_table(table, test, outcome=pd.Series([f"group {number}" for number in group]))


def welch(spread, rng, folder, _):
    return unequal_groups((11, 27), spread, rng, folder, {"kind": "welch"})


def noisier_group(sizes, ratio, rng, _, test, most_gaps=0):
    outcome = groups(*sizes)
    table = rng.normal(size=(len(outcome), FEATURES)) * np.where(outcome, ratio, 1)[:, None]
    table = with_effects(table, outcome, z=6)
    table[rng.random(table.shape) < most_gaps * rng.random(FEATURES)] = np.nan
    return of_table(table, test, outcome=outcome)


def lognormal_outcome(power, rng, _, test):
    outcome = rng.lognormal(size=150)
    table = rng.normal(size=(150, FEATURES)) * outcome[:, None] ** power
    return of_table(with_effects(table, outcome, z=7), test, outcome=outcome)


def skewed_both(rng, _, test):
    outcome = rng.lognormal(size=60)
    table = rng.lognormal(size=(60, FEATURES))
    return of_table(with_effects(table, outcome, z=9), test, outcome=outcome)


def ordinal_covariate(rng, _, test):
    stage = rng.integers(1, 6, size=120)
    outcome = 0.3 * stage + rng.normal(size=120)
    table = equicorrelated(rng, 120, FEATURES, 0.3) + 0.3 * stage[:, None]
    covariates = pd.DataFrame({"education": stage})
    return of_table(with_effects(table, outcome), test, outcome=outcome, covariates=covariates)


def counts(deeper, typical, normalize, rng, _, test):
    """Negative binomial. One group has `deeper` times the depth, and effects are threefold."""
    group = groups(20, 20)
    depth = rng.lognormal(sigma=0.3, size=40) * np.where(group, deeper, 1)
    means = np.outer(depth, typical * rng.lognormal(size=FEATURES))
    means[:, :EFFECTS] *= np.where(group, 3, 1)[:, None]
    table = rng.poisson(means * rng.gamma(5, 1 / 5, size=means.shape))
    return of_table(table, test, outcome=group, data={"normalize": normalize})


def logistic(samples, count, rng, _, test):
    covariates = rng.normal(size=(samples, count))
    outcome = 1.0 * (rng.random(samples) < special.expit(0.5 * covariates[:, 0]))
    table = with_effects(rng.normal(size=(samples, FEATURES)), outcome)
    return of_table(table, {"kind": "logistic"}, outcome=outcome, covariates=covariates)


def repeated(subjects, times, is_named, rng, _, test, within=False):
    """Half of each feature's variance is the subject's. So is the outcome, unless `within`."""
    subject = np.repeat(np.arange(subjects), times)
    outcome = 1.0 * (subject % 2)
    table = rng.normal(size=(subjects, FEATURES))[subject]
    if within:  # Subjects differ in how they change with time.
        outcome = np.concatenate([np.arange(count) for count in np.broadcast_to(times, subjects)])
        table += 0.7 * rng.normal(size=(subjects, FEATURES))[subject] * outcome[:, None]
    table = pd.DataFrame(with_effects(table + rng.normal(size=table.shape), outcome, z=7))
    if is_named:
        table["person"] = subject
        test = test or {"subject": "person"}
    ignored = ["person"] if is_named and "subject" not in test else []
    return of_table(table.rename(columns=str), test, outcome=outcome, data={"ignore": ignored})


def skewed_one_sample(samples, draw, rng, _, test):
    table = draw(rng, (samples, 50))
    table[:, :EFFECTS] += 4.5 * table.std() / np.sqrt(samples)
    return of_table(table, {"p_values": "model"} if test else {})


def populations(rng, sizes, fst, count):
    """Balding and Nichols' model. Returns the calls, and each sample's population."""
    population = np.repeat(np.arange(len(sizes)), sizes)
    base = rng.uniform(0.05, 0.5, count)
    own = np.tile(base, (len(sizes), 1))
    if fst:
        own = rng.beta(own * (1 - fst) / fst, (1 - own) * (1 - fst) / fst)
    chances = own.astype(np.float32)[population]
    alleles = (rng.random(chances.shape, dtype=np.float32) < chances for _ in range(2))
    return sum(allele.astype(np.int8) for allele in alleles), population


def genetic_value(calls, z):
    causal = calls[:, :EFFECTS] - calls[:, :EFFECTS].mean(axis=0)
    return z * unit_rows(causal.T).sum(axis=0)


def two_ancestries(is_binary, rng, folder, test, sizes=(2400, 600)):
    calls, population = populations(rng, sizes, 0.15, 600)
    trait = genetic_value(calls, 5) + rng.normal(size=len(calls)) * np.where(population, 1.5, 1)
    if is_binary:
        liability = genetic_value(calls, 9) + rng.normal(size=len(calls))
        ranks = pd.Series(liability).groupby(population).rank(pct=True).to_numpy()
        trait = 1.0 * (ranks > np.where(population, 0.75, 0.92))
    columns = {"trait": trait}
    if "kinship" not in test:
        centred = (calls - calls.mean(axis=0)).astype(np.float32)
        columns["PC1"] = centred @ (centred.T @ (centred @ (centred.T @ population)))
    return of_genotypes(folder, calls, columns, test)


def mixed_ancestries(rng, folder, test):
    return two_ancestries(False, rng, folder, {"kinship": "genotypes", **test}, sizes=(400, 100))


def shifted_trait(samples, fst, shift, rng, folder, test):
    calls, population = populations(rng, (samples // 2,) * 2, fst, 2000)
    trait = genetic_value(calls, 4.5) + shift * population + rng.normal(size=samples)
    # In a large study the audit never decides. Without it, the check has to notice by itself.
    options = {**QUICK, "audit": {"permutations": 0}} if samples > 5000 else QUICK
    return of_genotypes(folder, calls, {"trait": trait}, test, options)


def skewed_rare(rng, folder, test):
    """The noise is skewed, and its spread grows with a covariate."""
    calls = rng.binomial(2, 0.01, size=(1000, FEATURES))
    age = rng.normal(size=1000)
    trait = np.exp(age) * (rng.gamma(2, 1 / 2, size=1000) - 1)
    columns = {"trait": trait, "age": age}
    return of_genotypes(folder, calls, columns, test or {"variance": "unequal"})


def polygenic(rng, folder, test):
    """Every variant has an effect, so there is no false positive to count."""
    calls, _ = populations(rng, (1000,), 0, 2000)
    value = calls @ rng.normal(size=2000)
    trait = value / value.std() + rng.normal(size=1000)
    return of_genotypes(folder, calls, {"trait": trait}, test)


def cis(samples, components, is_skewed, rng, folder, test, siblings=1, genes=20):
    """Each gene has 100 variants. The findings are the genes at a false discovery rate of 5%."""
    count = 100 * genes
    family = np.arange(samples) // siblings
    frequency = rng.uniform(0.05, 0.5, count)
    calls = np.zeros((samples, count))
    for _ in range(2):
        parent = rng.random((2, family[-1] + 1, count)) < frequency
        calls += np.where(rng.random(calls.shape) < 0.5, parent[0, family], parent[1, family])
    shared = rng.normal(size=(family[-1] + 1, 300))[family] if siblings > 1 else 0
    expression = rng.normal(size=(samples, 300)) + shared
    expression = np.exp(expression) if is_skewed else expression
    scaled = (expression - expression.mean(axis=0)) / expression.std(axis=0)
    axes = np.linalg.svd(scaled, full_matrices=False)[0][:, :components]
    ends = 100 * np.arange(genes) + 50
    table = pd.DataFrame({"#chr": 1, "start": ends - 1, "end": ends})
    table["gene"] = [f"gene{number}" for number in range(genes)]
    table = table.join(pd.DataFrame(expression[:, :genes].T).add_prefix("i"))
    table.to_csv(folder / "genes.bed", sep="\t", index=False)
    data = {
        "path": write_calls(folder, calls),
        "outcomes": str(folder / "genes.bed"),
        "samples": write_sheet(folder, {f"PC{k + 1}": axes[:, k] for k in range(components)}),
    }
    test = {"cis_window": 49, "covariates": "PC*", **test}
    verdict = of_files({"data": data, "test": test, "audit": {"permutations": 0}})
    families = verdict.families.data
    unequal = (families["variance"] == "unequal").mean()
    return Finding((families["q_value"] <= 0.05).to_numpy(), unequal, not verdict.summary.caveats)


def ranked_cis(rng, folder, test):
    return cis(70, 15, True, rng, folder, {"transform": "rank-normal", **test})


def centred_exponential(rng, shape):
    return rng.exponential(size=shape) - 1


def centred_lognormal(rng, shape):
    return rng.lognormal(sigma=0.6, size=shape) - np.exp(0.18)


DESIGNS = {
    "11-27": Design(
        "11 against 27, spread 0.40", partial(unequal_groups, (11, 27), 0.4), most=0.075
    ),
    "welch": Design("The same with `test.kind: welch`", partial(welch, 0.4), most=0.075),
    "30-90": Design("30 against 90, spread 0.25", partial(unequal_groups, (30, 90), 0.25)),
    "100-300": Design("100 against 300, spread 0.25", partial(unequal_groups, (100, 300), 0.25)),
    "three-groups": Design(
        "Groups of 15, 30 and 60, spread 0.40", partial(unequal_groups, (15, 30, 60), 0.4)
    ),
    "10-10": Design(
        "10 against 10, three times the sd in one", partial(noisier_group, (10, 10), 3), most=0.075
    ),
    "30-10": Design(
        "30 against 10 with twice the sd", partial(noisier_group, (30, 10), 2), most=0.075
    ),
    "gaps": Design(
        "75 against 25 with twice the sd, and up to 70% of a feature missing",
        partial(noisier_group, (75, 25), 2, most_gaps=0.7),
    ),
    "lognormal": Design(
        "A log-normal outcome y, and an sd that grows as y^0.2; n = 150",
        partial(lognormal_outcome, 0.2),
        most=0.075,
    ),
    "ancestries": Design(
        "2,400 and 600 people of two ancestries, with a PC; 1.5 times the trait's sd in the 600",
        partial(two_ancestries, False),
    ),
    "ancestries-cases": Design("The same with 8% and 25% cases", partial(two_ancestries, True)),
    "ancestries-mixed": Design("400 and 100 such people in a mixed model", mixed_ancestries),
    "skewed-rare": Design(
        "Variants of 1%, a skewed trait whose spread grows with age, and `test.variance: unequal`",
        skewed_rare,
        effects=0,
    ),
    "subjects": Design(
        "20 people measured twice, with `test.subject`", partial(repeated, 20, 2, True), most=0.065
    ),
    "litters": Design(
        "30 litters of 2 to 7, with `test.subject`",
        partial(repeated, 30, np.arange(30) % 6 + 2, True),
        most=0.065,
    ),
    "time-course": Design(
        "24 people at four times, each with a slope of their own, with `test.subject`",
        partial(repeated, 24, 4, True, within=True),
        most=0.065,
    ),
    "hidden-subjects": Design(
        "20 people measured twice, with no column to say so", partial(repeated, 20, 2, False)
    ),
    "structure": Design(
        "Two populations at Fst 0.005 without a PC, the trait 0.5 sd apart; n = 2,000",
        partial(shifted_trait, 2000, 0.005, 0.5),
    ),
    "subtle-structure": Design(
        "The same at Fst 0.001, 0.3 sd apart; n = 10,000",
        partial(shifted_trait, 10_000, 0.001, 0.3),
    ),
    "cis-siblings": Design(
        "Cis; 40 sets of three siblings", partial(cis, 120, 2, False, siblings=3), effects=0
    ),
    "cis-skewed": Design(
        "Cis; 70 people, 15 PCs, log-normal genes", partial(cis, 70, 15, True), 0.075, effects=0
    ),
    "cis-ranks": Design(
        "Cis; 70 people, 15 PCs of log-normal genes, and `rank-normal`",
        ranked_cis,
        0.075,
        effects=0,
    ),
    "depth": Design(
        "Raw counts of about 100; 20 against 20 with 1.3 times the depth",
        partial(counts, 1.3, 100, "none"),
    ),
    "depth-normalised": Design(
        "The same with three times the depth, and `data.normalize: counts`",
        partial(counts, 3, 100, "counts"),
    ),
    "depth-low-counts": Design("The same with counts of about 2", partial(counts, 3, 2, "counts")),
    "one-sample": Design(
        "One-sample t, exponential values; n = 30, M = 50",
        partial(skewed_one_sample, 30, centred_exponential),
        most=0.075,
    ),
    "one-sample-100": Design(
        "One-sample t, log-normal values; n = 100, M = 50",
        partial(skewed_one_sample, 100, centred_lognormal),
    ),
    "logistic": Design(
        "Logistic, 250 samples and 12 covariates", partial(logistic, 250, 12), sound=True
    ),
    "logistic-25": Design("The same with 25 covariates", partial(logistic, 250, 25), sound=True),
    "sound-11-27": Design(
        "11 against 27, equal spread", partial(unequal_groups, (11, 27), 0), sound=True
    ),
    "sound-no-effects": Design(
        "11 against 27, equal spread, without true effects",
        partial(unequal_groups, (11, 27), 0, effects=False),
        effects=0,
        sound=True,
    ),
    "sound-three": Design(
        "Groups of 15, 30 and 60, equal spread",
        partial(unequal_groups, (15, 30, 60), 0),
        sound=True,
    ),
    "sound-lognormal": Design(
        "A log-normal outcome, equal spread; n = 150", partial(lognormal_outcome, 0), sound=True
    ),
    "sound-skewed": Design("Log-normal features and outcome; n = 60", skewed_both, sound=True),
    "sound-ordinal": Design("A covariate from 1 to 5; n = 120", ordinal_covariate, sound=True),
    "sound-counts": Design(
        "Raw counts of about 100; 20 against 20 of the same depth",
        partial(counts, 1, 100, "none"),
        sound=True,
    ),
    "sound-polygenic": Design(
        "A trait with a heritability of 50% from all variants; n = 1,000",
        polygenic,
        effects=2000,
        sound=True,
    ),
    "sound-cis": Design(
        "Cis; 120 unrelated people, 2 PCs", partial(cis, 120, 2, False), effects=0, sound=True
    ),
}
