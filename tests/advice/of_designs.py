"""Advice on the design of a study, and on the method's own settings."""

import numpy as np
from helpers import write_genes
from planted import calls, fileset, saved, table

from advice import advice, errs_less, gains_power, is_assured_now, runs_now


def counts(folder, rng, typical, deeper, features=60):
    frame = table(rng, 60, features)
    treated = (frame["group"] == "treated").to_numpy()
    depth = rng.lognormal(sigma=0.4, size=60) * np.where(treated, deeper, 1)
    means = np.outer(depth, typical)
    means[treated, 0] *= 8
    frame.iloc[:, 2:] = rng.poisson(means * rng.gamma(20, 1 / 20, means.shape))
    frame["depth"] = np.log(frame.iloc[:, 3:].sum(axis=1))
    frame[["sample", "depth"]].to_csv(folder / "s.csv", index=False)
    return saved(folder, frame.drop(columns="depth")) | {"data.samples": "s.csv"}


@advice("set data.normalize: counts, or clr", "(set data.normalize)", better=errs_less)
def depth_follows_the_outcome(folder, rng):
    yield counts(folder, rng, np.full(60, 200), deeper=3)
    yield {"data.normalize": "counts"}
    yield {"data.normalize": "clr"}


@advice("Add the logarithm of each sample's total to test.covariates", better=errs_less)
def low_counts(folder, rng):
    settings = counts(folder, rng, np.repeat([200, 0.3], 30), deeper=8)
    (folder / "low.txt").write_text("".join(f"g{number}\n" for number in range(30, 60)))
    yield settings | {"data.normalize": "counts"}
    yield {"data.exclude": "low.txt"}
    yield {"test.covariates": ["depth"]}


@advice("list it in test.categorical. If it is a quantity", better=errs_less)
def numbered_batches(folder, rng):
    frame = table(rng, 120)
    is_usual = rng.random(120) < 0.9
    frame["batch"] = np.where((frame["group"] == "treated") == is_usual, 2, rng.choice([1, 3], 120))
    frame["g1"] += 5 * (frame["batch"] == 2)
    yield saved(folder, frame) | {"test.covariates": ["batch"]}
    yield {"test.categorical": ["batch"]}


@advice("If these are batches, list the column in test.covariates")
def too_few_subjects(folder, rng):
    frame = table(rng).assign(site=np.repeat(["a", "b"], 20))
    yield saved(folder, frame) | {"test.subject": "site"}
    yield {"test.subject": None, "test.covariates": ["site"]}


def measured_often(rng, features):
    frame = table(rng, 40, features, effect=6).loc[np.repeat(np.arange(40), 6)]
    frame.iloc[:, 2:] += 0.2 * rng.normal(size=(240, features))
    return frame.rename(columns={"sample": "donor"}).assign(id=[f"t{n}" for n in range(240)])


@advice("Set test.subject: ", "(set test.subject)", better=errs_less)
def a_column_of_subjects(folder, rng):
    yield saved(folder, measured_often(rng, 30)) | {"data.id_column": "id"}
    yield {"test.subject": "donor"}


@advice("Name the column that says which belong together", better=errs_less)
def subjects_without_a_column(folder, rng):
    frame = measured_often(rng, 30)
    frame[["id", "donor"]].to_csv(folder / "s.csv", index=False)
    yield saved(folder, frame.drop(columns="donor"))
    yield {"data.samples": "s.csv", "test.subject": "donor"}


@advice("The audit cannot see that. Set test.subject: ", better=errs_less)
def slopes_of_their_own(folder, rng):
    frame = table(rng, 600, 30).assign(donor=[f"d{number // 20}" for number in range(600)])
    slopes = np.repeat(rng.normal(size=(30, 30)), 20, axis=0)
    frame.iloc[1::2, 2:-1] += 2 * slopes[1::2]
    yield saved(folder, frame) | {"test.covariates": ["donor"]}
    yield {"test.subject": "donor"}


