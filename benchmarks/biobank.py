"""Studies of biobank size: python -m benchmarks.biobank [PART ...] --data FOLDER"""

import sys
from functools import cache

import numpy as np
import pandas as pd

import vinemeff
from benchmarks.measure import Cost, in_turn, measure, row, workflow
from benchmarks.parts import run_parts
from benchmarks.simulate import read_haplotypes, write_mosaics
from validation.relatives import Cohort
from vinemeff.configure.resolve import load_config
from vinemeff.pipeline.jobs.run import run_task
from vinemeff.pipeline.planning.plan import new_plan

# PLINK's logistic scan of all variants takes many minutes, so it gets every twentieth run of them.
LOGISTIC_SHARE = 20


@cache
def haplotypes(data):
    return read_haplotypes(data / "genotypes.chr22.vcf.gz")


def plink_scan(bed, *flags):
    fileset = bed.with_suffix("")
    return measure("plink2", "--bfile", fileset, "--threads", 2, "--out", fileset, *flags)


def written(output, bed):
    total = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
    return f"wrote {total / bed.stat().st_size:.3f} of the .bed"


def scans(data, folder):
    bed = write_mosaics(folder / "wide.bed", haplotypes(data), 100_000, 100_000)
    ours = workflow(folder / "linear", f"data.path={bed}")
    work = f"100,000 × 100,000 (M_eff {ours.printed}; {written(folder / 'linear', bed)})"
    plink = plink_scan(bed, "--glm", "allow-no-covars")
    row(f"{work}, against `plink2 --glm`", ours, plink)
    alone = measure(sys.executable, "-m", "vinemeff", "meff", bed)
    row("Its threshold alone, against the same", alone, plink)
    logistic(bed, folder)
    bed.unlink()
    bed = write_mosaics(folder / "tall.bed", haplotypes(data), 500_000, 20_000)
    row("500,000 × 20,000, against the first", workflow(folder / "tall", f"data.path={bed}"), ours)
    kinship = Cohort.chained(np.random.default_rng(0), 500_000).write_gcta(folder / "kinship")
    related = workflow(folder / "related", f"data.path={bed}", f"test.kinship={kinship}")
    row("The same with a sparse kinship that chains 125,000 people", related, ours)


def designs(data, folder):
    bed = write_mosaics(folder / "study.bed", haplotypes(data), 100_000, 20_000)
    rng = np.random.default_rng(0)
    cohort = Cohort.of_siblings(rng, 100_000)
    people = pd.DataFrame({"IID": [f"i{number}" for number in range(len(cohort))]})
    people["y"] = rng.normal(size=len(cohort))
    people["related"] = cohort.traits(rng, 1)[0]
    people["family"] = cohort.parents[:, 0]
    people.to_csv(folder / "people.tsv", sep="\t", index=False)
    kinship = cohort.write_gcta(folder / "kinship")
    asked = {
        "plain": ("test.outcome=y",),
        "`test.variance: unequal`": ("test.outcome=y", "test.variance=unequal"),
        "`test.subject`": ("test.outcome=related", "test.subject=family"),
        "a sparse kinship": ("test.outcome=related", f"test.kinship={kinship}"),
    }
    plain, *others = in_turn(
        folder, (f"data.path={bed}", "data.samples=people.tsv"), asked.values()
    )
    for name, cost in zip(list(asked)[1:], others, strict=True):
        row(f"100,000 × 20,000 with {name}, against a plain run", cost, plain)


