checkpoint index_input:
    """Read and check the inputs, and store them as shards named by their content."""
    input:
        sources=wiring.sources,
    output:
        wiring.file("index_input/{key}.index.json"),
        wiring.file("index_input/{key}.record.json"),
    log:
        wiring.file("logs/{key}.index_input.log"),
    benchmark:
        wiring.file("logs/{key}.index_input.tsv")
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


rule relate_samples:
    """The kinship of the samples, summed over some shards."""
    input:
        windows=wiring.reads("windows"),
    output:
        wiring.file("relate_samples/{key}.kinship.parquet"),
        wiring.file("relate_samples/{key}.record.json"),
    log:
        wiring.file("logs/{key}.relate_samples.log"),
    benchmark:
        wiring.file("logs/{key}.relate_samples.tsv")
    priority: 6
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


rule decompose_kinship:
    """The eigenvectors of the kinship."""
    input:
        kinship=wiring.reads("kinship"),
    output:
        wiring.file("decompose_kinship/{key}.spectrum.parquet"),
        wiring.file("decompose_kinship/{key}.record.json"),
    log:
        wiring.file("logs/{key}.decompose_kinship.log"),
    benchmark:
        wiring.file("logs/{key}.decompose_kinship.tsv")
    priority: 6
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


checkpoint fit_null:
    """Fit the null model once for the study, and choose its p-values."""
    input:
        windows=wiring.reads("windows"),
        design=wiring.reads("design"),
        response=wiring.reads("response"),
        spectrum=wiring.reads("spectrum"),
        rarest=wiring.reads("rarest"),
    output:
        wiring.file("fit_null/{key}.fit.json"),
        wiring.file("fit_null/{key}.record.json"),
    log:
        wiring.file("logs/{key}.fit_null.log"),
    benchmark:
        wiring.file("logs/{key}.fit_null.tsv")
    priority: 5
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


rule compute_statistics:
    """The observed statistics and their p-values."""
    input:
        windows=wiring.reads("windows"),
        design=wiring.reads("design"),
        response=wiring.reads("response"),
    output:
        wiring.file("compute_statistics/{key}.statistics.parquet"),
        wiring.file("compute_statistics/{key}.record.json"),
    log:
        wiring.file("logs/{key}.compute_statistics.log"),
    benchmark:
        wiring.file("logs/{key}.compute_statistics.tsv")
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


rule permute:
    """The smallest p-value of each permutation, for the audit or the permutation null."""
    input:
        windows=wiring.reads("windows"),
        design=wiring.reads("design"),
        response=wiring.reads("response"),
        statistics=wiring.reads("statistics"),
    output:
        wiring.file("permute/{key}.smallest_p.parquet"),
        wiring.file("permute/{key}.record.json"),
    log:
        wiring.file("logs/{key}.permute.log"),
    benchmark:
        wiring.file("logs/{key}.permute.tsv")
    priority: 1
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