def a_noisy_group(folder, rng):
    frame = table(rng, 200, 60, effect=0)
    frame["group"] = np.where(np.arange(200) < 40, "treated", "control")
    frame.iloc[:40, 2:] *= 8
    frame.iloc[:40, 2] += 30
    return saved(folder, frame)


@advice("Set test.variance: unequal", better=errs_less)
def unequal_variances(folder, rng):
    yield a_noisy_group(folder, rng) | {"test.variance": "equal"}
    yield {"test.variance": "unequal"}


@advice("Leave test.kind empty, for a test that allows for it", better=is_assured_now)
def ranks_of_unequal_variances(folder, rng):
    yield a_noisy_group(folder, rng) | {"test.kind": "wilcoxon"}
    yield {"test.kind": None}


@advice(", or set data.missing: observed", better=is_assured_now)
def gaps_in_one_group(folder, rng):
    frame = table(rng, 120, 30)
    is_gap = (rng.random((120, 30)) < 0.5) & (frame[["group"]] == "treated").to_numpy()
    frame.iloc[:, 2:] = frame.iloc[:, 2:].mask(is_gap)
    yield saved(folder, frame) | {"data.missing": "mean"}
    yield {"data.missing": "observed"}


@advice("Leave test.kind empty: the linear model allows for them")
def logistic_pairs(folder, rng):
    frame = table(rng).assign(pair=[f"p{number // 2}" for number in range(40)])
    yield saved(folder, frame) | {"test.kind": "logistic", "test.covariates": ["pair"]}
    yield {"test.kind": None}


@advice("gives odds ratios", better=lambda _, after: "odds" in after.summary.effect)
def cases_in_a_linear_model(folder, rng):
    yield fileset(folder, calls(rng, 100, 5), 1 + np.arange(100) % 2)
    yield {"test.kind": "logistic"}


@advice("test.p_values: auto would keep the model's")
def too_few_to_calibrate(folder, rng):
    yield saved(folder, table(rng, 8, effect=40)) | {"test.p_values": "calibrated"}
    yield {"test.p_values": "auto"}


