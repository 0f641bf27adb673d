"""The benchmark table: python -m benchmarks.speed [PART ...] --data FOLDER

TENSORQTL_PYTHON may name another interpreter that has the packages tensorqtl, pandas_plink and
cyvcf2.
"""

import compileall
import cProfile
import os
import pstats
import sys
from pathlib import Path
from shlex import quote

import numpy as np
import pandas as pd

import vinemeff
from benchmarks.measure import Cost, in_turn, measure, row, snippet, workflow
from benchmarks.parts import run_parts
from benchmarks.simulate import write_expression, write_genotypes
from validation.designs import gemma_commands
from validation.loco import gemma_commands_by_chromosome
from validation.real_data import QTL_FILES, fileset, qtl_settings
from vinemeff.pipeline.jobs.run import run_task
from vinemeff.pipeline.store.provenance import read_provenance
from vinemeff.pipeline.store.tasks import read_task

HLC_SAMPLES, HLC_VARIANTS = 427, 358_499

# At its default tolerance qmvnorm is less precise than we are, as the printed spread shows. A
# tighter one takes it far longer, so this ratio is on its side.
QMVNORM = """
library(mvtnorm)
r <- as.matrix(read.csv(commandArgs(TRUE)[1], row.names = 1))
set.seed(1)
time <- system.time(c <- replicate(4, qmvnorm(0.95, tail = "both.tails", corr = r)$quantile))
m_eff <- log(0.95) / log1p(-2 * pnorm(-c))
cat(mean(m_eff), sd(m_eff), time[["elapsed"]] / 4)
"""
MMM = """
suppressMessages(library(multcomp)); d <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
cat(system.time({
  models <- do.call(mmm, lapply(d[1:50], function(y) lm(y ~ arm, d)))
  suppressWarnings(summary(glht(models, mlf(mcp(arm = "Dunnett")), df = 116)))
})[["elapsed"]])
"""


