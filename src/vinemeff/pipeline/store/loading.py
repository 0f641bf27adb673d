"""A results folder as a `Result`."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.pipeline.store.history import work_folder
from vinemeff.pipeline.store.provenance import Provenance, read_provenance
from vinemeff.pipeline.store.workspace import Workspace, read_family_verdict, read_verdict
from vinemeff.result.any import result_of
from vinemeff.result.one import Result
from vinemeff.result.origin import Origin
from vinemeff.result.several import FamilyResult
from vinemeff.shards.records import Frame
from vinemeff.steps.decide import Details, Verdict
from vinemeff.steps.gather_families import FamilyVerdict


def load_result(folder: str | os.PathLike[str]) -> Result | FamilyResult:
    """Open what the workflow wrote, with this or any earlier release.

    Parameters
    ----------
    folder
        The run's `output`. It may have been moved since.

    Returns
    -------
    Result
        As from `analyze`. The vine and the curve are read from `intermediate/` on first use.
    FamilyResult
        If the run had several outcomes.
    """
    started = datetime.now(UTC)
    folder = Path(folder).expanduser()
    provenance = read_provenance(folder)
    verdict = load_verdict(folder, provenance)
    origin = Origin.of("load_result", [str(folder.resolve() / "provenance.json")], started)
    return result_of(verdict, provenance.config, origin)


def load_verdict(folder: Path, provenance: Provenance) -> Verdict | FamilyVerdict:
    stored = _Stored(work_folder(folder))
    outputs = {name: file.path for name, file in provenance.outputs.items()}
    if "families.tsv" not in provenance.results:
        return read_verdict(_Stored(folder).path, stored.ref(Details, outputs["details.json"]))
    verdict = read_family_verdict(_Stored(folder).path)
    points = outputs.get("points.parquet")
    if points and (stored.work / points).is_file():
        return replace(verdict, points=stored.ref(Frame, points))
    return verdict


class _Stored(Workspace):
    def path(self, name: str) -> Path:
        path = self.work / name
        if not path.is_file():
            raise InputError(f"{path} is missing. Run the workflow again to restore it.")
        return path
