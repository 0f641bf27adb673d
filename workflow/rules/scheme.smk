# Priorities start the long chain through the vine first, and leave short jobs to fill the end.


rule rank_transform:
    """Step 1: empirical distribution functions."""
    input:
        wiring.inputs("rank_transform", ancient),
    output:
        wiring.outputs("rank_transform"),
    log:
        wiring.log("rank_transform"),
    benchmark:
        wiring.log("rank_transform", "tsv")
    priority: 4
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb("rank_transform"),
        runtime=wiring.minutes("rank_transform"),
    params:
        settings=wiring.settings("rank_transform"),
        command=wiring.command("rank_transform"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule fit_vine:
    """Step 2: Dißmann's algorithm."""
    input:
        wiring.inputs("fit_vine", ancient),
    output:
        wiring.outputs("fit_vine"),
    log:
        wiring.log("fit_vine"),
    benchmark:
        wiring.log("fit_vine", "tsv")
    priority: 3
    conda:
        "../../envs/vinemeff.yaml"
    threads: wiring.threads("fit_vine")
    resources:
        mem_mb=wiring.memory_mb("fit_vine"),
        runtime=wiring.minutes("fit_vine"),
    params:
        settings=wiring.settings("fit_vine"),
        command=wiring.command("fit_vine"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule group_blocks:
    """Step 3: Algorithm 1, or consecutive or given blocks."""
    input:
        wiring.inputs("group_blocks", ancient),
    output:
        wiring.outputs("group_blocks"),
    log:
        wiring.log("group_blocks"),
    benchmark:
        wiring.log("group_blocks", "tsv")
    priority: 4
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb("group_blocks"),
        runtime=wiring.minutes("group_blocks"),
    params:
        settings=wiring.settings("group_blocks"),
        command=wiring.command("group_blocks"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule simulate_null:
    """Step 4: each block's joint null distribution, over a grid of levels."""
    input:
        wiring.inputs("simulate_null", ancient),
    output:
        wiring.outputs("simulate_null"),
    log:
        wiring.log("simulate_null"),
    benchmark:
        wiring.log("simulate_null", "tsv")
    priority: 2
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb("simulate_null"),
        runtime=wiring.minutes("simulate_null"),
    params:
        settings=wiring.settings("simulate_null"),
        command=wiring.command("simulate_null"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule block_meff:
    """Step 5: the effective numbers of tests and the common local level."""
    input:
        wiring.inputs("block_meff", ancient),
    output:
        wiring.outputs("block_meff"),
    log:
        wiring.log("block_meff"),
    benchmark:
        wiring.log("block_meff", "tsv")
    priority: 2
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb("block_meff"),
        runtime=wiring.minutes("block_meff"),
    params:
        settings=wiring.settings("block_meff"),
        command=wiring.command("block_meff"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule decide:
    """Step 6: the audit, the decisions and the global test."""
    input:
        wiring.inputs("decide", ancient),
    output:
        wiring.outputs("decide"),
    log:
        wiring.log("decide"),
    benchmark:
        wiring.log("decide", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    threads: wiring.threads("decide")
    resources:
        mem_mb=wiring.memory_mb("decide"),
        runtime=wiring.minutes("decide"),
    params:
        settings=wiring.settings("decide"),
        command=wiring.command("decide"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