def hlc(_, folder):
    bed = fileset("HLC", folder)
    source, output = f"data.path={bed}", folder / "vine"
    plink = measure(
        *("plink1.9", "--bfile", bed.with_suffix(""), "--assoc", "mperm=10000", "--threads", 2),
        *("--allow-no-sex", "--out", folder / "plink"),
    )
    cold = workflow(output, source)
    row(f"HLC, default (M_eff {cold.printed}), against PLINK", cold, plink)
    fixed = workflow(folder / "fixed", source, "blocks.method=fixed")
    row(f"HLC, fixed blocks (M_eff {fixed.printed}), against PLINK", fixed, plink)
    row("HLC, new `alpha`, against cold", workflow(output, source, "alpha=0.01"), cold)
    with bed.open("r+b") as file:
        width = -(-HLC_SAMPLES // 4)
        file.seek(3 + 100_000 * width)
        file.write(np.random.default_rng(0).choice([0xFF, 0xBE, 0xE8], 50 * width).astype("u1"))
    row("HLC, one chromosome edited, against cold", workflow(output, source), cold)


def mixed_model(_, folder):
    bed = fileset("mouse_hs1940", folder)
    kinship, scan = (measure(*command) for command in gemma_commands(bed))
    gemma = Cost(kinship.seconds + scan.seconds, max(kinship.megabytes, scan.megabytes), "")
    ours = workflow(folder / "results", f"data.path={bed}", "test.kinship=genotypes")
    row("mouse_hs1940, mixed model, against GEMMA's kinship and scan", ours, gemma)


def loco(_, folder):
    bed = fileset("mouse_hs1940", folder)
    runs = [measure(*command) for command in gemma_commands_by_chromosome(bed)]
    gemma = Cost(sum(run.seconds for run in runs), max(run.megabytes for run in runs), "")
    ours = workflow(folder / "results", f"data.path={bed}", "test.kinship=loco")
    row("mouse_hs1940, loco, against GEMMA on each chromosome", ours, gemma)


def step_down(_, folder):
    """The time within `decide` is taken from a profile of that job, run once more."""
    for name in ("HLC", "mouse_hs1940"):
        output = folder / name
        whole = workflow(output, f"data.path={fileset(name, folder)}")
        [job] = [job for job in read_provenance(output).steps if job.step == "decide"]
        work = output / "intermediate"
        with cProfile.Profile() as profile:
            run_task(work, read_task(work, job.key), job.run_id)
        seconds = sum(
            cumulative
            for (_, _, function), (*_, cumulative, _) in pstats.Stats(profile).stats.items()
            if function in ("_bounds_of_the_rest", "step_down")
        )
        row(
            f"The step-down on {name}, against the run",
            Cost(seconds, job.peak_memory_mb, ""),
            whole,
        )


def qtl(data, folder):
    ours = workflow(folder / "cis", *(f"{k}={value}" for k, value in qtl_settings(data).items()))
    variants, genes, covariates = (data / name for name in QTL_FILES)
    halves = (
        f"QTLtools cis --vcf {quote(str(variants))} --bed {quote(str(genes))} --cov "
        f"{quote(str(covariates))} --permute 1000 --chunk {half} 2 --out {half}.txt --silent"
        for half in (1, 2)
    )
    peer = measure("bash", "-ec", "{} & {}; wait $!".format(*halves), cwd=folder)
    row("608 genes in cis, against `QTLtools cis --permute 1000`", ours, peer)
    script = Path(__file__).with_name("cis_peers.py")
    peer = measure(sys.executable, script, "numpy", variants, genes, covariates)
    row("The same, against one product in NumPy for each gene", ours, peer)
    python = os.environ.get("TENSORQTL_PYTHON", sys.executable)
    peer = measure(python, script, "tensorqtl", variants, genes, covariates)
    row("The same, against tensorQTL on the CPU", ours, peer)


def ten_traits(_, folder):
    bed, names = fileset("HLC", folder), [f"y{number}" for number in range(10)]
    people = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", usecols=[0, 1], names=["FID", "IID"])
    people[names] = np.random.default_rng(0).gamma(4, size=(len(people), 10))
    people.to_csv(folder / "traits.tsv", sep="\t", index=False)
    one, ten = (
        workflow(folder / name, f"data.path={bed}", "data.samples=traits.tsv", f"test.outcome={y}")
        for name, y in (("one", "y0"), ("ten", f"[{','.join(names)}]"))
    )
    row("Ten traits on HLC, against one", ten, one)


def questions(_, folder):
    bed = fileset("HLC", folder)
    rng = np.random.default_rng(0)
    people = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", usecols=[0, 1], names=["FID", "IID"])
    people["y"] = rng.gamma(4, size=len(people))
    people["event"] = rng.binomial(1, 0.4, len(people))
    people["age"] = rng.normal(50, 10, len(people))
    people.to_csv(folder / "traits.tsv", sep="\t", index=False)
    shared = (
        f"data.path={bed}",
        "data.samples=traits.tsv",
        "test.outcome=y",
        "test.covariates=age",
    )
    asked = [(), ("test.event=event",), ("test.interaction=age",)]
    linear, cox, interaction = in_turn(folder, shared, asked)
    row("A Cox scan of HLC, against our linear one", cox, linear)
    row("An interaction scan of HLC, against the same", interaction, linear)


def contrasts(_, folder):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(120, 1)) + rng.normal(size=(120, 50))).add_prefix("y")
    table.assign(arm=np.repeat(list("abcd"), 30)).to_csv(path := folder / "trial.csv", index=False)
    setup = f"import pandas\nfrom vinemeff import analyze\ntable = pandas.read_csv({str(path)!r})"
    ours = snippet(setup, "analyze(table, outcome='arm', test={'contrasts': 'dunnett'})")
    peer = measure("Rscript", "-e", MMM, path)
    peer = Cost(float(peer.printed), peer.megabytes, "")
    row("50 endpoints × 3 contrasts, against multcomp's `mmm`", ours, peer)


def own_gaps(_, folder):
    bed = fileset("HLC", folder)
    rng = np.random.default_rng(0)
    people = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", usecols=[0, 1], names=["FID", "IID"])
    traits = pd.DataFrame(rng.normal(size=(len(people), 60))).add_prefix("y")

    def cost(name, values):
        people.join(values).to_csv(folder / f"{name}.tsv", sep="\t", index=False, na_rep="NA")
        return workflow(folder / name, f"data.path={bed}", f"data.outcomes={name}.tsv")

    complete = cost("complete", traits)
    with_gaps = cost("gaps", traits.mask(rng.random(traits.shape) < 0.05))
    row("60 traits on HLC that each lack 5% of the people, against none", with_gaps, complete)


