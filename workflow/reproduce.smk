# The two simulation studies of Steffen & Dickhaus. Config: runs.

from vinemeff.pipeline.planning.identity import code_digest
from vinemeff.pipeline.planning.wiring import python_command
from vinemeff.reproduction.tables import SAMPLE_SIZES, STUDY_NAMES

RUNS = int(config.get("runs", 400))
JOB = [*python_command(workflow), "vinemeff.reproduction.job"]
SIMULATED = f"intermediate/{code_digest()}/{{study}}-{{samples}}-{RUNS}.parquet"


rule tabulate:
    """The eight tables, ours beside the printed values."""
    input:
        expand(SIMULATED, study=STUDY_NAMES, samples=SAMPLE_SIZES),
    output:
        f"tables-{RUNS}-runs.md",
        f"tables-{RUNS}-runs.json",
    log:
        "intermediate/logs/tabulate.log",
    localrule: True
    conda:
        "../envs/vinemeff.yaml"
    params:
        job=JOB,
    shell:
        "{params.job:q} tabulate {output:q} {input:q} >{log:q} 2>&1"


rule simulate_study:
    """All runs of one study at one sample size."""
    output:
        SIMULATED,
    log:
        "intermediate/logs/{study}-{samples}.log",
    benchmark:
        "intermediate/logs/{study}-{samples}.tsv"
    conda:
        "../envs/vinemeff.yaml"
    resources:
        mem_mb=1000,
        runtime=10 + RUNS // 20,
    params:
        job=JOB,
        runs=RUNS,
    shell:
        "{params.job:q} simulate {output:q} {wildcards.study} {wildcards.samples} {params.runs}"
        " >{log:q} 2>&1"
