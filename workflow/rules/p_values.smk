# Where the p-values come from: another tool, or our null model, statistics and permutations.


use rule rank_transform as read_results with:
    """Read another tool's p-values, and which features it tested."""
    input:
        sources=wiring.sources,
    output:
        wiring.file("read_results/{key}.results.json"),
        wiring.file("read_results/{key}.record.json"),
    log:
        wiring.file("logs/{key}.read_results.log"),
    benchmark:
        wiring.file("logs/{key}.read_results.tsv")
    priority: 6


checkpoint gather_results:
    """Join what that tool has tested for all outcomes."""
    input:
        parts=wiring.reads("parts"),
    output:
        wiring.file("gather_results/{key}.results.json"),
        wiring.file("gather_results/{key}.record.json"),
    log:
        wiring.file("logs/{key}.gather_results.log"),
    benchmark:
        wiring.file("logs/{key}.gather_results.tsv")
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


use rule rank_transform as relate_samples with:
    """The kinship of the samples, summed over some shards."""
    input:
        features=wiring.reads("features"),
        screens=wiring.reads("screens"),
        samples=wiring.reads("samples"),
    output:
        wiring.file("relate_samples/{key}.kinship.parquet"),
        wiring.file("relate_samples/{key}.record.json"),
    log:
        wiring.file("logs/{key}.relate_samples.log"),
    benchmark:
        wiring.file("logs/{key}.relate_samples.tsv")
    priority: 6


use rule rank_transform as decompose_kinship with:
    """The kinship as the mixed model takes it."""
    input:
        kinship=wiring.reads("kinship"),
        left_out=wiring.reads("left_out"),
        members=wiring.reads("members"),
    output:
        wiring.file("decompose_kinship/{key}.relatedness.parquet"),
        wiring.file("decompose_kinship/{key}.record.json"),
    log:
        wiring.file("logs/{key}.decompose_kinship.log"),
    benchmark:
        wiring.file("logs/{key}.decompose_kinship.tsv")
    priority: 6


checkpoint fit_null:
    """Fit each outcome's null model, and choose its p-values."""
    input:
        features=wiring.reads("features"),
        screens=wiring.reads("screens"),
        rarest=wiring.reads("rarest"),
        families=wiring.reads("families"),
        decompositions=wiring.reads("decompositions"),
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
    threads: wiring.threads
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


use rule rank_transform as compute_statistics with:
    """The observed statistics and their p-values."""
    input:
        features=wiring.reads("features"),
        screens=wiring.reads("screens"),
        families=wiring.reads("families"),
    output:
        wiring.file("compute_statistics/{key}.statistics.json"),
        wiring.file("compute_statistics/{key}.record.json"),
    log:
        wiring.file("logs/{key}.compute_statistics.log"),
    benchmark:
        wiring.file("logs/{key}.compute_statistics.tsv")
    priority: 1


use rule rank_transform as permute with:
    """The smallest p-value of each permutation, for the audit or the permutation null."""
    input:
        segments=wiring.reads("segments"),
        families=wiring.reads("families"),
        statistics=wiring.reads("statistics"),
    output:
        wiring.file("permute/{key}.permutations.json"),
        wiring.file("permute/{key}.record.json"),
    log:
        wiring.file("logs/{key}.permute.log"),
    benchmark:
        wiring.file("logs/{key}.permute.tsv")
    priority: 1
