checkpoint index_input:
    """Read and check the inputs, and store them as shards named by their content."""
    input:
        session.sources,
    output:
        session.outputs("index_input"),
    log:
        session.log("index_input"),
    benchmark:
        session.log("index_input", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    threads: session.threads("index_input")
    resources:
        mem_mb=session.memory_mb("index_input"),
        runtime=session.minutes("index_input"),
    params:
        settings=session.settings("index_input"),
        command=session.command("index_input"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule compute_statistics:
    """The observed statistics and their p-values."""
    input:
        session.inputs("compute_statistics", ancient),
    output:
        session.outputs("compute_statistics"),
    log:
        session.log("compute_statistics"),
    benchmark:
        session.log("compute_statistics", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("compute_statistics"),
        runtime=session.minutes("compute_statistics"),
    params:
        settings=session.settings("compute_statistics"),
        command=session.command("compute_statistics"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule permute:
    """The smallest p-value of each permutation, for the audit or the permutation null."""
    input:
        session.inputs("permute", ancient),
    output:
        session.outputs("permute"),
    log:
        session.log("permute"),
    benchmark:
        session.log("permute", "tsv")
    priority: 1
    conda:
        "../../envs/vinemeff.yaml"
    resources:
        mem_mb=session.memory_mb("permute"),
        runtime=session.minutes("permute"),
    params:
        settings=session.settings("permute"),
        command=session.command("permute"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
