"""One study in every genotype form that plink2 writes."""

import subprocess

import numpy as np
import pandas as pd

from validation.product import run
from validation.rows import (
    FINDINGS,
    Measured,
    Table,
    finding,
)

SAMPLES, VARIANTS = 200, 60
EXPORTS = {
    "PLINK 2": (["--make-pgen"], "pgen"),
    "PLINK 2 with .bim and .fam": (["--make-bpgen"], "pgen"),
    "VCF, DS where needed": (["--export", "vcf", "vcf-dosage=DS"], "vcf"),
    "bgzipped VCF, DS throughout": (["--export", "vcf", "bgz", "vcf-dosage=DS-force"], "vcf.gz"),
    "VCF with GP": (["--export", "vcf", "vcf-dosage=GP"], "vcf"),
    "BCF": (["--export", "bcf", "vcf-dosage=DS"], "bcf"),
    "BGEN": (["--export", "bgen-1.2", "ref-first"], "bgen"),
    ".raw": (["--export", "A"], "raw"),
    ".traw": (["--export", "A-transpose"], "traw"),
}


def plink(*arguments):
    subprocess.run(["plink2", *map(str, arguments)], check=True, capture_output=True)


def write_study(folder):
    """Chromosomes 1 and X, with dosages, unknown sex and missing phenotypes."""
    rng = np.random.default_rng(0)
    sex = rng.choice([1, 2, 0], SAMPLES, p=[0.45, 0.45, 0.1])
    on_x = np.arange(VARIANTS) >= VARIANTS // 2
    ploidy = np.where(on_x[:, None] & (sex == 1), 1, 2)
    dosages = np.clip(rng.binomial(ploidy, 0.3) + rng.normal(0, 0.2, ploidy.shape), 0, ploidy)
    ids = [f"p{number}" for number in range(SAMPLES)]
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>", "##contig=<ID=X>"]
    lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines += ['##FORMAT=<ID=DS,Number=A,Type=Float,Description="">']
    lines += ["\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ids])]
    for j in range(VARIANTS):
        cells = [
            f"{'/'.join('1' if k < round(x) else '0' for k in range(n))}:{x:.2f}"
            for x, n in zip(dosages[j], ploidy[j], strict=True)
        ]
        place = f"{'X' if on_x[j] else 1}\t{5_000_000 + j}\trs{j}\tC\tT\t.\t.\t.\tGT:DS"
        lines.append("\t".join([place, *cells]))
    (folder / "source.vcf").write_text("\n".join(lines) + "\n")
    y = dosages[3] + dosages[40] + rng.normal(size=SAMPLES)
    people = pd.DataFrame({"#FID": ids, "IID": ids, "SEX": sex, "PHENO1": y.round(4)})
    people.loc[rng.random(SAMPLES) < 0.1, "PHENO1"] = -9
    people.to_csv(folder / "source.psam", sep="\t", index=False)
    source = ["--vcf", folder / "source.vcf", "dosage=DS", "--psam", folder / "source.psam"]
    plink(*source, "--make-pgen", "--out", folder / "dosages")
    plink("--pfile", folder / "dosages", "--make-pgen", "erase-dosage", "--out", folder / "calls")


def exports(_, folder):
    write_study(folder)
    for study in ("dosages", "calls"):
        forms = EXPORTS | ({"PLINK 1": (["--make-bed"], "bed")} if study == "calls" else {})
        results = {}
        for number, (name, (flags, ending)) in enumerate(forms.items()):
            stem = folder / f"{study}{number}"
            plink("--pfile", folder / study, *flags, "--out", stem)
            settings = {"data__path": f"{stem}.{ending}", "test__covariates": "SEX"}
            if ending not in ("pgen", "bed", "raw"):
                settings["data__samples"] = folder / f"{study}.psam"
            results[name] = run(folder / "results", blocks__method="fixed", **settings)
        first = results.pop("PLINK 2")
        differing = []
        for name, result in results.items():
            # Text forms round a dosage to three or four digits.
            gap = np.abs(result.decisions["statistic"].abs() - first.decisions["statistic"].abs())
            same = result.n_samples == first.n_samples and gap.max(skipna=False) < 2e-3
            same &= result.decisions["rejected"].equals(first.decisions["rejected"])
            differing += [] if same else [name]
        text = f"Of {len(forms)} forms with {study}, these differ: {', '.join(differing) or 'none'}"
        yield finding(text, not differing)
        if study == "dosages":  # With calls some are missing, and PLINK then drops the sample.
            model = ["--glm", "sex", "allow-no-covars", "hide-covar", "omit-ref", "--chr", 1]
            plink("--pfile", folder / study, *model, "--out", folder / "peer")
            peer = pd.read_csv(folder / "peer.PHENO1.glm.linear", sep="\t")
            gap = np.abs(first.decisions["model_p"][: len(peer)] / peer["P"] - 1).max()
            yield finding(
                f"The p-values are within {gap:.1g} of those of `plink2 --glm`", gap < 1e-4
            )


TABLES = [Table("formats", FINDINGS, [Measured(exports, first=9)])]
