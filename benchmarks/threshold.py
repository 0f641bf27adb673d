"""The threshold alone against GEC: python -m benchmarks.threshold [PART ...] --data FOLDER

PANICLE_PYTHON may name another interpreter that has the packages panicle and bed-reader.
"""

import compileall
import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import vinemeff
from benchmarks.measure import measure, row, workflow
from benchmarks.parts import run_parts
from benchmarks.simulate import read_haplotypes, write_genotypes, write_mosaics
from validation.measured import read_bed, smallest_p_values
from validation.real_data import QTL_FILES, fileset

GEC = """
import sys, time
from panicle.data.loaders import load_genotype_file
from panicle.utils.effective_tests import estimate_effective_tests_from_genotype
calls, _, places = load_genotype_file(sys.argv[1])
start = time.perf_counter()
print(estimate_effective_tests_from_genotype(calls, places, ncpus=2)["Me"])
print(time.perf_counter() - start)
"""
MEFF = (sys.executable, "-m", "vinemeff", "meff", "--json")
TRAITS = 20_000


def against_gec(name, bed):
    ours = measure(*MEFF, bed)
    peer = measure(os.environ.get("PANICLE_PYTHON", sys.executable), "-c", GEC, bed)
    found = json.loads(ours.printed)
    m_eff, seconds = map(float, peer.printed.split()[-2:])
    calls = read_bed(bed)[0]
    frequency = np.nanmean(calls, axis=1) / 2
    calls = calls[np.minimum(frequency, 1 - frequency) >= 0.01]
    outcomes = np.random.default_rng(2).normal(size=(TRAITS, calls.shape[1]))
    smallest = smallest_p_values(calls, outcomes, max(found["p_threshold"], 0.05 / m_eff))
    print(
        f"| {name} | {ours} | {peer}, of which {seconds:.3g} s after reading | "
        f"{ours.seconds / peer.seconds:.2f} | "
        f"{found['m_eff']:,.0f}: {np.mean(smallest <= found['p_threshold']):.1%} | "
        f"{m_eff:,.0f}: {np.mean(smallest <= 0.05 / m_eff):.1%} |",
        flush=True,
    )


def hlc(_, folder):
    against_gec("HLC", fileset("HLC", folder))


def dense(data, folder):
    measure("plink2", "--vcf", data / QTL_FILES[0], "--make-bed", "--out", folder / "dense")
    against_gec("Chromosome 22", folder / "dense.bed")


def write_regenie(path, rows):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA\n")
        for j, strength in enumerate(rng.exponential(1 / np.log(10), rows)):
            place = f"{1 + j // 25_000 % 22} {j + 1} rs{j} G A"
            file.write(f"{place} 0.213 100000 ADD 0.01234 0.01876 0.4327 {strength:.6g} NA\n")


def biobank(data, folder):
    haplotypes = read_haplotypes(data / QTL_FILES[0])
    bed = write_mosaics(folder / "wide.bed", haplotypes, 100_000, 100_000)
    print("100,000 × 100,000, the threshold alone:", measure(*MEFF, bed), flush=True)
    write_regenie(results := folder / "gwas.regenie", 10_000_000)
    print("With ten million results:", measure(*MEFF, bed, "--p-values", results), flush=True)
    cost = workflow(folder / "results", f"data.path={bed}", f"data.results={results}")
    steps = json.loads((folder / "results/provenance.json").read_text())["steps"]
    [reading] = [step for step in steps if step["step"] == "read_results"]
    print(
        f"As a workflow: {cost}; reading the results {reading['duration_s']:.0f} s, "
        f"{reading['peak_memory_mb']:,} MB"
    )


READ = """
import sys
from concurrent.futures import ProcessPoolExecutor
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results.reader import read_result_rows
def read(path):
    read_result_rows(ResultsSettings((path,), genotypes=True))
with ProcessPoolExecutor(2) as pool:
    list(pool.map(read, sys.argv[1:]))
"""


def many_traits(_, folder):
    """PLINK 2's files for 100 correlated traits of 400 people and a million variants."""
    bed = write_genotypes(folder / "study.bed", 400, 1_000_000)
    rng = np.random.default_rng(0)
    factors = np.repeat(rng.normal(size=(400, 20)), 5, axis=1)
    traits = pd.DataFrame(2 * factors + rng.normal(size=factors.shape)).add_prefix("y")
    traits.index = pd.Index([f"i{number}" for number in range(400)], name="IID")
    traits.to_csv(folder / "traits.tsv", sep="\t")
    start = ("--bfile", bed.with_suffix(""), "--pheno", folder / "traits.tsv")
    measure(
        "plink2", *start, "--no-psam-pheno", "--glm", "allow-no-covars", "--out", folder / "gwas"
    )
    reading = measure(sys.executable, "-c", READ, *folder.glob("gwas.*.glm.linear"))
    settings = (f"data.path={bed}", "data.results=gwas.{outcome}.glm.linear")
    row(
        "100 traits of a million variants, against reading them",
        workflow(folder / "results", *settings),
        reading,
    )


if __name__ == "__main__":
    compileall.compile_dir(Path(vinemeff.__file__).parent, quiet=1)
    heading = "| Data | Ours | GEC | Time ratio | Our M_eff and FWER | GEC's |\n"
    sys.exit(run_parts(__doc__, (hlc, dense, biobank, many_traits), heading + "| --- " * 6 + "|\n"))
