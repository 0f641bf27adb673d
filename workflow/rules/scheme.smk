# Priorities start the long chain through the vine first, and leave short jobs to fill the end.


rule rank_transform:
    """Step 1: empirical distribution functions."""
    input:
        windows=wiring.reads("windows"),
        design=wiring.reads("design"),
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
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule fit_vine:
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


rule group_blocks:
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
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule simulate_null:
    """Step 4: each block's joint null distribution, over a grid of levels."""
    input:
        windows=wiring.reads("windows"),
        design=wiring.reads("design"),
        response=wiring.reads("response"),
        labels=wiring.reads("labels"),
        vine=wiring.reads("vine"),
    output:
        wiring.file("simulate_null/{key}.curves.parquet"),
        wiring.file("simulate_null/{key}.record.json"),
    log:
        wiring.file("logs/{key}.simulate_null.log"),
    benchmark:
        wiring.file("logs/{key}.simulate_null.tsv")
    priority: 2
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule block_meff:
    """Step 5: the effective numbers of tests and the common local level."""
    input:
        curves=wiring.reads("curves"),
    output:
        wiring.file("block_meff/{key}.meff.parquet"),
        wiring.file("block_meff/{key}.record.json"),
    log:
        wiring.file("logs/{key}.block_meff.log"),
    benchmark:
        wiring.file("logs/{key}.block_meff.tsv")
    priority: 2
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule decide:
    """Step 6: the audit, the decisions and the global test."""
    input:
        features=wiring.reads("features"),
        excluded=wiring.reads("excluded"),
        design=wiring.reads("design"),
        meff=wiring.reads("meff"),
        labels=wiring.reads("labels"),
        curves=wiring.reads("curves"),
        statistics=wiring.reads("statistics"),
        smallest_p=wiring.reads("smallest_p"),
        shares=wiring.reads("shares"),
        windows=wiring.reads("windows"),
        vine=wiring.reads("vine"),
    output:
        wiring.file("decide/{key}.summary.json"),
        wiring.file("decide/{key}.decisions.parquet"),
        wiring.file("decide/{key}.decisions.tsv"),
        wiring.file("decide/{key}.blocks.parquet"),
        wiring.file("decide/{key}.excluded.tsv"),
        wiring.file("decide/{key}.details.json"),
        wiring.file("decide/{key}.record.json"),
    log:
        wiring.file("logs/{key}.decide.log"),
    benchmark:
        wiring.file("logs/{key}.decide.tsv")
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
