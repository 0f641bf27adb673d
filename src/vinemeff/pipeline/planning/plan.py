"""The jobs of a run. A job's files are named by a digest of everything that it is given.

So a file that exists and is whole is never stale, whatever the clocks and Snakemake's records say.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import get_type_hints

from vinemeff.config.sections import Config
from vinemeff.config.settings import IndexSettings, ResultsSettings
from vinemeff.data.formats import genotype_format
from vinemeff.pipeline.planning.identity import (
    code_digest,
    data_inputs,
    input_files,
    new_run_id,
    results_inputs,
    statistic_file,
)
from vinemeff.pipeline.store.files import digest, input_fingerprint, read_json, short
from vinemeff.pipeline.store.layout import RECORD, WORK_FOLDER, result_files, step_file
from vinemeff.pipeline.store.provenance import IN_PIECES, JobRecord, read_sealed, write_sealed
from vinemeff.pipeline.store.tasks import Task, task_key
from vinemeff.pipeline.store.workspace import Workspace
from vinemeff.records import Ref, from_plain, references, to_plain
from vinemeff.running.needs import Needs, Size
from vinemeff.running.step import Reads, Settings, Step, Writes
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs
from vinemeff.steps.report import REPORT, ReportReads, ReportSettings


class _Unfinished(Exception):
    """The jobs that follow depend on what a checkpoint will find."""


@dataclass(frozen=True)
class Jobs:
    """By key, each after those it reads from. `waiting_for` is the checkpoint that ends them."""

    config: Config
    tasks: Mapping[str, Task]
    waiting_for: Task | None


@dataclass(frozen=True)
class _Begun:
    """What a plan has besides its config. A scheduler may not pass the environment on to jobs."""

    code: str
    fingerprints: Fingerprints
    run_id: str


@dataclass(frozen=True)
class Plan:
    """A resolved config, with digests of the package's code and of the input files' state."""

    config: Config
    code: str
    fingerprints: Fingerprints
    run_id: str

    @property
    def output(self) -> Path:
        return Path(self.config.output)

    @property
    def work(self) -> Path:
        return self.output / WORK_FOLDER

    @cached_property
    def results(self) -> tuple[str, ...]:
        genotypes = any(map(genotype_format, self.config.data.path))
        return result_files(self.config.several_outcomes, genotypes)

    @cached_property
    def key(self) -> str:
        return short(digest([to_plain(self.config), to_plain(self.fingerprints), self.code]))

    @property
    def marker(self) -> str:
        """The file that says that the results in `output` are those of this plan."""
        return step_file("publish", self.key, "done.json")

    def record_begun(self) -> None:
        write_sealed(_begun_file(self.config), _Begun(self.code, self.fingerprints, self.run_id))

    def jobs(self, finished: Callable[[Task], bool]) -> Jobs:
        """As far as they are known. `finished` is asked about each checkpoint in turn."""
        planner = _Planner(self, self.config, finished)
        with suppress(_Unfinished):
            self._walk(planner)
        return Jobs(planner.config, planner.tasks, planner.waiting_for)

    def publishing(self, jobs: Jobs) -> Task:
        """The last job, which is given the config and the record of every other."""
        records = tuple(task.file(RECORD) for task in jobs.tasks.values())
        return Task(
            step="publish",
            home="",
            key=self.key,
            shard=None,
            code=self.code,
            settings=to_plain(jobs.config),
            reads={"results": list(self.results)},
            inputs={"records": records},
            outputs=("done.json",),
            needs=Needs(0, 0),
            uses_pandas=True,
        )

    def _walk(self, run: "_Planner") -> None:
        inputs = read_inputs(run, self.config, self.fingerprints)
        hashes = dict.fromkeys(input_files(self.config), IN_PIECES)
        for task in run.tasks.values():
            record = from_plain(JobRecord, read_json(self.work / task.file(RECORD)))
            hashes |= {file.path: file.sha256 for file in record.inputs if file.path in hashes}
        run.config = inputs.config
        found = analysis(run, inputs, hashes.get(statistic_file(self.config) or ""))
        shown = ReportSettings(replace(run.config, output=""), hashes)
        run(REPORT, shown, ReportReads(found.verdict), found.size)


@dataclass
class _Planner:
    """A runner that makes tasks. Loading a step's result makes that step a checkpoint."""

    plan: Plan
    config: Config
    finished: Callable[[Task], bool]
    tasks: dict[str, Task] = field(default_factory=dict)
    waiting_for: Task | None = None
    _readers: dict[str, str] = field(default_factory=dict)

    def _sources(self, settings: object) -> list[str]:
        """The user's files that a step with these settings reads whole."""
        if isinstance(settings, ResultsSettings):
            return results_inputs(self.plan.config, settings.outcome)
        return data_inputs(self.plan.config) if isinstance(settings, IndexSettings) else []

    def __call__(
        self,
        step: Step[Settings, Reads, Writes],
        settings: Settings,
        reads: Reads,
        size: Size,
        shard: str | None = None,
    ) -> Ref[Writes]:
        given = to_plain(settings)
        read = to_plain(reads)
        task = Task(
            step=step.name,
            home=step.call.__module__,
            key=task_key(step.name, self.plan.code, given, read),
            shard=shard,
            code=self.plan.code,
            settings=given,
            reads=read,
            inputs={role: references(value) for role, value in vars(reads).items()},
            outputs=step.files,
            needs=step.needs(settings, size),
            advice=step.advice,
            uses_pandas=step.uses_pandas,
            uses_kernels=size.subsample > 0,
            sources=tuple(self._sources(settings)),
            rests_on=tuple(
                self._readers[name] for name in references(reads) if name in self._readers
            ),
        )
        self.tasks[task.key] = task
        if task.sources:
            self._readers[task.file()] = task.file(RECORD)

        def load() -> Writes:
            if not self.finished(self.tasks[task.key]):
                self.waiting_for = self.tasks[task.key]
                raise _Unfinished
            kind: type[Writes] = get_type_hints(step.call)["return"]
            return Workspace(self.plan.work).ref(kind, task.file()).load()

        return Ref(task.file(), load)


def begun_plan(config: Config) -> Plan | None:
    """That of the last run of this config, as its main process saw the inputs and the code."""
    begun = read_sealed(_Begun, _begun_file(config))
    return Plan(config, begun.code, begun.fingerprints, begun.run_id) if begun else None


def _begun_file(config: Config) -> Path:
    name = step_file("plans", short(digest(to_plain(config))), "plan.json")
    return Path(config.output) / WORK_FOLDER / name


def new_plan(config: Config, run_id: str | None = None, environment: Path | None = None) -> Plan:
    """`environment` is the file that pins the jobs' libraries, where those are not this
    process's.
    """
    code = code_digest(environment)
    fingerprints = Fingerprints(
        data=input_fingerprint(data_inputs(config)),
        results={
            outcome: input_fingerprint(results_inputs(config, outcome))
            for outcome in config.data.results_by_outcome
        },
    )
    return Plan(config, code, fingerprints, run_id or new_run_id())
