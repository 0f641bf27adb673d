"""A job as it is written down for the process that runs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from vinemeff.pipeline.store.files import digest, short
from vinemeff.pipeline.store.layout import RECORD, step_file, task_file
from vinemeff.pipeline.store.provenance import read_sealed
from vinemeff.records import Plain
from vinemeff.running.needs import Needs


@dataclass(frozen=True)
class Task:
    """`settings` and `reads` are the step's own records, as plain values.

    `inputs` has the files of `reads` by role. `sources` are the user's files, which the first jobs
    read. `home` is the module that declares the step.
    """

    step: str
    home: str
    key: str
    shard: str | None
    code: str
    settings: Mapping[str, Plain]
    reads: Mapping[str, Plain]
    inputs: Mapping[str, tuple[str, ...]]
    outputs: tuple[str, ...]
    needs: Needs
    advice: str = ""
    uses_pandas: bool = True
    uses_kernels: bool = False
    sources: tuple[str, ...] = ()
    # The plan reads these records of the user's files once this job is done, so it needs them too.
    rests_on: tuple[str, ...] = ()

    def file(self, name: str | None = None) -> str:
        return step_file(self.step, self.key, name or self.outputs[0])

    def files(self) -> list[str]:
        return [self.file(name) for name in (*self.outputs, RECORD)]


def task_key(step: str, code: str, settings: Plain, reads: Plain) -> str:
    return short(digest([step, code, settings, reads]))


def read_task(work: Path, key: str) -> Task:
    task = read_sealed(Task, work / task_file(key))
    if task is None:
        raise RuntimeError(f"{work / task_file(key)} is missing or damaged. Run again.")
    return task
