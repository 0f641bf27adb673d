# Runs with several outcomes.


checkpoint index_families:
    """Read and check the inputs, and deal the outcomes to jobs."""
    input:
        sources=wiring.sources,
    output:
        wiring.file("index_families/{key}.index.json"),
        wiring.file("index_families/{key}.record.json"),
    log:
        wiring.file("logs/{key}.index_families.log"),
    benchmark:
        wiring.file("logs/{key}.index_families.tsv")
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


rule try_outcomes:
    """Some outcomes, each against all features."""
    input:
        outcomes=wiring.reads("outcomes"),
        features=wiring.reads("features"),
        design=wiring.reads("design"),
        windows=wiring.reads("windows"),
        labels=wiring.reads("labels"),
        curves=wiring.reads("curves"),
        meff=wiring.reads("meff"),
    output:
        wiring.file("try_outcomes/{key}.tested.json"),
        wiring.file("try_outcomes/{key}.record.json"),
    log:
        wiring.file("logs/{key}.try_outcomes.log"),
    benchmark:
        wiring.file("logs/{key}.try_outcomes.tsv")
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


rule try_cis_windows:
    """Neighbouring outcomes, each against the variants in its window."""
    input:
        outcomes=wiring.reads("outcomes"),
        variants=wiring.reads("variants"),
        windows=wiring.reads("windows"),
        design=wiring.reads("design"),
    output:
        wiring.file("try_cis_windows/{key}.tested.json"),
        wiring.file("try_cis_windows/{key}.record.json"),
    log:
        wiring.file("logs/{key}.try_cis_windows.log"),
    benchmark:
        wiring.file("logs/{key}.try_cis_windows.tsv")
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


rule decide_families:
    """Join the families, and find the false discovery rate across them."""
    input:
        tested=wiring.reads("tested"),
        excluded=wiring.reads("excluded"),
        order=wiring.reads("order"),
    output:
        wiring.file("decide_families/{key}.summary.json"),
        wiring.file("decide_families/{key}.families.parquet"),
        wiring.file("decide_families/{key}.families.tsv"),
        wiring.file("decide_families/{key}.decisions.parquet"),
        wiring.file("decide_families/{key}.decisions.tsv"),
        wiring.file("decide_families/{key}.excluded.tsv"),
        wiring.file("decide_families/{key}.record.json"),
    log:
        wiring.file("logs/{key}.decide_families.log"),
    benchmark:
        wiring.file("logs/{key}.decide_families.tsv")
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


rule report_families:
    """One self-contained page."""
    input:
        verdict=wiring.reads("verdict"),
    output:
        wiring.file("report_families/{key}.report.html"),
        wiring.file("report_families/{key}.record.json"),
    log:
        wiring.file("logs/{key}.report_families.log"),
    benchmark:
        wiring.file("logs/{key}.report_families.tsv")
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
