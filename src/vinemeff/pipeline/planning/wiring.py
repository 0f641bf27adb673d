"""What the Snakefile knows of a run: the paths, resources and command of each rule."""

import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import vinemeff
from vinemeff.config.settings import Findings
from vinemeff.configure.resolve import resolve_config
from vinemeff.errors import InputError
from vinemeff.pipeline.jobs import client
from vinemeff.pipeline.jobs.server import SERVER_VARIABLE
from vinemeff.pipeline.planning.identity import input_files
from vinemeff.pipeline.planning.plan import Jobs, Plan, begun_plan, new_plan
from vinemeff.pipeline.store import access, history, lock, upkeep
from vinemeff.pipeline.store.files import read_json, write_text
from vinemeff.pipeline.store.layout import DATA_FOLDER, RECORD, REFUSAL, sibling, task_file
from vinemeff.pipeline.store.provenance import read_sealed, write_sealed
from vinemeff.pipeline.store.tasks import Task, read_task
from vinemeff.records import from_plain
from vinemeff.running.needs import refuse_beyond_memory
from vinemeff.steps.index_input import INDEX_INPUT

RUN_ID_VARIABLE = "VINEMEFF_RUN_ID"
UNDERSTOOD_MARK = "vinemeff | "
# The Slurm plugin keeps two Snakemake processes inside each allocation.
_EXECUTOR_MB = 300
_SPECIAL_TO_SNAKEMAKE = re.compile(r"[{}]|<[a-z][a-z0-9_]*>")


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and beside src/ in a checkout."""
    package = Path(vinemeff.__file__).parent
    return next(f for f in (package / "workflow", package.parents[1] / "workflow") if f.is_dir())


def snakefile() -> str:
    """Find the workflow.

    Returns
    -------
    str
        Its path, for the `snakefile` of a Snakemake `module`.
    """
    return str(workflow_folder() / "Snakefile")


def python_command(workflow: Any) -> list[str]:
    """How a rule runs one of our modules. A conda environment borrows the package from here."""
    deployment = getattr(workflow.deployment_settings, "deployment_method", ())
    if not any(method.name == "CONDA" for method in deployment):
        return [sys.executable, "-P", "-m"]
    return ["python", "-P", str(workflow_folder() / "scripts" / "borrow.py"), vinemeff.__file__]


def prepare(plan: Plan) -> upkeep.Sweeper:
    """Remove what cannot be trusted, and the marker unless the results are this plan's."""
    published = (
        upkeep.protect_results(plan.output, input_files(plan.config), plan.results) == plan.marker
    )
    sweeper = upkeep.Sweeper(plan.work)
    if not (sweeper.sweep(plan.jobs(sweeper.is_sound).tasks.values()) and published):
        (plan.work / plan.marker).unlink(missing_ok=True)
        if last := upkeep.last_provenance(plan.output):
            history.set_aside(plan.output, last[1])
    return sweeper


