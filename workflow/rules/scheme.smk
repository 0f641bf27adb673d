# The six steps of the paper. The first rule also says how any job is run, and others inherit that.
# Priorities start the long chain through the vine first, and leave short jobs to fill the end.


rule rank_transform:
    """Step 1: empirical distribution functions."""
    input:
        features=wiring.reads("features"),
        screens=wiring.reads("screens"),
        family=wiring.reads("family"),
    output:
        wiring.file("rank_transform/{key}.ranks.parquet"),
        wiring.file("rank_transform/{key}.record.json"),
    log:
        wiring.file("logs/{key}.rank_transform.log"),
    benchmark:
        wiring.file("logs/{key}.rank_transform.tsv")
    priority: 4
    conda:
        "../../envs/vinemeff.yaml"
    threads: wiring.threads
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


use rule rank_transform as fit_vine with:
    """Step 2: Dißmann's algorithm."""
    input:
        ranks=wiring.reads("ranks"),
    output:
        wiring.file("fit_vine/{key}.vine.parquet"),
        wiring.file("fit_vine/{key}.record.json"),
    log:
        wiring.file("logs/{key}.fit_vine.log"),
    benchmark:
        wiring.file("logs/{key}.fit_vine.tsv")
    priority: 3


use rule rank_transform as group_blocks with:
    """Step 3: Algorithm 1, or consecutive or given blocks."""
    input:
        vine=wiring.reads("vine"),
        given=wiring.reads("given"),
    output:
        wiring.file("group_blocks/{key}.labels.parquet"),
        wiring.file("group_blocks/{key}.record.json"),
    log:
        wiring.file("logs/{key}.group_blocks.log"),
    benchmark:
        wiring.file("logs/{key}.group_blocks.tsv")
    priority: 4
    localrule: True


use rule rank_transform as simulate_null with:
    """Step 4: each block's joint null distribution, over a grid of levels."""
    input:
        features=wiring.reads("features"),
        screens=wiring.reads("screens"),
        families=wiring.reads("families"),
        labels=wiring.reads("labels"),
        vine=wiring.reads("vine"),
    output:
        wiring.file("simulate_null/{key}.nulls.json"),
        wiring.file("simulate_null/{key}.record.json"),
    log:
        wiring.file("logs/{key}.simulate_null.log"),
    benchmark:
        wiring.file("logs/{key}.simulate_null.tsv")
    priority: 2


use rule rank_transform as block_meff with:
    """Step 5: the effective numbers of tests and the common local level."""
    input:
        nulls=wiring.reads("nulls"),
    output:
        wiring.file("block_meff/{key}.thresholds.json"),
        wiring.file("block_meff/{key}.record.json"),
    log:
        wiring.file("logs/{key}.block_meff.log"),
    benchmark:
        wiring.file("logs/{key}.block_meff.tsv")
    priority: 2
    localrule: True


use rule rank_transform as decide with:
    """Step 6: the audit, the decisions and the global test."""
    input:
        evidence=wiring.reads("evidence"),
        results=wiring.reads("results"),
        excluded=wiring.reads("excluded"),
        vines=wiring.reads("vines"),
    output:
        wiring.file("decide/{key}.summary.json"),
        wiring.file("decide/{key}.decisions.parquet"),
        wiring.file("decide/{key}.decisions.tsv"),
        wiring.file("decide/{key}.loci.tsv"),
        wiring.file("decide/{key}.blocks.parquet"),
        wiring.file("decide/{key}.excluded.tsv"),
        wiring.file("decide/{key}.details.json"),
        wiring.file("decide/{key}.record.json"),
    log:
        wiring.file("logs/{key}.decide.log"),
    benchmark:
        wiring.file("logs/{key}.decide.tsv")
    priority: 0
