use rule rank_transform as report with:
    """One self-contained page."""
    input:
        verdict=wiring.reads("verdict"),
    output:
        wiring.file("report/{key}.report.html"),
        wiring.file("report/{key}.record.json"),
    log:
        wiring.file("logs/{key}.report.log"),
    benchmark:
        wiring.file("logs/{key}.report.tsv")
    priority: 0


rule publish:
    """Copy the results to their final names, with the provenance of every step."""
    input:
        wiring.all_jobs(checkpoints, until="fit_null"),
        wiring.all_jobs(checkpoints),
    output:
        report(wiring.result("summary.json"), category="Results"),
        wiring.tables(),
        report(wiring.result("report.html"), category="Results"),
        report(wiring.result("provenance.json"), category="Results"),
        wiring.file(wiring.plan.marker),
    log:
        wiring.file(f"logs/{wiring.plan.key}.publish.log"),
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    params:
        command=wiring.command,
    shell:
        "{params.command:q} >{log:q} 2>&1"
