"""vinemeff export"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.errors import InputError
from vinemeff.export.crate import write_crate
from vinemeff.export.gwas_ssf import write_gwas_ssf
from vinemeff.pipeline.store.loading import load_result
from vinemeff.pipeline.store.provenance import read_provenance


def export(folder: Path, target: Path, format: str, metadata: Sequence[str]) -> int:
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(
            f"{target} is not an empty folder. Choose another, so that nothing is lost."
        )
    if wrong := [entry for entry in metadata if "=" not in entry]:
        raise InputError(f"--metadata takes KEY=VALUE, but got {wrong[0]!r}.")
    given = dict(entry.split("=", 1) for entry in metadata)
    write = write_crate if format == "ro-crate" else _as_gwas_ssf
    print(*write(folder, target, given), sep="\n")
    return 0


def _as_gwas_ssf(folder: Path, target: Path, given: Mapping[str, str]) -> list[str]:
    result = load_result(folder)
    provenance = read_provenance(folder)
    software = f"vinemeff {provenance.versions['vinemeff']}"
    if tool := result.summary.get("results_tool"):
        software = "NR" if tool == ANY_TABLE.name else tool
    day = datetime.fromisoformat(provenance.steps[-1].started).date()
    return list(write_gwas_ssf(result, target, given, software, day))
