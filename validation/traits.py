"""Thresholds and loci from the real output of PLINK, and the export's validity."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import stats

from benchmarks.simulate import read_haplotypes, write_mosaics
from validation.external import call
from validation.measured import read_bed
from validation.product import meff, run
from validation.real_data import QTL_FILES, fileset
from validation.rows import FINDINGS, Measured, Table, finding, verdict_of

PEOPLE = 3000
VARIANTS = 10_000
TRAITS = [f"y{number}" for number in range(6)]
# Neighbouring traits correlate at 0.95, those next to them at 0.95², and so on. Signs alternate.
CORRELATIONS = (-0.95) ** np.abs(np.arange(6) - np.arange(6)[:, None])
STUDIES = 20_000
RUNS = 5
LIMITS = (0.04, 0.055)


def unit_columns(values):
    values = values - values.mean(axis=0)
    return (values / np.linalg.norm(values, axis=0)).astype(np.float32)


def smallest_p(directions, outcomes, df, sides=2):
    """For each column of `outcomes`. Both have centred columns of length one."""
    cosines = directions.T @ outcomes
    r = (np.abs(cosines) if sides == 2 else cosines).max(axis=0).astype(float)
    return sides * stats.t.sf(r * np.sqrt(df / (1 - r**2)), df)


def null_studies(calls, seen, rng):
    """The smallest p-value of each study in which no variant has an effect."""
    directions = [unit_columns(calls[own]) for own in seen.T]
    smallest = []
    for _ in range(STUDIES // 1000):
        noise = rng.standard_normal((1000, len(calls), len(TRAITS)), dtype=np.float32)
        traits = noise @ np.linalg.cholesky(CORRELATIONS).T.astype(np.float32)
        of_each = [
            smallest_p(x, unit_columns(traits[:, own, trait].T), own.sum() - 2)
            for trait, (x, own) in enumerate(zip(directions, seen.T, strict=True))
        ]
        smallest.append(np.min(of_each, axis=0))
    return np.concatenate(smallest)


def polygenic(calls, rng, heritability):
    """All traits share their many small effects, which is the worst case, and two large ones."""
    scores = stats.zscore(calls)
    genetic = stats.zscore(scores @ rng.normal(size=calls.shape[1]))
    genetic = stats.zscore(genetic + 0.3 * scores[:, rng.choice(calls.shape[1], 2)].sum(axis=1))
    signs = np.sign(CORRELATIONS[0])
    rest = CORRELATIONS - heritability * np.outer(signs, signs)
    noise = rng.multivariate_normal(np.zeros(len(TRAITS)), rest, len(calls))
    return heritability**0.5 * genetic[:, None] * signs + noise


def write_traits(path, values, names):
    table = pd.DataFrame(values, columns=names)
    table.insert(0, "IID", [f"i{number}" for number in range(len(table))])
    table.insert(0, "FID", 0)
    table.to_csv(path, sep=" ", index=False, na_rep="NA")
    return path


def of_many_traits(missing, data, folder):
    rng = np.random.default_rng(1)
    bed = write_mosaics(
        folder / "study.bed", read_haplotypes(data / QTL_FILES[0]), PEOPLE, VARIANTS
    )
    variants = pd.read_csv(bed.with_suffix(".bim"), sep="\t", header=None)
    variants[3] *= 10_000
    variants.to_csv(bed.with_suffix(".bim"), sep="\t", header=False, index=False)
    calls = read_bed(bed)[0].T
    seen = rng.random((PEOPLE, len(TRAITS))) >= missing
    found = []
    for heritability in (0, 0.2):
        for _ in range(RUNS):
            values = np.where(seen, polygenic(calls, rng, heritability), np.nan)
            table = write_traits(folder / "traits.txt", values, TRAITS)
            start = ("--bfile", bed.with_suffix(""), "--pheno", table, "--out", folder / "gwas")
            call("plink2", *start, "--no-psam-pheno", "--glm", "allow-no-covars")
            chi_squared = np.mean(
                pd.read_csv(folder / "gwas.y0.glm.linear", sep="\t")["T_STAT"] ** 2
            )
            for settings in ((), ("--set", f"data.outcomes={table}")):
                summary = meff(bed, "--p-values", folder / "gwas.{outcome}.glm.linear", *settings)
                own = [
                    summary[key]
                    for key in ("correlations_from", "study_m_eff", "study_p_threshold")
                ]
                found.append((heritability, bool(settings), chi_squared, *own))
    smallest = null_studies(calls, seen, rng)
    found = pd.DataFrame(found, columns=["h2", "given", "chi", "source", "m_eff", "threshold"])
    found["fwer"] = [np.mean(smallest <= threshold) for threshold in found["threshold"]]
    for (heritability, given), own in found.groupby(["h2", "given"]):
        is_as_asked = set(own["source"]) == {"outcomes" if given else "results"}
        yield {
            "traits": f"Polygenic, mean χ² {own['chi'].mean():.2f}"
            if heritability
            else "No effects",
            "missing": missing,
            "source": "The traits" if given else "The results",
            "m_eff": own["m_eff"].mean(),
            "fwer": own["fwer"].mean(),
            "least": own["fwer"].min(),
            "most": own["fwer"].max(),
            "verdict": verdict_of(is_as_asked and LIMITS[0] <= own["fwer"].mean() <= LIMITS[1]),
        }


def same_people(data, folder):
    yield from of_many_traits(0, data, folder)


def most_people(data, folder):
    yield from of_many_traits(0.05, data, folder)


def some_people(data, folder):
    yield from of_many_traits(0.3, data, folder)


def dense_fileset(data, folder):
    """The first 20,000 common variants of chromosome 22. The data count REF, and PLINK will not."""
    haplotypes = read_haplotypes(data / QTL_FILES[0])[:20_000]
    calls = 2.0 - haplotypes[:, ::2] - haplotypes[:, 1::2]
    calls = calls[np.ptp(calls, axis=1) > 0].T
    count = calls.shape[1]
    properties = {
        "iid": [f"i{number}" for number in range(len(calls))],
        "sid": [f"rs{number}" for number in range(count)],
        "chromosome": ["22"] * count,
        "bp_position": 400 * np.arange(1, count + 1),
        "allele_1": ["A"] * count,
        "allele_2": ["G"] * count,
    }
    to_bed(folder / "dense.bed", calls, properties)
    return folder / "dense.bed", calls


def other_terms(data, folder):
    rng = np.random.default_rng(2)
    bed, calls = dense_fileset(data, folder)
    values = rng.normal(size=(len(calls), 2))
    table = write_traits(folder / "traits.txt", values, ["y", "age"])
    start = ("--bfile", bed.with_suffix(""), "--pheno", table, "--pheno-name", "y")
    start += ("--out", folder / "gwas")
    path = folder / "gwas.y.glm.linear"
    for words, flags, label, settings in (
        ("Dominant tests", ("dominant", "allow-no-covars"), "DOM", ()),
        ("Recessive tests", ("recessive", "allow-no-covars"), "REC", ()),
        ("One-sided tests", ("allow-no-covars",), "ADD", ("test.alternative=greater",)),
        (
            "Interactions",
            ("interaction", "--covar", table, "--covar-name", "age", "--vif", 1e9),
            "ADDxage",
            ("test.interaction=age",),
        ),
    ):
        call("plink2", *start, "--glm", *flags)
        found = meff(
            bed, "--p-values", path, "--set", f"data.samples={table}", "test.outcome=y", *settings
        )
        rows = pd.read_csv(path, sep="\t").query("TEST == @label").dropna(subset="P")
        copies = calls[:, rows["ID"].str.removeprefix("rs").astype(int)]
        copies = np.where(rows["A1"] == "A", copies, 2 - copies)
        simulate = partial(smallest_of_term, label, copies, values[:, 1])
        [own] = simulate(values[:, :1], sides=2)
        if abs(own / rows["P"].min() - 1) > 0.002:
            raise ValueError(
                f"The simulated test gives p = {own:g}, and PLINK {rows['P'].min():g}."
            )
        sides = 1 if label == "ADD" else 2
        smallest = simulate(rng.normal(size=(len(calls), STUDIES)), sides)
        fwer = np.mean(smallest <= found["p_threshold"])
        text = f"{words}: M_eff {found['m_eff']:,.0f} of {found['n_features']:,}, FWER {fwer:.1%}"
        yield finding(text, LIMITS[0] <= fwer <= LIMITS[1] and not found["n_unmatched"])


def smallest_of_term(label, copies, age, outcomes, sides):
    parts = np.array_split(outcomes, -(-outcomes.shape[1] // 1000), axis=1)
    if label != "ADDxage":
        x = unit_columns(1.0 * {"ADD": copies, "DOM": copies > 0, "REC": copies > 1}[label])
        return np.concatenate([smallest_p(x, unit_columns(y), len(x) - 2, sides) for y in parts])

    def without(columns, others):
        return unit_columns(columns - others * np.sum(others * columns, axis=0))

    modifier = unit_columns(age[:, None])
    main = without(copies, modifier)
    x = without(without(copies * age[:, None], modifier), main)
    smallest = []
    for y in parts:
        y = without(y, modifier)
        r2 = np.max((x.T @ y) ** 2 / (1 - (main.T @ y) ** 2), axis=0).astype(float)
        smallest.append(stats.f.sf(r2 / (1 - r2) * (len(x) - 4), 1, len(x) - 4))
    return np.concatenate(smallest)


def as_plink_clumps(name, bed, folder, **settings):
    """PLINK passes over variants without a position, and takes only founders unless it is told."""
    result = run(folder / name, data__path=bed, **settings)
    placed = result.decisions.query("position > 0")
    placed.rename(columns={"feature": "SNP", "p_value": "P"}).to_csv(
        folder / "p.txt", sep=" ", index=False, columns=["SNP", "P"], float_format="%.7g"
    )
    fam = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", header=None, dtype=str)
    fam[fam[5].notna()].to_csv(folder / "keep", sep=" ", header=False, index=False, columns=[0, 1])
    start = ("--bfile", bed.with_suffix(""), "--keep", folder / "keep", "--allow-no-sex")
    call("plink1.9", *start, "--make-founders", "--make-bed", "--out", folder / "sorted")
    call(
        "plink1.9", "--bfile", folder / "sorted", "--clump", folder / "p.txt", "--clump-p1",
        result.p_threshold, "--clump-p2", result.p_threshold, "--clump-r2", 0.1, "--clump-kb", 1000,
        "--allow-no-sex", "--out", folder / "plink",
    )  # fmt: skip
    theirs = set(pd.read_csv(folder / "plink.clumped", sep=r"\s+")["SNP"])
    ours = set(result.loci.query("position > 0")["feature"])
    text = (
        f"{name}: {result.n_rejected:,} findings in {len(ours):,} loci with a position, of which "
        f"{len(ours & theirs):,} have the best variant of one of the {len(theirs):,} of "
        "`plink1.9 --clump`"
    )
    return finding(text, ours == theirs)


def clumps(data, folder):
    mice = fileset("mouse_hs1940", folder)
    yield as_plink_clumps("The mice, mixed model", mice, folder, test__kinship="genotypes")
    yield as_plink_clumps("The mice, no kinship", mice, folder)
    bed, calls = dense_fileset(data, folder)
    rng = np.random.default_rng(3)
    trait = stats.zscore(calls[:, 1000::2000]).sum(axis=1) + rng.normal(size=len(calls))
    table = write_traits(folder / "trait.txt", trait, ["y"])
    yield as_plink_clumps("Chromosome 22", bed, folder, data__samples=table)


def conditions(_, folder):
    bed = fileset("HLC", folder)
    calls, names, _ = read_bed(bed)
    is_complete = ~np.isnan(calls).any(axis=1)
    is_common = np.abs(np.nanmean(calls, axis=1) - 1) < 0.5
    chosen = [names[np.flatnonzero(own & is_common)[0]] for own in (is_complete, ~is_complete)]
    (folder / "chosen").write_text("\n".join(chosen))
    settings = {"test__condition": f"[{','.join(chosen)}]", "test__variance": "equal"}
    ours = run(
        folder / "results", data__path=bed, data__regions=1, data__missing="observed", **settings
    )
    call(
        "plink2", "--bfile", bed.with_suffix(""), "--condition-list", folder / "chosen",
        "--glm", "allow-no-covars", "hide-covar", "cols=+a1freq", "--out", folder / "plink",
    )  # fmt: skip
    theirs = pd.read_csv(folder / "plink.PHENO1.glm.linear", sep="\t").dropna(subset="P")
    both = ours.decisions.merge(theirs, left_on="feature", right_on="ID")
    is_same = both["effect_allele"] == both["A1"]
    pairs = [
        (both["model_p"], both["P"]),
        (both["effect"].where(is_same, -both["effect"]), both["BETA"]),
        (both["frequency"].where(is_same, 1 - both["frequency"]), both["A1_FREQ"]),
        (both["n_samples"].astype(float), both["OBS_CT"]),
    ]
    agrees = all(np.allclose(*pair, rtol=2e-5, atol=1e-6) for pair in pairs)
    text = (
        f"HLC, conditional on two variants: the p-values, effects, frequencies and samples of "
        f"{len(both):,} variants equal those of `plink2 --condition-list` to five digits"
    )
    yield finding(text, agrees and len(both) > 0.99 * ours.n_features)


METADATA = """
import sys, yaml
from gwas_sumstats_tools.schema.metadata import SumStatsMetadata
fields = yaml.safe_load(open(sys.argv[1]))
SumStatsMetadata(**fields)
sys.exit(bool(set(fields) - set(SumStatsMetadata.__fields__)))
"""


def gwas_ssf(_, folder):
    """GWAS_SSF_PYTHON names an interpreter with gwas-sumstats-tools, which needs old libraries."""
    run(folder / "results", data__path=fileset("HLC", folder), blocks__method="fixed")
    export = ("export", folder / "results", folder / "ssf", "--format", "gwas-ssf")
    call(sys.executable, "-m", "vinemeff", *export, "--metadata", "genome_assembly=GRCh37")
    [path] = (folder / "ssf").glob("*.gz")
    python = os.environ.get("GWAS_SSF_PYTHON", sys.executable)
    validator = "from gwas_sumstats_tools.cli import app; app()"
    commands = (("-c", validator, "validate", path), ("-c", METADATA, f"{path}-meta.yaml"))
    accepted = not any(subprocess.run([python, *own], cwd=folder).returncode for own in commands)
    rows = len(pd.read_csv(path, sep="\t", usecols=[0]))
    yield finding(f"HLC as GWAS-SSF: `gwas-ssf` accepts {rows:,} rows and the metadata", accepted)


MANY = {
    "Correlations from": "{source} ({traits}; each lacks {missing:.0%})",
    "M_eff": "{m_eff:,.0f}",
    "FWER": "{fwer:.1%}",
    "Of single runs": "{least:.1%} to {most:.1%}",
}
TABLES = [
    Table(
        "many-traits", MANY, [Measured(own, 2) for own in (same_people, most_people, some_people)]
    ),
    Table("other-terms", FINDINGS, [Measured(other_terms)]),
    Table("loci", FINDINGS, list(map(Measured, (clumps, conditions, gwas_ssf)))),
]