def logistic(bed, folder):
    rng, names = np.random.default_rng(1), [f"PC{number}" for number in range(1, 11)]
    people = pd.DataFrame(rng.normal(size=(100_000, 10)).round(4), columns=names)
    risk = people["PC1"] + rng.logistic(size=len(people))
    people.insert(0, "case", 1 + (risk > risk.quantile(0.95)))
    people.insert(0, "IID", [f"i{number}" for number in range(len(people))])
    people.to_csv(table := folder / "people.tsv", sep="\t", index=False)
    settings = [
        f"data.samples={table}",
        "test.outcome=case",
        f"test.covariates=[{','.join(names)}]",
    ]
    ours = workflow(folder / "logistic", f"data.path={bed}", "test.kind=logistic", *settings)
    some = folder / "some.txt"
    some.write_text("".join(f"rs{j}\n" for j in range(100_000) if j // 250 % LOGISTIC_SHARE == 0))
    part = plink_scan(
        bed, "--extract", some, "--pheno", table, "--pheno-name", "case", "--covar", table,
        "--covar-name", *names, "--glm", "hide-covar",
    )  # fmt: skip
    peer = Cost(LOGISTIC_SHARE * part.seconds, part.megabytes, "")
    row("The same, logistic with 10 covariates, against PLINK's (scaled up)", ours, peer)


def ten_traits(data, folder):
    bed = write_mosaics(folder / "wide.bed", haplotypes(data), 100_000, 100_000)
    rng = np.random.default_rng(2)
    traits = pd.DataFrame(rng.normal(size=(100_000, 10)).round(4)).add_prefix("y")
    traits.index = pd.Index([f"i{number}" for number in range(len(traits))], name="IID")

    def cost(name, values):
        values.to_csv(folder / f"{name}.tsv", sep="\t", na_rep="NA")
        outcome = "y0" if values.shape[1] == 1 else f"[{','.join(values)}]"
        settings = [f"data.path={bed}", f"data.samples={name}.tsv", f"test.outcome={outcome}"]
        return workflow(folder / name, *settings)

    one = cost("one", traits[["y0"]])
    row("100,000 × 100,000 with ten traits, against one", cost("ten", traits), one)
    with_gaps = traits.mask(rng.random(traits.shape) < 0.05)
    row("The same, where each trait lacks 5% of the people", cost("gaps", with_gaps), one)


def subsample(data, folder):
    bed = write_mosaics(folder / "rare.bed", haplotypes(data), 20_000, 8000, rare=0.3)
    for least in (0.01, 0.001):
        found = []
        for samples in ("auto", "all"):
            settings = [f"data.min_maf={least}", f"data.dependence_samples={samples}"]
            workflow(folder / "results", f"data.path={bed}", "audit.permutations=0", *settings)
            found.append(vinemeff.load_result(folder / "results"))
        some, everyone = found
        yield (
            f"min_maf {least}: M_eff {some.m_eff:,.0f} ± {some.m_eff_se:.0f} from "
            f"{some.summary['dependence_samples']:,} people, {everyone.m_eff:,.0f} ± "
            f"{everyone.m_eff_se:.0f} from all",
            abs(some.m_eff / everyone.m_eff - 1) < 0.02,
        )


def plan(_, folder):
    """As many stretches as 500,000 × 10 million has, each tiny, so that the checkpoints can run."""
    rng = np.random.default_rng(0)
    paths = [
        write_mosaics(folder / f"{number}.bed", rng.integers(2, size=(20, 50), dtype="u1"), 200, 20)
        for number in range(330)
    ]
    settings = [f"data.path=[{','.join(map(str, paths))}]", "data.dependence_samples=100"]
    run, done = new_plan(load_config(None, [f"output={folder / 'results'}", *settings])), set()
    while (known := run.jobs(lambda task: task.key in done)).waiting_for:
        for task in known.tasks.values():
            if task.key not in done and (
                task is known.waiting_for or task.step == "scan_genotypes"
            ):
                run_task(run.work, task, run.run_id)
                done.add(task.key)
    command = [sys.executable, "-m", "vinemeff", "run", "--set", "output=results", *settings]
    listing = measure(*command, "--dry-run", "--quiet", "rules", cwd=folder)
    jobs = listing.printed.split("total")[-1].split()[0]
    yield f"Snakemake lists {jobs} jobs in {listing}", listing.seconds < 60


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, (scans, designs, ten_traits, subsample, plan)))