class Wiring:
    """Its methods that take `wildcards` are for the rules to name."""

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        self._workflow = workflow
        self._python = python_command(workflow)
        self._tasks: dict[str, Task] = {}
        self._known: dict[tuple[int, ...], Jobs] = {}
        try:
            self._start(config)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None

    def _start(self, config: Mapping[str, Any]) -> None:
        config_files = self._workflow.overwrite_configfiles
        is_main = self._workflow.is_main_process
        resolved = resolve_config(config, Path(config_files[-1]).parent if config_files else ".")
        # Cluster jobs read the Snakefile again, and must not see later changes to the inputs.
        plan = None if is_main else begun_plan(resolved)
        # A killed run leaves its jobs in the queue. They would delete the files of the next run.
        if plan and os.environ.get(RUN_ID_VARIABLE, plan.run_id) != plan.run_id:
            raise InputError("A later run has taken over from the one that submitted this job.")
        if plan is None:
            pinned = workflow_folder().parent / "envs" / "vinemeff.yaml"
            conda = pinned if self._python[0] != sys.executable else None
            plan = new_plan(resolved, os.environ.get(RUN_ID_VARIABLE), conda)
        self.plan = plan
        self._output = Path(os.path.relpath(self.plan.output.resolve()))
        if _SPECIAL_TO_SNAKEMAKE.search(str(self._output)):
            raise InputError(
                "output: Snakemake takes {braces} and <brackets> in a path for variables. Use "
                "`vinemeff run`."
            )
        if is_main:
            if self.plan.work.is_dir():
                self.begin()
            self._sweeper = prepare(self.plan)

    def begin(self) -> None:
        lock.acquire(self.plan.work)
        access.restrict(self.plan.work, input_files(self.plan.config))
        self.plan.record_begun()
        upkeep.remove_partial_files(self.plan.output, self.plan.work)
        upkeep.forget_failures(self.plan.work)

    def explain_failure(self) -> None:
        if cause := upkeep.reported_failure(self.plan.work):
            print(f"Error: {cause[0]}", file=sys.stderr)

    def file(self, name: str) -> str:
        """A path within the work folder."""
        return str(self._output / self.plan.work.name / name)

    def result(self, name: str) -> str:
        return str(self._output / name)

    def results(self) -> list[str]:
        return [*map(self.result, self.plan.results), self.file(self.plan.marker)]

    def tables(self) -> list[str]:
        return [
            self.result(name) for name in self.plan.results if name.endswith((".tsv", ".parquet"))
        ]

    def sources(self, wildcards: Any) -> list[str]:
        # The fingerprint covers names that Snakemake would take for patterns.
        return [p for p in self._task(wildcards).sources if not _SPECIAL_TO_SNAKEMAKE.search(p)]

    def reads(self, role: str) -> Callable[[Any], list[str]]:
        """A role's files, with the records that the job checks them against."""
        from snakemake.io import ancient

        def files(wildcards: Any) -> list[str]:
            names = self._task(wildcards).inputs[role]
            kept = [name for name in names if name.startswith(f"{DATA_FOLDER}/")]
            made = [f for name in names if name not in kept for f in (name, sibling(name, RECORD))]
            # Files that are named by their content cannot be stale, whatever their age.
            return [*(ancient(self.file(name)) for name in kept), *map(self.file, made)]

        return files

    def all_jobs(self, checkpoints: Any, until: str = "") -> Callable[[Any], list[str]]:
        """The files of every job, or of those that need not wait for the checkpoint `until`."""

        def files(_: Any) -> list[str]:
            jobs = self._jobs(checkpoints, until)
            if not jobs.waiting_for:
                self._tasks[self.plan.key] = self.plan.publishing(jobs)
            return [self.file(name) for task in jobs.tasks.values() for name in task.files()]

        return files

    def settings(self, wildcards: Any) -> dict[str, Any]:
        return dict(self._task(wildcards).settings)

    def command(self, wildcards: Any, threads: int) -> list[str]:
        # Snakemake does not compare a param that depends on threads. It must not: this one has
        # the run's ID in it.
        task = self._task(wildcards)
        path = self.plan.work / task_file(self._key(wildcards))
        if self._workflow.is_main_process and read_sealed(Task, path) != task:
            write_sealed(path, task)
        arguments = [str(self.plan.work), task.key, str(threads), self.plan.run_id]
        if not self.uses_server:
            return [*self._python, "vinemeff.pipeline.jobs.run", *arguments]
        if task.home:
            arguments.append(f"logs/{task.key}.{task.step}.tsv")
        address = os.environ[SERVER_VARIABLE]
        return [sys.executable, "-I", "-S", client.__file__, address, *arguments]

    @property
    def uses_server(self) -> bool:
        """Whether the jobs are forks of the launcher's server, which measure themselves."""
        own_python = self._python[0] == sys.executable and not self._workflow.non_local_exec
        return own_python and self._workflow.is_main_process and SERVER_VARIABLE in os.environ

    def leave_benchmarks_to_jobs(self) -> None:
        """Snakemake would measure the client, which only waits."""
        if self.uses_server:
            for rule in self._workflow.rules:
                rule._benchmark = None

    def threads(self, wildcards: Any) -> int:
        return self._task(wildcards).needs.threads

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        around = _EXECUTOR_MB if self._workflow.non_local_exec else 0
        return around + (self._task(wildcards).needs.memory_mb << (attempt - 1))

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return self._task(wildcards).needs.minutes << (attempt - 1)

    def _key(self, wildcards: Any) -> str:
        return str(wildcards.get("key", self.plan.key))

    def _task(self, wildcards: Any) -> Task:
        key = self._key(wildcards)
        if key == self.plan.key and key not in self._tasks:
            return self.plan.publishing(Jobs(self.plan.config, {}, None))
        return self._tasks.get(key) or read_task(self.plan.work, key)

    def _jobs(self, checkpoints: Any, until: str) -> Jobs:
        """Raises what Snakemake expects while a checkpoint is still to run."""
        state: tuple[int, ...] = ()
        while True:
            if state not in self._known:
                self._known[state] = self._plan_after(len(state))
            checkpoint = self._known[state].waiting_for
            if checkpoint is None or checkpoint.step == until:
                return self._known[state]
            getattr(checkpoints, checkpoint.step).get(key=checkpoint.key)
            # Within a larger workflow, another rule may remake the input, and so the index.
            state += ((self.plan.work / checkpoint.file()).stat().st_mtime_ns,)

    def _plan_after(self, checkpoints: int) -> Jobs:
        passed = iter([True] * checkpoints)
        try:
            jobs = self.plan.jobs(lambda _: next(passed, False))
            # Other nodes may be larger than this one.
            if not self._workflow.non_local_exec:
                for task in jobs.tasks.values():
                    refuse_beyond_memory(task.step, task.needs, task.advice)
        except InputError as error:
            write_text(self.plan.work / REFUSAL, str(error))
            raise
        self._tasks.update(jobs.tasks)
        if self._workflow.is_main_process:
            self._sweeper.sweep(jobs.tasks.values())
            if checkpoints == (2 if self.plan.config.data.results else 1):
                self._say_what_was_read(jobs)
        return jobs

    def _say_what_was_read(self, jobs: Jobs) -> None:
        [task] = [task for task in jobs.tasks.values() if task.step == INDEX_INPUT.name]
        index = read_json(self.plan.work / task.file())
        for label, text in from_plain(Findings, index["study"]).understood:
            print(f"{UNDERSTOOD_MARK}{label}: {text}", file=sys.stderr, flush=True)
