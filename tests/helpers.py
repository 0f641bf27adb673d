"""Small studies, and ways to run them."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from bed_reader import to_bed
from bgen import BgenWriter
from warm_command import warm_command

from validation.cases import autoregressive
from vinemeff.config.settings import Counts, MarginalSettings
from vinemeff.configure.resolve import load_config, resolve_config
from vinemeff.data.understanding import findings
from vinemeff.families.opening import open_study
from vinemeff.families.opening import tested_chunks as chunks_to_test
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.pipeline.jobs.publish import publish
from vinemeff.pipeline.jobs.run import run_task
from vinemeff.pipeline.planning.plan import new_plan
from vinemeff.pipeline.store.layout import result_files
from vinemeff.span import Span
from vinemeff.steps.index_input import index_settings

ROOT = Path(__file__).parents[1]
TABLES = ("decisions.parquet", "decisions.tsv", "blocks.parquet", "excluded.tsv")
# The settings that send a study of the outcomes a and b through each route.
ROUTES = {
    "table": ["data.path={folder}/table.csv", "test.outcome=a"],
    "table, several outcomes": ["data.path={folder}/table.csv", "test.outcome=[a, b]"],
    "stored": ["test.outcome=a"],
    "stored, several outcomes": ["test.outcome=[a, b]"],
    "large file": ["test.outcome=a", "data.dependence_samples=300"],
    "large file, several outcomes": ["test.outcome=[a, b]", "data.dependence_samples=300"],
    "cis": ["data.outcomes={folder}/genes.bed", "test.cis_window=200000"],
}
QUICK = {"null_model": {"precision": 0.05}, "audit": {"permutations": 2000}}


def small_study(samples=40, features=8):
    rng = np.random.default_rng(7)
    values = autoregressive(rng, samples, features, 0.7).round(4)
    frame = pd.DataFrame(values, columns=[f"g{number}" for number in range(features)])
    frame.insert(0, "y", (values[:, 1] + rng.normal(size=samples)).round(4))
    frame.insert(0, "sample", [f"s{number}" for number in range(samples)])
    return frame


def genotypes(samples=60, sizes=(14, 12, 10)):
    """Calls with a row per sample, and their variants."""
    rng = np.random.default_rng(11)
    calls = sum(autoregressive(rng, samples, sum(sizes), 0.85) > 0.4 for _ in range(2)).astype(
        float
    )
    calls[rng.random(calls.shape) < 0.02] = np.nan
    variants = pd.DataFrame(
        {
            "chromosome": np.repeat([str(number + 1) for number in range(len(sizes))], sizes),
            "sid": [f"rs{number}" for number in range(sum(sizes))],
            "bp_position": 1000 * np.arange(1, sum(sizes) + 1),
        }
    )
    return calls, variants


def phenotype(samples=60):
    return np.random.default_rng(12).normal(size=samples).round(4)


def write_bed(path, calls, variants, pheno=None, **ids):
    samples, count = calls.shape
    properties = {
        **{name: variants[name].tolist() for name in variants},
        "fid": [f"f{number}" for number in range(samples)],
        "iid": [f"i{number}" for number in range(samples)],
        "pheno": list(map(str, phenotype(samples) if pheno is None else pheno)),
        "allele_1": ["T"] * count,
        "allele_2": ["C"] * count,
        **ids,
    }
    to_bed(path, calls, properties)
    return path


def write_genes(path, places, values):
    """A phenotype BED."""
    chromosomes, ends = map(np.array, zip(*places, strict=True))
    names = [f"gene{number}" for number in range(len(ends))]
    genes = pd.DataFrame({"#chr": chromosomes, "start": ends - 1, "end": ends, "gene": names})
    genes.join(pd.DataFrame(values).add_prefix("i")).to_csv(
        path, sep="\t", index=False, na_rep="NA"
    )


def write_config(folder, **settings):
    (folder / "config.yaml").write_text(json.dumps({**QUICK, **settings}))
    return folder / "config.yaml"


def read_study(path, **settings):
    """The study, what is known of its tested features, and their values."""
    data = {"path": path, **settings.pop("data", {})}
    config = resolve_config({"data": data, "blocks": {"method": "fixed"}, **settings})
    indexing = index_settings(config)
    study = open_study(indexing)
    described, values = zip(*chunks_to_test(study, indexing, None, None), strict=True)
    values = np.concatenate(values)
    found = findings(study, Counts(len(values)))
    seen = SimpleNamespace(
        **vars(study),
        n_samples=study.n_samples,
        n_levels=found.n_levels,
        outcome=study.outcomes.values[0] if study.outcomes else None,
        understood=dict(found.understood),
    )
    return seen, pd.concat(described, ignore_index=True), values


def as_survival(counts):
    """Times and events, such that a high count is an early event."""
    return 1.0 + counts.max() - counts, 1 * (counts > 1)


def make_test(kind, samples, alternative="two-sided", outcome=None, basis=None, **settings):
    design = Design.plain(samples) if basis is None else Design(Span(basis))
    response = None if outcome is None else Response(np.asarray(outcome, dtype=float))
    return marginal_test(MarginalSettings(kind, alternative, **settings), design, response)


def run_jobs(config_file, *overrides, publishing=True, drawing=True):
    """A cold run in this process, without Snakemake. Returns the bytes of the result tables."""
    plan = new_plan(load_config(config_file, overrides))
    done, jobs = set(), None
    while jobs is None or jobs.waiting_for:
        jobs = plan.jobs(lambda task: task.key in done)
        for key, task in jobs.tasks.items():
            if key not in done and (task.step != "report" or (publishing and drawing)):
                run_task(plan.work, task, plan.run_id)
                done.add(key)
    if publishing:
        ran = replace(jobs, tasks={key: task for key, task in jobs.tasks.items() if key in done})
        publish(plan.work, plan.publishing(ran), plan.run_id)
    decided = list(jobs.tasks.values())[-2]
    published = result_files(plan.config.several_outcomes, genotypes=False)
    names = [name for name in published if name.endswith((".tsv", ".parquet"))]
    return {name: (plan.work / decided.file(name)).read_bytes() for name in names}


def first_task(plan):
    return next(iter(plan.jobs(lambda _: False).tasks.values()))


def cold_tables(config_file, *overrides):
    output = config_file.parent / f"cold-{os.urandom(4).hex()}"
    return run_jobs(config_file, *overrides, f"output={output}", publishing=False)


def tables(output):
    return {name: (output / name).read_bytes() for name in TABLES}


def python(*arguments, cwd, status=0, env=None, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=800,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def command(*arguments, cwd, status=0, **options):
    """With options, such as an environment of its own, it takes a fresh interpreter."""
    if options:
        return python("-m", "vinemeff", *arguments, cwd=cwd, status=status, **options)
    done = warm_command(list(map(str, arguments)), cwd)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def provenance(output):
    return json.loads((output / "provenance.json").read_text())


def job_times(output):
    return {path: path.stat().st_mtime_ns for path in output.glob("intermediate/*/*.record.json")}


def jobs_since(before, output):
    """Which jobs ran, judged by the files themselves rather than by what the run reports."""
    ran = [path for path, time in job_times(output).items() if before.get(path) != time]
    return dict(Counter(path.parent.name for path in ran))


def declared_rules():
    """The text of each rule that runs a step."""
    text = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    _, *parts = re.split(
        r"^(?:rule|checkpoint|use rule \w+ as) (\w+)(?: with)?:", text, flags=re.MULTILINE
    )
    return {
        name: body for name, body in zip(parts[::2], parts[1::2], strict=True) if name != "publish"
    }


def write_vcf(path, calls, variants, ids=None):
    ids = ids or [f"i{number}" for number in range(len(calls))]
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines += [f"##contig=<ID={name}>" for name in variants["chromosome"].unique()]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ids]))
    codes = np.array(["0/0", "0/1", "1/1", "./."])[np.nan_to_num(calls, nan=3).astype(int).T]
    for (chromosome, name, position), row in zip(variants.to_numpy(), codes, strict=True):
        # A long reference allele reaches into the next region.
        start = f"{chromosome}\t{position}\t{name}\t{'C' * 1500}\tT\t.\t.\t.\tGT"
        lines.append("\t".join([start, *row]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_bgen(path, calls, variants):
    with BgenWriter(path, len(calls)) as writer:
        for (chromosome, name, position), row in zip(variants.to_numpy(), calls.T, strict=True):
            chances = np.where(np.isnan(row)[:, None], np.nan, row[:, None] == np.arange(3))
            writer.add_variant(name, name, chromosome, position, ["C", "T"], chances)
    people = "".join(f"0 i{number} 0 {number % 3}\n" for number in range(len(calls)))
    path.with_suffix(".sample").write_text(f"ID_1 ID_2 missing sex\n0 0 0 D\n{people}")
    return path
