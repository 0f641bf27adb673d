"""A result that can be published, described as a Workflow Run RO-Crate."""

import shutil
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import quote

import yaml
from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate

from vinemeff.errors import InputError, counted, examples
from vinemeff.export.anonymous import write_anonymous
from vinemeff.pipeline.store.files import write_text
from vinemeff.pipeline.store.provenance import IN_PIECES, Provenance
from vinemeff.records import Plain

_PROFILES = {
    "https://w3id.org/ro/wfrun/process/0.5": ("Process Run Crate", "0.5"),
    "https://w3id.org/ro/wfrun/workflow/0.5": ("Workflow Run Crate", "0.5"),
    "https://w3id.org/workflowhub/workflow-ro-crate/1.0": ("Workflow RO-Crate", "1.0"),
}
# It defines the term sha256.
_TERMS = "https://w3id.org/ro/terms/workflow-run/context"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".json": "application/json",
    ".parquet": "application/vnd.apache.parquet",
    ".tsv": "text/tab-separated-values",
    ".txt": "text/plain",
}
_METADATA = {
    "name": "Significance thresholds from vinemeff",
    "description": "The results of a run of vinemeff, with its report and the record of each step.",
    "license": "No licence has been stated.",
}
_SNAKEFILE = """\
# The workflow of vinemeff {version}. With the inputs in this folder:
#     snakemake --cores all --configfile config.yaml
import vinemeff


module thresholds:
    snakefile:
        vinemeff.snakefile()
    config:
        config


use rule * from thresholds
"""


def write_crate(folder: Path, target: Path, given: Mapping[str, str]) -> list[str]:
    """Returns what the user should know. The `target` is new or empty, and on failure stays so."""
    if unknown := given.keys() - _METADATA.keys():
        raise InputError(
            f"--metadata: a crate takes {examples(_METADATA)}, not {examples(unknown)}."
        )
    was_there = target.exists()
    try:
        provenance = write_anonymous(folder, target)
        _describe(target, provenance, {**_METADATA, **given})
    except BaseException:
        shutil.rmtree(target, ignore_errors=True)
        if was_there:
            target.mkdir(exist_ok=True)
        raise
    lines = [f"Exported {counted(len(list(target.iterdir())), 'file')} to {target}."]
    data = provenance.config["data"]
    if data.get("ignore") and data.get("features_in") == "rows":
        lines.append(
            "Warning: the settings are exported as they are. If data.ignore names samples, list "
            "those in a file for data.remove instead, run again, and export that result."
        )
    return lines


def _describe(target: Path, provenance: Provenance, metadata: Mapping[str, str]) -> None:
    version = provenance.versions["vinemeff"]
    write_text(target / "Snakefile", _SNAKEFILE.format(version=version))
    settings = yaml.safe_dump(dict(provenance.config), sort_keys=False, allow_unicode=True)
    write_text(target / "config.yaml", settings)

    crate = ROCrate(version="1.1")
    crate.metadata.extra_contexts.append(_TERMS)

    def entity(identifier: str, kind: str, **properties: Plain) -> Plain:
        return crate.add(ContextEntity(crate, identifier, {"@type": kind, **properties}))

    def file(name: str, **properties: Plain) -> Plain:
        media = _MEDIA_TYPES.get(Path(name).suffix, "application/yaml")
        return crate.add_file(
            target / name, name, properties={"encodingFormat": media, **properties}
        )

    for key, text in metadata.items():
        crate.root_dataset[key] = text
    crate.root_dataset["conformsTo"] = [
        entity(address, "CreativeWork", name=name, version=number)
        for address, (name, number) in _PROFILES.items()
    ]
    workflow = crate.add_workflow(target / "Snakefile", "Snakefile", main=True, lang="snakemake")
    workflow["name"] = "vinemeff"
    workflow["version"] = version
    workflow["softwareRequirements"] = [
        entity(f"#{name}", "SoftwareApplication", name=name, softwareVersion=number)
        for name, number in provenance.versions.items()
    ]
    # The inputs are named by their checksums, and are not in the crate.
    inputs = [
        entity(f"#input/{quote(path)}", "File", name=path, **_checksum(content))
        for path, content in provenance.input_checksums.items()
    ]
    results = [file(name, sha256=content) for name, content in provenance.results.items()]
    ends = (
        datetime.fromisoformat(step.started) + timedelta(seconds=step.duration_s)
        for step in provenance.steps
    )
    crate.root_dataset["mentions"] = entity(
        f"#run-{provenance.run_id}",
        "CreateAction",
        name=f"A run of {counted(len(provenance.steps), 'step')}, which provenance.json records",
        instrument=workflow,
        object=[file("config.yaml"), *inputs],
        result=[*results, file("provenance.json")],
        startTime=min(step.started for step in provenance.steps),
        endTime=max(ends).isoformat(timespec="milliseconds"),
        actionStatus={"@id": "http://schema.org/CompletedActionStatus"},
    )
    crate.metadata.write(target)


def _checksum(content: str) -> dict[str, str]:
    return {"description" if content == IN_PIECES else "sha256": content}
