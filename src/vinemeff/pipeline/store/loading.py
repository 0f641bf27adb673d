"""A results folder as a `Result`."""

import os
from pathlib import Path

from vinemeff.api.family_result import FamilyResult
from vinemeff.api.result import Result
from vinemeff.errors import InputError
from vinemeff.pipeline.store.layout import WORK_FOLDER
from vinemeff.pipeline.store.provenance import read_provenance
from vinemeff.pipeline.store.workspace import Workspace, read_family_verdict, read_verdict
from vinemeff.steps.decide import Details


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
    folder = Path(folder).expanduser()
    provenance = read_provenance(folder)
    if "families.tsv" in provenance.results:
        return FamilyResult._of(read_family_verdict(_Stored(folder).path), provenance.config)
    outputs = [file.path for step in provenance.steps for file in step.outputs]
    name = next(path for path in outputs if path.endswith("details.json"))
    details = _Stored(folder / WORK_FOLDER).ref(Details, name)
    return Result._of(read_verdict(_Stored(folder).path, details), provenance.config)


class _Stored(Workspace):
    def path(self, name: str) -> Path:
        path = self.work / name
        if not path.is_file():
            raise InputError(f"{path} is missing. Run the workflow again to restore it.")
        return path
