# Which families there are. These rules are for runs with several outcomes.


checkpoint batch_outcomes:
    """Deal many outcomes to jobs."""
    input:
        many=wiring.reads("many"),
        places=wiring.reads("places"),
        features=wiring.reads("features"),
        excluded=wiring.reads("excluded"),
    output:
        wiring.file("batch_outcomes/{key}.batches.json"),
        wiring.file("batch_outcomes/{key}.record.json"),
    log:
        wiring.file("logs/{key}.batch_outcomes.log"),
    benchmark:
        wiring.file("logs/{key}.batch_outcomes.tsv")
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


use rule rank_transform as analyze_batch with:
    """Run the steps of some outcomes in one job."""
    input:
        groundwork=wiring.reads("groundwork"),
        outcomes=wiring.reads("outcomes"),
        covariates=wiring.reads("covariates"),
        region=wiring.reads("region"),
    output:
        wiring.file("analyze_batch/{key}.decided.json"),
        wiring.file("analyze_batch/{key}.record.json"),
    log:
        wiring.file("logs/{key}.analyze_batch.log"),
    benchmark:
        wiring.file("logs/{key}.analyze_batch.tsv")
    priority: 0


use rule rank_transform as analyze_results with:
    """Decide on another tool's results of some outcomes."""
    input:
        groundwork=wiring.reads("groundwork"),
        everyone=wiring.reads("everyone"),
        shared=wiring.reads("shared"),
        outcomes=wiring.reads("outcomes"),
    output:
        wiring.file("analyze_results/{key}.decided.json"),
        wiring.file("analyze_results/{key}.record.json"),
    log:
        wiring.file("logs/{key}.analyze_results.log"),
    benchmark:
        wiring.file("logs/{key}.analyze_results.tsv")
    priority: 0


use rule rank_transform as decide_families with:
    """Step 6 for outcomes whose steps were jobs."""
    input:
        features=wiring.reads("features"),
        families=wiring.reads("families"),
        shards=wiring.reads("shards"),
        vines=wiring.reads("vines"),
        labels=wiring.reads("labels"),
        screens=wiring.reads("screens"),
        statistics=wiring.reads("statistics"),
        permutations=wiring.reads("permutations"),
        thresholds=wiring.reads("thresholds"),
    output:
        wiring.file("decide_families/{key}.decided.json"),
        wiring.file("decide_families/{key}.record.json"),
    log:
        wiring.file("logs/{key}.decide_families.log"),
    benchmark:
        wiring.file("logs/{key}.decide_families.tsv")
    priority: 0


use rule rank_transform as study_meff with:
    """One threshold for all outcomes and features together, and its audit."""
    input:
        decided=wiring.reads("decided"),
        shards=wiring.reads("shards"),
        everyone=wiring.reads("everyone"),
        region=wiring.reads("region"),
    output:
        wiring.file("study_meff/{key}.threshold.json"),
        wiring.file("study_meff/{key}.record.json"),
    log:
        wiring.file("logs/{key}.study_meff.log"),
    benchmark:
        wiring.file("logs/{key}.study_meff.tsv")
    priority: 0


use rule rank_transform as gather_families with:
    """Join the families, and find the false discovery rate across them."""
    input:
        decided=wiring.reads("decided"),
        threshold=wiring.reads("threshold"),
        excluded=wiring.reads("excluded"),
        places=wiring.reads("places"),
    output:
        wiring.file("gather_families/{key}.summary.json"),
        wiring.file("gather_families/{key}.families.parquet"),
        wiring.file("gather_families/{key}.families.tsv"),
        wiring.file("gather_families/{key}.decisions.parquet"),
        wiring.file("gather_families/{key}.decisions.tsv"),
        wiring.file("gather_families/{key}.loci.tsv"),
        wiring.file("gather_families/{key}.excluded.tsv"),
        wiring.file("gather_families/{key}.points.parquet"),
        wiring.file("gather_families/{key}.record.json"),
    log:
        wiring.file("logs/{key}.gather_families.log"),
    benchmark:
        wiring.file("logs/{key}.gather_families.tsv")
    priority: 0
