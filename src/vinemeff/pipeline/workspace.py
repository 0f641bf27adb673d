"""A job's view of the work folder. Every file it reads is checked and remembered."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vinemeff.arrays import Array
from vinemeff.pipeline import parquet
from vinemeff.pipeline.files import sha256
from vinemeff.pipeline.plan import Task
from vinemeff.pipeline.upkeep import has_recorded_content


class Workspace:
    def __init__(self, work: Path, task: Task, threads: int) -> None:
        self.task, self.settings, self.threads = task, task.settings, threads
        self.read: dict[str, str] = {}
        self._work = work

    def checked(self, name: str) -> Path:
        path = self._work / name
        if name not in self.read:
            self.read[name] = sha256(path)
            if not has_recorded_content(self._work, name, self.read[name]):
                path.unlink()
                raise RuntimeError(f"{path} was damaged. Run again to have it rebuilt.")
        return path

    def inputs(self, role: str) -> list[Path]:
        return [self.checked(name) for name in self.task.inputs.get(role, [])]

    def output(self, name: str | None = None) -> Path:
        return self._work / self.task.file(name)

    def windows(self, role: str = "values") -> Iterator[Array]:
        for path in self.inputs(role):
            yield from parquet.read_windows(path)

    def column(self, role: str, name: str) -> Array | None:
        """One column of the role's files, joined; None if there are no such files."""
        parts = [parquet.read_arrays(path)[0][name] for path in self.inputs(role)]
        return np.concatenate(parts) if parts else None

    def design(self) -> tuple[Array, Array | None]:
        """The covariates' basis and the outcome."""
        columns = parquet.read_arrays(self.inputs("basis")[0])[0]
        samples = len(columns.pop("sample"))
        basis = np.array(list(columns.values())).reshape(-1, samples)
        return basis, self.column("outcome", "outcome")
