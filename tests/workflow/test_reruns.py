"""Which jobs a change reruns, and that the result is that of a cold run."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import (
    cold_tables,
    command,
    genotypes,
    job_times,
    jobs_since,
    provenance,
    run_jobs,
    tables,
    write_bed,
    write_config,
)

import vinemeff
from vinemeff.cli import main

FIRST = {"index_input": 1, "fit_null": 1}
GATHERING = {"block_meff": 1, "decide": 1, "report": 1}
VINE = ("rank_transform", "fit_vine")
PER_SHARD = (*VINE, "group_blocks", "simulate_null", "compute_statistics", "permute")


def rerun(config, *overrides, **options):
    output = config.parent / "results"
    before = job_times(output)
    flags = [part for override in overrides for part in ("--set", override)]
    done = command("run", config, *flags, cwd=config.parent, **options)
    assert tables(output) == cold_tables(config, *overrides)
    return jobs_since(before, output), done.stdout


def test_nothing_changed_then_a_file_saved_again(table_study):
    recorded = provenance(table_study.parent / "results")
    jobs, said = rerun(table_study)
    assert (jobs, "Nothing changed" in said) == ({}, True)
    assert provenance(table_study.parent / "results") == recorded
    data = table_study.parent / "data.csv"
    pd.read_csv(data).to_csv(data, sep=";", decimal=",", index=False)
    # The report names the input's new hash.
    assert rerun(table_study)[0] == {"index_input": 1, "report": 1}
    data.touch()
    jobs, said = rerun(table_study)
    assert (jobs, "index_input: an input file was touched" in said) == ({"index_input": 1}, True)


def test_alpha_and_back_again_without_snakemakes_records(table_study):
    output = table_study.parent / "results"
    first = {step["step"]: step for step in provenance(output)["steps"]}
    jobs, said = rerun(table_study, "alpha=0.01")
    assert jobs == GATHERING
    assert "block_meff, decide, report: alpha changed" in said
    vine = next(step for step in provenance(output)["steps"] if step["step"] == "fit_vine")
    assert vine == {**first["fit_vine"], "reused": True, "reason": None}
    shutil.rmtree(output / ".snakemake")
    assert rerun(table_study)[0] == {}

    (mine := output / "intermediate/decide/notes.txt").write_text("mine")
    before = len(job_times(output))
    assert main(["clean", str(output)]) == main(["verify", str(output)]) == 0
    assert (before - len(job_times(output)), mine.exists()) == (3, True)
    assert rerun(table_study)[0] == {}


def test_the_reasons_name_only_settings_that_were_changed(genotype_study):
    rerun(genotype_study, "test.p_values=model", "seed=5")
    rerun(genotype_study, "test.p_values=calibrated", "seed=5", "test.kinship=genotypes")
    reasons = {step["reason"] for step in provenance(genotype_study.parent / "results")["steps"]}
    assert "test.kinship changed" in reasons
    assert not re.search("seed|can_scan|families|ceiling|calibrated", str(reasons))


def test_block_count_keeps_the_vine(table_study):
    jobs = rerun(table_study, "blocks.count=3")[0]
    assert jobs == {"group_blocks": 1, "simulate_null": 1, **GATHERING}


def test_a_new_outcome_keeps_the_vine_and_the_null(genotype_study):
    write_bed(genotype_study.parent / "study.bed", *genotypes(), np.arange(60) ** 0.5)
    assert rerun(genotype_study)[0] == {
        **dict.fromkeys(["index_input", "fit_null", "decide", "report"], 1),
        **dict.fromkeys(["compute_statistics", "permute"], 3),
    }


def test_edited_added_and_removed_variants_behind_an_old_mtime(genotype_study):
    bed, (calls, variants) = genotype_study.parent / "study.bed", genotypes()
    old = {path: path.stat() for path in bed.parent.glob("study.*")}
    calls[:9, 2] = 2
    kept = [0, 0, 2, 3, *range(8, len(variants))]
    write_bed(bed, calls[:, kept], variants.iloc[kept])
    for path, stat in old.items():
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    jobs, said = rerun(genotype_study)
    assert jobs == {**FIRST, **dict.fromkeys(PER_SHARD, 1), **GATHERING}
    assert "fit_vine (2 of 3 shards)" in said.splitlines()[0]


def test_changed_package_code_reruns_everything(table_study):
    package = Path(vinemeff.__file__).parent
    copy = table_study.parent / "checkout"
    shutil.copytree(package, copy / "src/vinemeff")
    for name in ("workflow", "envs"):
        shutil.copytree(package.parents[1] / name, copy / name)
    with (copy / "src/vinemeff/arrays.py").open("a") as source:
        source.write("# edited\n")
    jobs, said = rerun(table_study, env={"PYTHONPATH": str(copy / "src")})
    assert jobs == {**FIRST, **dict.fromkeys(PER_SHARD, 1), **GATHERING}
    assert "the code or a library changed" in said


def test_an_edited_statistic_reruns_what_calls_it(tmp_path):
    pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2))).to_csv(tmp_path / "data.csv")
    source = "def z(x):\n    return {}x.sum(axis=0) / len(x) ** 0.5\n"
    (tmp_path / "my_statistic.py").write_text(source.format(""))
    test = {"statistic": "my_statistic:z", "distribution": "norm"}
    run_jobs(config := write_config(tmp_path, data={"path": "data.csv"}, test=test))
    output = tmp_path / "results"
    first, before = vinemeff.load_result(output).decisions["statistic"], job_times(output)
    (tmp_path / "my_statistic.py").write_text(source.format("-"))
    command("run", config, cwd=tmp_path)
    assert set(jobs_since(before, output)) == {
        *FIRST,
        "simulate_null",
        "compute_statistics",
        *GATHERING,
    }
    np.testing.assert_allclose(vinemeff.load_result(output).decisions["statistic"], -first)