def genome_scaling(_, folder):
    def cost(name, samples, variants):
        bed = write_genotypes(folder / f"{name}.bed", samples, variants)
        return workflow(folder / name, f"data.path={bed}")

    base = cost("base", HLC_SAMPLES, HLC_VARIANTS)
    more = cost("variants", HLC_SAMPLES, 10 * HLC_VARIANTS)
    row("Ten times the variants, against HLC's size", more, base)
    more = cost("samples", 10 * HLC_SAMPLES, HLC_VARIANTS)
    row("Ten times the samples, against HLC's size", more, base)


def array(data, _):
    """CPU time, once the libraries are loaded. Both may use all cores."""
    setup = (
        "import pandas, vinemeff\nfrom benchmarks.max_t import critical_correlation\n"
        f"table = pandas.read_csv({str(data / 'all.csv')!r})\n"
        "vinemeff.analyze(table.iloc[:, :30], outcome='group')"
    )
    ours = snippet(setup, "vinemeff.analyze(table, outcome='group')", "process_time")
    brute_force = "x = table.to_numpy(); critical_correlation(x[:, 1:], x[:, 0])"
    peer = snippet(setup, brute_force, "process_time")
    row("`analyze` on 79 × 12,625, against NumPy max-T, in CPU time", ours, peer)


def wide_table(_, folder):
    path = write_expression(folder / "probes.csv", 300, 100_000)
    ours = workflow(folder / "results", f"data.path={path}", "test.outcome=group")
    peer = measure(sys.executable, "-m", "benchmarks.max_t", path)
    row("100,000 × 300 from CSV, against NumPy max-T", ours, peer)


def probe_scaling(_, folder):
    few, many = (
        workflow(
            folder / str(probes),
            f"data.path={write_expression(folder / f'{probes}.csv', 300, probes)}",
            "test.outcome=group",
        )
        for probes in (85_000, 850_000)
    )
    row("850,000 × 300, against 85,000 × 300", many, few)


def vine(data, _):
    setup = (
        "import pandas, pyvinecopulib as pv, vinemeff\n"
        f"u = vinemeff.rank_transform(pandas.read_csv({str(data / 'golub.csv')!r}).iloc[:, 2:])\n"
        "names = 'indep gaussian clayton gumbel frank joe'.split()\n"
        "controls = pv.FitControlsVinecop([pv.BicopFamily[n] for n in names], trunc_lvl=2, "
        "num_threads=2)"
    )
    ours = snippet(setup, "vinemeff.fit_vine(u, threads=2)")
    peer = snippet(setup, "pv.Vinecop.from_data(u, controls=controls)")
    row("Golub's vine, against `Vinecop.from_data`", ours, peer)


def correlation(data, _):
    matrix = str(data / "grid2ip_ld.csv")
    setup = "from vinemeff import meff_from_correlation"
    ours = snippet(setup, f"print(meff_from_correlation({matrix!r}).m_eff_se)")
    error = float(ours.printed.split()[0])
    peer = measure("Rscript", "-e", QMVNORM, matrix)
    m_eff, spread, seconds = map(float, peer.printed.split())
    work = f"grid2ip (± {error:.3f}), against `qmvnorm` ({m_eff:.2f} ± {spread:.3f})"
    row(work, ours, Cost(seconds, peer.megabytes, ""))
    whole = measure(sys.executable, "-m", "vinemeff", "meff", matrix)
    row(
        "The same as a command, with Python's start-up",
        whole,
        Cost(seconds, peer.megabytes, ""),
    )


def reading(_, folder):
    path = str(write_expression(folder / "genes.csv", 200, 20_000))
    ours = snippet("from vinemeff.data.tables.reader import read_table", f"read_table({path!r})")
    peer = snippet("import pandas, pyarrow.csv", f"pyarrow.csv.read_csv({path!r})")
    row("A 200 × 20,000 CSV, against `pyarrow.csv`", ours, peer)


if __name__ == "__main__":
    # pip does this on installing, but not in a checkout, where each job might compile anew.
    compileall.compile_dir(Path(vinemeff.__file__).parent, quiet=1)
    run_parts(
        __doc__,
        (
            hlc,
            mixed_model,
            loco,
            step_down,
            qtl,
            ten_traits,
            questions,
            contrasts,
            own_gaps,
            genome_scaling,
            array,
            wide_table,
            probe_scaling,
            vine,
            correlation,
            reading,
        ),
        "| Work | Ours | Peer | Time ratio |\n| --- | --- | --- | --- |\n",
    )
