# Where the features are: stored by the first rule, or left in large files for many jobs to scan.


checkpoint index_input:
    """Read and check the inputs, and store them as shards named by their content."""
    input:
        sources=wiring.sources,
        tested=wiring.reads("tested"),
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


use rule rank_transform as scan_genotypes with:
    """Hash and screen a stretch of the user's file, and keep a subsample of it."""
    input:
        file=wiring.reads("file"),
        everyone=wiring.reads("everyone"),
        sample_sets=wiring.reads("sample_sets"),
        variants=wiring.reads("variants"),
        extract=wiring.reads("extract"),
        exclude=wiring.reads("exclude"),
        regions=wiring.reads("regions"),
        tested=wiring.reads("tested"),
    output:
        wiring.file("scan_genotypes/{key}.scan.json"),
        wiring.file("scan_genotypes/{key}.record.json"),
    log:
        wiring.file("logs/{key}.scan_genotypes.log"),
    benchmark:
        wiring.file("logs/{key}.scan_genotypes.tsv")
    priority: 6


checkpoint gather_scans:
    """Join the scans into the study's index."""
    input:
        stretches=wiring.reads("stretches"),
        scans=wiring.reads("scans"),
        excluded=wiring.reads("excluded"),
    output:
        wiring.file("gather_scans/{key}.gathered.json"),
        wiring.file("gather_scans/{key}.record.json"),
    log:
        wiring.file("logs/{key}.gather_scans.log"),
    benchmark:
        wiring.file("logs/{key}.gather_scans.tsv")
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


use rule rank_transform as screen_features with:
    """The features that can be tested in each outcome's own samples."""
    input:
        features=wiring.reads("features"),
        families=wiring.reads("families"),
    output:
        wiring.file("screen_features/{key}.screens.json"),
        wiring.file("screen_features/{key}.record.json"),
    log:
        wiring.file("logs/{key}.screen_features.log"),
    benchmark:
        wiring.file("logs/{key}.screen_features.tsv")
    priority: 6
