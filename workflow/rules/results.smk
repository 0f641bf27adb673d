rule report:
    """One self-contained page."""
    input:
        session.inputs("report", ancient),
    output:
        session.outputs("report"),
    log:
        session.log("report"),
    benchmark:
        session.log("report", "tsv")
    conda:
        "../../envs/vinemeff.yaml"
    threads: session.threads("report")
    resources:
        mem_mb=session.memory_mb("report"),
        runtime=session.minutes("report"),
    params:
        settings=session.settings("report"),
        command=session.command("report"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule publish:
    """Copy the results to their final names, with the provenance of every step."""
    input:
        session.after_index(checkpoints),
    output:
        report(session.result("summary.json"), category="Results"),
        session.result("decisions.parquet"),
        session.result("decisions.tsv"),
        session.result("blocks.parquet"),
        session.result("excluded.tsv"),
        report(session.result("report.html"), category="Results"),
        report(session.result("provenance.json"), category="Results"),
        session.marker(),
    log:
        session.log("publish"),
    localrule: True
    conda:
        "../../envs/vinemeff.yaml"
    params:
        command=session.command("publish"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
