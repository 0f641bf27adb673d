"""What the Snakefile knows of a run: the paths, resources and command of each rule."""

import json
import os
import sys
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import vinemeff
from vinemeff.config import resolve_config
from vinemeff.errors import InputError
from vinemeff.pipeline import lock, resources, upkeep
from vinemeff.pipeline.files import digest, read_json, short
from vinemeff.pipeline.identity import input_files, new_plan
from vinemeff.pipeline.plan import DATA_FOLDER, OUTPUTS, RECORD, RESULTS, Plan, Task, step_file
from vinemeff.report.wording import labelled

RUN_ID_VARIABLE = "VINEMEFF_RUN_ID"
UNDERSTOOD_MARK = "vinemeff | "


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and beside src/ in a checkout."""
    package = Path(vinemeff.__file__).parent
    return next(f for f in (package / "workflow", package.parents[1] / "workflow") if f.is_dir())


def snakefile() -> str:
    """The path of the workflow, for the `snakefile` of a Snakemake `module`."""
    return str(workflow_folder() / "Snakefile")


def python_command(workflow: Any) -> list[str]:
    """How a rule runs one of our modules. A conda environment borrows the package from here."""
    deployment = getattr(workflow.deployment_settings, "deployment_method", ())
    if not any(method.name == "CONDA" for method in deployment):
        return [sys.executable, "-P", "-m"]
    return ["python", "-P", str(workflow_folder() / "scripts" / "borrow.py"), vinemeff.__file__]


class Wiring:
    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        try:
            self._start(config, workflow)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None

    def _start(self, config: Mapping[str, Any], workflow: Any) -> None:
        config_files = list(workflow.overwrite_configfiles or [])
        resolved = resolve_config(config, Path(config_files[-1]).parent if config_files else ".")
        # Cluster jobs read the Snakefile again, and must not see later changes to the inputs.
        variable = f"VINEMEFF_PLAN_{short(digest(resolved))}"
        if not workflow.is_main_process and variable in os.environ:
            self.plan = Plan(resolved, **json.loads(os.environ[variable]))
        else:
            self.plan = new_plan(resolved, os.environ.get(RUN_ID_VARIABLE))
            os.environ[variable] = json.dumps(
                {key: value for key, value in asdict(self.plan).items() if key != "config"}
            )
        self._python, self._silent = python_command(workflow), not workflow.is_main_process
        self._output = Path(os.path.relpath(self.plan.output.resolve()))
        self._work = self._output / self.plan.work.name
        if "{" in str(self._output) or "}" in str(self._output):
            raise InputError("output: Snakemake takes braces for wildcards. Use `vinemeff run`.")
        if workflow.is_main_process:
            if self.plan.work.is_dir():
                self.begin()
            upkeep.prepare(self.plan, input_files(resolved))

    def begin(self) -> None:
        if lock.acquire(self.plan.work):
            upkeep.remove_partial_files(self.plan.output, self.plan.work)
        upkeep.forget_failures(self.plan.work)

    def explain_failure(self) -> None:
        if cause := upkeep.reported_failure(self.plan.work):
            print(f"Error: {cause[0]}", file=sys.stderr)

    def sources(self, _: Any) -> list[str]:
        # The fingerprint covers names that Snakemake would take for patterns.
        return [path for path in input_files(self.plan.config) if "{" not in path]

    def results(self) -> list[str]:
        return [str(self._output / name) for name in RESULTS]

    def result(self, name: str) -> str:
        return str(self._output / name)

    def marker(self) -> str:
        return str(self._work / self.plan.marker)

    def after_index(self, checkpoints: Any) -> Callable[[Any], list[str]]:
        """The files of all jobs, which are known once the input is indexed."""

        def files(_: Any) -> list[str]:
            checkpoints.index_input.get(key=self.plan.index_task.key)
            self._say_what_was_read()
            return [
                str(self._work / n) for task in self.plan.tasks().values() for n in task.files()
            ]

        return files

    def _say_what_was_read(self) -> None:
        if self._silent:
            return
        self._silent = True
        index = read_json(self.plan.work / self.plan.index_task.file())
        for line in index["study"]["understood"]:
            print(textwrap.indent(labelled(*line), UNDERSTOOD_MARK), file=sys.stderr, flush=True)

    def outputs(self, step: str) -> list[str]:
        names = (*OUTPUTS[step], RECORD)
        return [str(self._work / step_file(step, "{key}", name)) for name in names]

    def log(self, step: str, kind: str = "log") -> str:
        key = self.plan.marker.partition("/")[2][:20] if step == "publish" else "{key}"
        return str(self._work / "logs" / f"{key}.{step}.{kind}")

    def inputs(self, step: str, ancient: Callable[[str], Any]) -> Callable[[Any], list[Any]]:
        """The index's files are named by their content, so their age says nothing."""

        def files(wildcards: Any) -> list[Any]:
            roles = self.plan.task(step, wildcards.key).inputs.values()
            return [
                (ancient if name.startswith(f"{DATA_FOLDER}/") else str)(str(self._work / name))
                for names in roles
                for name in names
            ]

        return files

    def settings(self, step: str) -> Callable[[Any], dict[str, Any]]:
        return lambda wildcards: dict(self.plan.task(step, wildcards.key).settings)

    def command(self, step: str) -> Callable[[Any, int], list[str]]:
        # Snakemake does not compare a param that depends on threads. It must not: this one has
        # the whole config in it.
        def command(wildcards: Any, threads: int) -> list[str]:
            key = wildcards.get("key", "-")
            arguments = [step, key, str(threads), self.plan.to_json()]
            return [*self._python, "vinemeff.pipeline.job", *arguments]

        return command

    def threads(self, step: str) -> Callable[[Any], int]:
        return lambda wildcards: self._needs(self.plan.task(step, wildcards.key)).threads

    def memory_mb(self, step: str) -> Callable[[Any, int], int]:
        def memory(wildcards: Any, attempt: int) -> int:
            return self._needs(self.plan.task(step, wildcards.key)).memory_mb << (attempt - 1)

        return memory

    def minutes(self, step: str) -> Callable[[Any, int], int]:
        def minutes(wildcards: Any, attempt: int) -> int:
            return self._needs(self.plan.task(step, wildcards.key)).minutes << (attempt - 1)

        return minutes

    def _needs(self, task: Task) -> resources.Needs:
        config = self.plan.config
        if task.size:
            return resources.step_needs(task.step, config, task.size)
        return resources.indexing_needs(input_files(config))
