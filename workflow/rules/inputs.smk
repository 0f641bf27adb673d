checkpoint index_input:
    """Read and check the inputs, and store them as shards named by their content."""
    input:
        wiring.sources,
    output:
        wiring.outputs("index_input"),
    log:
        wiring.log("index_input"),
    benchmark:
        wiring.log("index_input", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    threads: wiring.threads("index_input")
    resources:
        mem_mb=wiring.memory_mb("index_input"),
        runtime=wiring.minutes("index_input"),
    params:
        settings=wiring.settings("index_input"),
        command=wiring.command("index_input"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule compute_statistics:
    """The observed statistics and their p-values."""
    input:
        wiring.inputs("compute_statistics", ancient),
    output:
        wiring.outputs("compute_statistics"),
    log:
        wiring.log("compute_statistics"),
    benchmark:
        wiring.log("compute_statistics", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb("compute_statistics"),
        runtime=wiring.minutes("compute_statistics"),
    params:
        settings=wiring.settings("compute_statistics"),
        command=wiring.command("compute_statistics"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule permute:
    """The smallest p-value of each permutation, for the audit or the permutation null."""
    input:
        wiring.inputs("permute", ancient),
    output:
        wiring.outputs("permute"),
    log:
        wiring.log("permute"),
    benchmark:
        wiring.log("permute", "tsv")
    priority: 1
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=wiring.memory_mb("permute"),
        runtime=wiring.minutes("permute"),
    params:
        settings=wiring.settings("permute"),
        command=wiring.command("permute"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
