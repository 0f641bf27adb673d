"""The error rate of a whole study's threshold."""

import numpy as np
import pandas as pd
from scipy import stats

from validation.cases import autoregressive
from validation.hard_designs import write_calls, write_sheet
from validation.measured import filled, read_bed
from validation.product import of_files
from validation.real_data import fileset
from validation.rows import TOO_STRICT, Measured, Table, verdict_of

DRAWS = 20_000
SAMPLES = 400


def in_groups(traits, count, rho):
    return np.kron(np.eye(count), rho + (1 - rho) * np.eye(traits // count))


def along_a_line(traits, rho):
    return rho ** np.abs(np.subtract.outer(np.arange(traits), np.arange(traits)))


def linked_calls(rng, samples, variants, rho):
    cuts = rng.uniform(0, 1.3, variants)
    return np.sum([autoregressive(rng, samples, variants, rho) > cuts for _ in range(2)], axis=0).T


def traits_like(correlation, seen, rng, count=1):
    """The axes are trait, study and sample."""
    noise = rng.standard_normal((len(correlation), count * seen.shape[1]), dtype=np.float32)
    values = np.linalg.cholesky(correlation).astype(np.float32) @ noise
    return np.where(seen[:, None], values.reshape(len(correlation), count, -1), np.nan)


def study_fwer(x, correlation, seen, threshold, draws=DRAWS, windows=None):
    """The share of new normal studies, with the same gaps, that have a p-value at the threshold."""
    rng = np.random.default_rng(99)
    scaled = []
    for trait, own in enumerate(seen):
        rows = x[:, own] if windows is None else x[slice(*windows[trait]), own]
        rows = rows[np.abs(rows.mean(axis=1) / 2 - 0.5) <= 0.49]
        df = own.sum() - 2
        critical = (1 + df / stats.t.isf(threshold / 2, df) ** 2) ** -0.5
        scaled.append((stats.zscore(rows, axis=1) / own.sum() / critical).astype(np.float32))
    hits = []
    for _ in range(draws // 500):
        hit = np.zeros(500, dtype=bool)
        for rows, own, y in zip(
            scaled, seen, traits_like(correlation, seen, rng, 500), strict=True
        ):
            hit |= np.abs(rows @ stats.zscore(y[:, own], axis=1).T).max(axis=0) > 1
        hits.append(hit)
    return float(np.mean(hits))


def line(name, summary, tests, fwer):
    error = np.sqrt(fwer * (1 - fwer) / DRAWS)
    audit = summary.study_audit
    verdict = verdict_of(fwer <= 0.053 + 2 * error and audit.passed)
    if fwer < 0.04 - 2 * error:
        verdict = TOO_STRICT
    figures = {"m_eff": summary.study_m_eff, "tests": tests, "fwer": fwer, "audit": audit.fwer}
    return {"outcomes": name, **figures, "verdict": verdict}


def measured(name, folder, x, correlation, missing=0.0):
    rng = np.random.default_rng(1)
    seen = rng.random((len(correlation), x.shape[1])) >= missing
    columns = {f"y{n}": y[0] for n, y in enumerate(traits_like(correlation, seen, rng))}
    data = {"path": write_calls(folder, x.T), "samples": write_sheet(folder, columns)}
    verdict = of_files({"data": data, "test": {"outcome": list(columns)}})
    fwer = study_fwer(x, correlation, seen, verdict.summary.study_p_threshold)
    return line(name, verdict.summary, verdict.families.data["n_features"].sum(), fwer)


def traits(_, folder):
    x = linked_calls(np.random.default_rng(0), SAMPLES, 2000, 0.95)
    yield measured("Autoregressive at 0.8", folder, x, along_a_line(60, 0.8))
    yield measured("Six groups at 0.8", folder, x, in_groups(60, 6, 0.8))
    yield measured("All correlated at 0.95", folder, x, in_groups(60, 1, 0.95))


def gaps(_, folder):
    x = linked_calls(np.random.default_rng(0), SAMPLES, 2000, 0.95)
    yield measured("Autoregressive at 0.8, 30% missing", folder, x, along_a_line(60, 0.8), 0.3)
    yield measured("Six groups at 0.9, 10% missing", folder, x, in_groups(60, 6, 0.9), 0.1)


def mice(_, folder):
    x = np.rint(filled(read_bed(fileset("mouse_hs1940", folder))[0][:2400, :SAMPLES]))
    yield measured("Six groups at 0.8, on mouse variants", folder, x, in_groups(60, 6, 0.8))


def cis(_, folder):
    """Neighbouring genes share half of their variants."""
    rng = np.random.default_rng(0)
    x = linked_calls(rng, SAMPLES, 6300, 0.95)
    ends = np.repeat(300 * np.arange(1, 21), 5)
    seen = np.ones((len(ends), SAMPLES), dtype=bool)
    for name, rho in (("Cis; 20 genes of five exons at 0.9", 0.9), ("The same at 0.3", 0.3)):
        correlation = in_groups(len(ends), 20, rho)
        table = pd.DataFrame({"#chr": 1, "start": ends - 1, "end": ends})
        table["gene"] = [f"exon{number}" for number in range(len(ends))]
        table = table.join(pd.DataFrame(traits_like(correlation, seen, rng)[:, 0]).add_prefix("i"))
        table.to_csv(folder / "genes.bed", sep="\t", index=False)
        data = {"path": write_calls(folder, x.T), "outcomes": str(folder / "genes.bed")}
        verdict = of_files({"data": data, "test": {"cis_window": 299}})
        windows = ends[:, None] + [-300, 299]
        fwer = study_fwer(x, correlation, seen, verdict.summary.study_p_threshold, windows=windows)
        yield line(name, verdict.summary, verdict.families.data["n_features"].sum(), fwer)


def mixed_fwer(x, kinship, threshold, new_traits):
    """The same by generalised least squares, with each trait's variances by REML on a grid."""
    values, vectors = np.linalg.eigh(kinship)
    df = len(values) - 2
    x = x @ vectors
    one = vectors.sum(axis=0)
    weights = 1 / (np.exp(np.arange(-7, 7, 0.1))[:, None] * np.maximum(values, 0) + 1)
    total = weights @ one**2
    means = weights * one / np.sqrt(total)[:, None]
    penalty = np.log(total) - np.log(weights).sum(axis=1)
    x_means = means @ x.T
    x_squares = weights @ x.T**2 - x_means**2
    critical = 1 / (1 + df / stats.t.isf(threshold / 2, df) ** 2)
    hits = 0
    for _ in range(DRAWS):
        y = new_traits() @ vectors
        y_means = y @ means.T
        y_squares = y**2 @ weights.T - y_means**2
        best = np.argmin(penalty + (df + 1) * np.log(y_squares), axis=1)
        own = np.arange(len(y)), best
        products = y * weights[best] @ x.T - y_means[own][:, None] * x_means[best]
        hits += np.any(products**2 > critical * y_squares[own][:, None] * x_squares[best])
    return hits / DRAWS


def of_relatives(name, folder, x, path, kinship, environment):
    """Twenty traits of heritability 0.5, whose genes correlate at 0.9."""
    rng = np.random.default_rng(1)
    values, vectors = np.linalg.eigh(kinship)
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    genetic, other = (np.linalg.cholesky(in_groups(20, 1, rho)) for rho in (0.9, environment))

    def new_traits():
        genes, noise = rng.standard_normal((2, 20, len(kinship)))
        return genetic @ genes @ root + other @ noise

    columns = {f"y{number}": trait for number, trait in enumerate(new_traits())}
    ids = pd.Index([f"i{number}" for number in range(len(kinship))], name="IID")
    pd.DataFrame(kinship, ids, list(ids)).to_csv(folder / "kinship.csv")
    test = {"outcome": list(columns), "kinship": str(folder / "kinship.csv")}
    data = {"path": path, "samples": write_sheet(folder, columns)}
    verdict = of_files({"data": data, "test": test})
    fwer = mixed_fwer(x, kinship, verdict.summary.study_p_threshold, new_traits)
    name += f"; environments correlated at {environment}"
    return line(name, verdict.summary, verdict.families.data["n_features"].sum(), fwer)


def strains(_, folder):
    rng = np.random.default_rng(0)
    strain = np.repeat(np.arange(20), 8)
    kinship = 1.0 * (strain[:, None] == strain)
    for share, environment in ((0, 0), (0.3, 0), (0.9, 0), (0.3, 0.9)):
        x = share**0.5 * rng.standard_normal((100, 20))[:, strain]
        x += (1 - share) ** 0.5 * rng.standard_normal(x.shape)
        table = pd.DataFrame(x.T).add_prefix("x").rename(index="i{}".format)
        table.rename_axis("IID").to_csv(folder / "table.csv")
        name = f"Mixed model; 20 strains of 8; features of heritability {share}"
        yield of_relatives(name, folder, x, str(folder / "table.csv"), kinship, environment)


def siblings(_, folder):
    rng = np.random.default_rng(0)
    parents = rng.random((2, 2, 300, 80, 1)) < rng.uniform(0.2, 0.5, (300, 1, 1))
    x = np.where(rng.random((2, 300, 80, 5)) < 0.5, *parents).sum(axis=0).reshape(300, -1)
    family = np.repeat(np.arange(80), 5)
    kinship = ((family[:, None] == family) + np.eye(len(family))) / 2
    for environment in (0, 0.9):
        name = "Mixed model; variants of 80 families of 5"
        yield of_relatives(name, folder, x, write_calls(folder, x.T), kinship, environment)


COLUMNS = {
    "Outcomes": "{outcomes}",
    "M_eff": "{m_eff:,.0f}",
    "Tests": "{tests:,}",
    "FWER": "{fwer:.1%}",
    "Audit": "{audit:.1%}",
}
TABLES = [
    Table("outcomes", COLUMNS, list(map(Measured, (traits, gaps, mice, cis, strains, siblings))))
]
