"""A whole genome on Slurm, killed, resumed and edited: python -m benchmarks.genome --data FOLDER

It needs a Slurm whose nodes see the folder for temporary files, and 40 GB there.
"""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import vinemeff
from benchmarks.measure import measure
from benchmarks.parts import run_parts
from benchmarks.simulate import read_haplotypes, write_mosaics
from validation.real_data import QTL_FILES
from vinemeff.pipeline.store.provenance import read_provenance

PEOPLE = 6000
CHROMOSOMES = 22
VARIANTS = -(-10_000_000 // CHROMOSOMES)
CAUSAL = 200_000
EDITED = 1000
RUN = (
    *(sys.executable, "-m", "vinemeff", "run", "--profile", "slurm"),
    *("--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--set", "data.path=chr*.bed", "data.samples=people.tsv", "test.outcome=y"),
)


def start_of(variant):
    return 3 + variant * PEOPLE // 4


def write_study(data, folder):
    """The trait depends on one variant of the first chromosome."""
    haplotypes = read_haplotypes(data / QTL_FILES[0])
    for number in range(1, CHROMOSOMES + 1):
        write_mosaics(folder / f"chr{number}.bed", haplotypes, PEOPLE, VARIANTS, chromosome=number)
    packed = np.fromfile(folder / "chr1.bed", np.uint8, PEOPLE // 4, offset=start_of(CAUSAL))
    copies = np.array([2, 0, 1, 0])[packed[:, None] >> np.uint8([0, 2, 4, 6]) & 3].ravel()
    trait = 0.15 * copies / copies.std() + np.random.default_rng(0).normal(size=PEOPLE)
    people = pd.DataFrame({"IID": [f"i{number}" for number in range(PEOPLE)], "y": trait})
    people.to_csv(folder / "people.tsv", sep="\t", index=False)
    os.sync()


def gigabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e9


def killed_halfway(folder):
    """As if the submitting node died, so that its jobs stay in the queue. Returns the seconds."""
    start = time.perf_counter()
    with (folder / "killed.log").open("w") as log:
        run = subprocess.Popen(RUN, cwd=folder, stdout=log, stderr=log, start_new_session=True)
    vines = folder / "results/intermediate/fit_vine"
    while len(list(vines.glob("*.record.json"))) < CHROMOSOMES // 2:
        if run.poll() is not None:
            sys.exit((folder / "killed.log").read_text())
        time.sleep(1)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    return time.perf_counter() - start


def show(name, seconds, steps, disk):
    print(
        f"| {name} | {seconds / 60:.1f} min | {sum(s.duration_s for s in steps) / 60:.1f} min | "
        f"{len(steps)} | {max(s.peak_memory_mb for s in steps):,} MB | {disk:.1f} GB |",
        flush=True,
    )


def genome(data, folder):
    write_study(data, folder)
    output = folder / "results"
    seconds = killed_halfway(folder)
    disk = gigabytes(output)
    resumed = measure(*RUN, cwd=folder)
    steps = read_provenance(output).steps
    show("Until it is killed", seconds, [step for step in steps if step.reused], disk)
    show("Resumed", resumed.seconds, [step for step in steps if not step.reused], gigabytes(output))
    first = vinemeff.load_result(output)
    with (folder / "chr7.bed").open("r+b") as file:
        file.seek(start_of(CAUSAL))
        file.write(np.random.default_rng(0).choice(np.uint8([0xFF, 0xBE]), EDITED * PEOPLE // 4))
    edited = measure(*RUN, cwd=folder)
    steps = [step for step in read_provenance(output).steps if not step.reused]
    show("With one chromosome edited", edited.seconds, steps, gigabytes(output))
    print(f"The submitting node took {max(resumed.megabytes, edited.megabytes):,.0f} MB.")
    print(f"M_eff is {first.m_eff:,.0f} ± {first.m_eff_se:,.0f}. The audit: {first.audit}")
    found = set(first.decisions.query("rejected")["feature"])
    yield "The planted variant is found", f"rs{VARIANTS + CAUSAL}" in found
    verified = subprocess.run([sys.executable, "-m", "vinemeff", "verify", output])
    yield "The result verifies", verified.returncode == 0


if __name__ == "__main__":
    heading = "| Run | Time | In jobs | Jobs | Largest job | Results folder |\n"
    sys.exit(run_parts(__doc__, (genome,), heading + "| --- " * 6 + "|\n"))
