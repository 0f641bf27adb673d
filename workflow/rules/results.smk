rule report:
    """One self-contained page."""
    input:
        wiring.inputs("report", ancient),
    output:
        wiring.outputs("report"),
    log:
        wiring.log("report"),
    benchmark:
        wiring.log("report", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    threads: wiring.threads("report")
    resources:
        mem_mb=wiring.memory_mb("report"),
        runtime=wiring.minutes("report"),
    params:
        settings=wiring.settings("report"),
        command=wiring.command("report"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule publish:
    """Copy the results to their final names, with the provenance of every step."""
    input:
        wiring.after_index(checkpoints),
    output:
        report(wiring.result("summary.json"), category="Results"),
        wiring.result("decisions.parquet"),
        wiring.result("decisions.tsv"),
        wiring.result("blocks.parquet"),
        wiring.result("excluded.tsv"),
        report(wiring.result("report.html"), category="Results"),
        report(wiring.result("provenance.json"), category="Results"),
        wiring.marker(),
    log:
        wiring.log("publish"),
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    params:
        command=wiring.command("publish"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
