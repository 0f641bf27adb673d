# Priorities start the long chain through the vine first, and leave short jobs to fill the end.


rule rank_transform:
    """Step 1: empirical distribution functions."""
    input:
        session.inputs("rank_transform", ancient),
    output:
        session.outputs("rank_transform"),
    log:
        session.log("rank_transform"),
    benchmark:
        session.log("rank_transform", "tsv")
    priority: 4
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("rank_transform"),
        runtime=session.minutes("rank_transform"),
    params:
        settings=session.settings("rank_transform"),
        command=session.command("rank_transform"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule fit_vine:
    """Step 2: Dißmann's algorithm."""
    input:
        session.inputs("fit_vine", ancient),
    output:
        session.outputs("fit_vine"),
    log:
        session.log("fit_vine"),
    benchmark:
        session.log("fit_vine", "tsv")
    priority: 3
    conda:
        "../../envs/vinemeff.yaml"
    threads: session.threads("fit_vine")
    resources:
        mem_mb=session.memory_mb("fit_vine"),
        runtime=session.minutes("fit_vine"),
    params:
        settings=session.settings("fit_vine"),
        command=session.command("fit_vine"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule group_blocks:
    """Step 3: Algorithm 1, or consecutive or given blocks."""
    input:
        session.inputs("group_blocks", ancient),
    output:
        session.outputs("group_blocks"),
    log:
        session.log("group_blocks"),
    benchmark:
        session.log("group_blocks", "tsv")
    priority: 4
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("group_blocks"),
        runtime=session.minutes("group_blocks"),
    params:
        settings=session.settings("group_blocks"),
        command=session.command("group_blocks"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule simulate_null:
    """Step 4: each block's joint null distribution, over a grid of levels."""
    input:
        session.inputs("simulate_null", ancient),
    output:
        session.outputs("simulate_null"),
    log:
        session.log("simulate_null"),
    benchmark:
        session.log("simulate_null", "tsv")
    priority: 2
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("simulate_null"),
        runtime=session.minutes("simulate_null"),
    params:
        settings=session.settings("simulate_null"),
        command=session.command("simulate_null"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule block_meff:
    """Step 5: the effective numbers of tests and the common local level."""
    input:
        session.inputs("block_meff", ancient),
    output:
        session.outputs("block_meff"),
    log:
        session.log("block_meff"),
    benchmark:
        session.log("block_meff", "tsv")
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("block_meff"),
        runtime=session.minutes("block_meff"),
    params:
        settings=session.settings("block_meff"),
        command=session.command("block_meff"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule decide:
    """Step 6: the audit, the decisions and the global test."""
    input:
        session.inputs("decide", ancient),
    output:
        session.outputs("decide"),
    log:
        session.log("decide"),
    benchmark:
        session.log("decide", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("decide"),
        runtime=session.minutes("decide"),
    params:
        settings=session.settings("decide"),
        command=session.command("decide"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
