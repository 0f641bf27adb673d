# Large genotype files, which many jobs read, each its own stretch.


rule scan_genotypes:
    """Hash and screen a stretch of the user's file, and keep a subsample of it."""
    input:
        file=wiring.reads("file"),
        design=wiring.reads("design"),
        variants=wiring.reads("variants"),
        extract=wiring.reads("extract"),
        exclude=wiring.reads("exclude"),
    output:
        wiring.file("scan_genotypes/{key}.scan.json"),
        wiring.file("scan_genotypes/{key}.record.json"),
    log:
        wiring.file("logs/{key}.scan_genotypes.log"),
    benchmark:
        wiring.file("logs/{key}.scan_genotypes.tsv")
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


checkpoint gather_scans:
    """Join the scans into the study's index."""
    input:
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
    resources:
        mem_mb=wiring.memory_mb,
        runtime=wiring.minutes,
    params:
        settings=wiring.settings,
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule scan_statistics:
    """The statistics of a stretch, from everyone's calls."""
    input:
        file=wiring.reads("file"),
        screened=wiring.reads("screened"),
        design=wiring.reads("design"),
        response=wiring.reads("response"),
    output:
        wiring.file("scan_statistics/{key}.statistics.parquet"),
        wiring.file("scan_statistics/{key}.record.json"),
    log:
        wiring.file("logs/{key}.scan_statistics.log"),
    benchmark:
        wiring.file("logs/{key}.scan_statistics.tsv")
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


rule audit_share:
    """Permutations for a seeded share of the variants."""
    input:
        files=wiring.reads("files"),
        screened=wiring.reads("screened"),
        design=wiring.reads("design"),
        dependence=wiring.reads("dependence"),
        response=wiring.reads("response"),
    output:
        wiring.file("audit_share/{key}.share.parquet"),
        wiring.file("audit_share/{key}.record.json"),
    log:
        wiring.file("logs/{key}.audit_share.log"),
    benchmark:
        wiring.file("logs/{key}.audit_share.tsv")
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