def two_populations(folder, rng, variants, correlation, spacing):
    """The trait differs between them, and so do half of the variants."""
    values = calls(rng, 400, variants, correlation)
    flipped = np.repeat(np.arange(variants // 10) % 2 == 1, 10)
    values[200:, flipped] = 2 - values[200:, flipped]
    values[:, 0] = rng.binomial(2, 0.5, 400)
    population = np.repeat([0, 1], 200)
    trait = values[:, 0] + 3 * population + rng.normal(size=400)
    np.savetxt(folder / "k.txt", np.eye(400) + (population == population[:, None]), "%d")
    return fileset(folder, values, trait, spacing=spacing)


@advice(", or set test.kinship to loco or genotypes", better=errs_less)
def structure_in_a_genome(folder, rng):
    yield two_populations(folder, rng, 300, 0, 10**6)
    yield {"test.kinship": "genotypes"}


@advice(", or name a matrix in test.kinship", better=errs_less)
def structure_in_a_region(folder, rng):
    yield two_populations(folder, rng, 400, 0.9, 10**4)
    yield {"test.kinship": "k.txt"}


def smallest_p_falls(before, after):
    best = [run.decisions["p_value"].min() for run in (before, after)]
    return is_assured_now(before, after) and best[1] < best[0] / 1e3


@advice("For unrelated samples, leave test.kinship empty", better=smallest_p_falls)
def a_kinship_of_one_locus(folder, rng):
    values = calls(rng, 300, 80, 0.98)
    settings = fileset(folder, values, values[:, 40] + rng.normal(size=300))
    yield settings | {"test.kinship": "genotypes"}
    yield {"test.kinship": None}


@advice("Add more of the genome, or set test.kinship: genotypes", better=is_assured_now)
def too_few_for_a_kinship(folder, rng):
    settings = fileset(folder, calls(rng, 200, 60), rng.normal(size=200), chromosomes=2)
    yield settings | {"test.kinship": "loco"}
    yield {"test.kinship": "genotypes"}


@advice("Set null_model.kind: rotation, to do without one")
def too_few_for_a_vine(folder, rng):
    frame = table(rng, 8).drop(columns="group")
    frame["g0"] += 30
    yield saved(folder, frame) | {"test.outcome": None, "null_model.kind": "vine"}
    yield {"null_model.kind": "rotation"}


@advice("Choose null_model.kind: vine or rotation")
def too_many_plain_draws(folder, rng):
    frame = table(rng, features=30).drop(columns="group")
    frame["g0"] += 3
    plain = {"null_model.kind": "vine-resample", "alpha": 1e-8}
    yield saved(folder, frame) | plain | {"test.outcome": None, "vine.truncation": 1}
    yield {"null_model.kind": "rotation"}


@advice("Make null_model.precision at least ", better=runs_now)
def too_fine_a_precision(folder, rng):
    frame = table(rng, features=12)
    frame.iloc[:, 3:] += 3 * rng.normal(size=(40, 1))
    yield saved(folder, frame) | {"null_model.precision": 1e-4}
    yield {"null_model.precision": 0.01}


def has_a_finer_audit(before, after):
    return after.summary.audit.permutations * 0.01 >= 100 > before.summary.audit.permutations * 0.01


@advice("Set audit.permutations to ", better=has_a_finer_audit)
def too_few_permutations(folder, rng):
    yield saved(folder, table(rng)) | {"alpha": 0.01, "audit.permutations": 500}
    yield {"audit.permutations": 10_000}


def passes_the_audit(before, after):
    return after.summary.audit.passed and not before.summary.audit.passed


def is_decided_by_permutations(_, after):
    return after.summary.decided_by == "permutation" and not after.summary.caveats


def skewed_trait(folder, rng, variants=120):
    """Half of the variants are rare."""
    values = 1.0 * rng.binomial(2, np.tile([0.02, 0.4], variants // 2), size=(400, variants))
    settings = fileset(folder, values, rng.lognormal(sigma=0.8, size=400))
    return settings | {"alpha": 0.05, "audit.permutations": 2000, "test.p_values": "model"}


@advice("rank-normal for a numeric outcome", "a higher data.min_maf", better=passes_the_audit)
def a_failed_audit(folder, rng):
    yield skewed_trait(folder, rng)
    yield {"test.transform": "rank-normal"}
    yield {"data.min_maf": 0.2}


@advice("Set audit.share_of_features: 1 to have", better=is_decided_by_permutations)
def a_failed_audit_of_a_share(folder, rng):
    scanned = {"data.dependence_samples": 200, "audit.share_of_features": 0.5, "data.window": 50}
    yield skewed_trait(folder, rng, 400) | scanned
    yield {"audit.share_of_features": 1}


@advice("Try test.transform: rank-normal, or a higher", better=passes_the_audit)
def a_failed_audit_in_cis(folder, rng):
    settings = skewed_trait(folder, rng)
    places = [("1", 30_000), ("1", 90_000)]
    write_genes(folder / "genes.bed", places, rng.lognormal(sigma=0.8, size=(2, 400)))
    in_cis = {"data.outcomes": "genes.bed", "test.cis_window": 30_000, "blocks.method": None}
    yield settings | in_cis
    yield {"test.transform": "rank-normal"}


@advice("A larger data.dependence_samples may gain", better=gains_power)
def too_few_carriers_in_the_subsample(folder, rng):
    values = np.repeat(1.0 * rng.binomial(2, 0.02, size=(1000, 5)), 4, axis=1)
    yield fileset(folder, values, rng.normal(size=1000)) | {"data.dependence_samples": 100}
    yield {"data.dependence_samples": 900}


@advice(
    "A larger audit.share_of_features sees more",
    better=lambda before, after: after.summary.audit.share_of_features == 1,
)
def an_audit_of_a_share(folder, rng):
    settings = fileset(folder, calls(rng, 300, 400), rng.normal(size=300))
    scanned = {"data.dependence_samples": 200, "audit.share_of_features": 0.5, "data.window": 50}
    yield settings | scanned | {"alpha": 0.05, "audit.permutations": 500}
    yield {"audit.share_of_features": 1}
