"""The jobs of a run. A job's files are named by a digest of everything that it depends on.

So a file that exists and is whole is never stale, whatever the clocks and Snakemake's records say.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from vinemeff import settings
from vinemeff.pipeline.files import digest, read_json, short
from vinemeff.pipeline.resources import Size

WORK_FOLDER = "intermediate"
DATA_FOLDER = "data"
RECORD = "record.json"

# summary.json is removed first and written last, so that it marks a complete result.
DECIDED = ("summary.json", "decisions.parquet", "decisions.tsv", "blocks.parquet", "excluded.tsv")
RESULTS = (*DECIDED, "report.html", "provenance.json")

OUTPUTS = {
    "index_input": ("index.json",),
    "rank_transform": ("ranks.parquet",),
    "fit_vine": ("vine.parquet",),
    "group_blocks": ("labels.parquet",),
    "simulate_null": ("curves.parquet",),
    "compute_statistics": ("statistics.parquet",),
    "permute": ("smallest_p.parquet",),
    "block_meff": ("meff.parquet",),
    "decide": (*DECIDED, "details.json"),
    "report": ("report.html",),
}


def step_file(step: str, key: str, name: str) -> str:
    return f"{step}/{key}.{name}"


@dataclass(frozen=True)
class Task:
    """One job. `inputs` maps roles to paths within the work folder."""

    step: str
    key: str
    shard: str | None
    settings: Mapping[str, Any]
    inputs: Mapping[str, list[str]]
    size: Size | None = field(default=None, compare=False)

    def file(self, name: str | None = None) -> str:
        return step_file(self.step, self.key, name or OUTPUTS[self.step][0])

    def files(self) -> list[str]:
        return [self.file(name) for name in (*OUTPUTS[self.step], RECORD)]


@dataclass(frozen=True)
class Plan:
    """A resolved config, with digests of the package's code and of the input files' state."""

    config: Mapping[str, Any]
    code: str
    versions: Mapping[str, str]
    fingerprint: str
    run_id: str

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @property
    def output(self) -> Path:
        return Path(self.config["output"])

    @property
    def work(self) -> Path:
        return self.output / WORK_FOLDER

    @property
    def marker(self) -> str:
        """The file that says that the results in `output` are those of this plan."""
        return step_file("publish", short(digest([self.config, self.index_task.key])), "done.json")

    @cached_property
    def index_task(self) -> Task:
        config = self.config
        wanted = {
            "data": config["data"],
            "test": {key: got for key, got in config["test"].items() if key != "alternative"},
            "block_file": config["blocks"]["path"],
            "needs_vine": settings.needs_vine(config),
            "fingerprint": self.fingerprint,
        }
        return self._task("index_input", wanted, {})

    def task(self, step: str, key: str) -> Task:
        return self.index_task if step == "index_input" else self.tasks()[key]

    def tasks(self) -> dict[str, Task]:
        """All jobs by key, each after those it reads from. The index must exist."""
        # Within a larger workflow, another rule may remake the input and so have it indexed again.
        written = (self.work / self.index_task.file()).stat().st_mtime_ns
        if written not in self._tasks_by_index:
            self._tasks_by_index[written] = self._tasks()
        return self._tasks_by_index[written]

    @cached_property
    def _tasks_by_index(self) -> dict[int, dict[str, Task]]:
        return {}

    def _tasks(self) -> dict[str, Task]:
        config, index = self.config, read_json(self.work / self.index_task.file())
        tasks = [task for shard in index["shards"] for task in self._shard_tasks(index, shard)]

        def gathered(step: str) -> list[str]:
            return [task.file() for task in tasks if task.step == step]

        size = max((task.size for task in tasks if task.size), key=lambda size: size.shard)
        solving = {"alpha": config["alpha"], "bound": config["meff"]["bound"]}
        meff = self._task("block_meff", solving, {"curves": gathered("simulate_null")}, size)
        decide = self._task(
            "decide",
            {
                **_with_statistic(settings.verdict_settings(config), index),
                "study": index["study"],
                "shards": [shard["parts"] for shard in index["shards"]],
                "vines": gathered("fit_vine"),
            },
            {
                **{name: [index[name]] for name in ("features", "excluded", "basis")},
                "meff": [meff.file()],
                "labels": gathered("group_blocks"),
                "curves": gathered("simulate_null"),
                "statistics": gathered("compute_statistics"),
                "smallest_p": gathered("permute"),
            },
            size,
        )
        shown = {key: value for key, value in config.items() if key != "output"}
        report = self._task(
            "report",
            {"config": shown, "inputs": index["inputs"]},
            {name: [decide.file(name)] for name in OUTPUTS["decide"] if name != "decisions.tsv"},
            size,
        )
        return {task.key: task for task in [self.index_task, *tasks, meff, decide, report]}

    def _shard_tasks(self, index: Mapping[str, Any], shard: Mapping[str, Any]) -> list[Task]:
        config, study, tasks = self.config, index["study"], []
        windows = [size for part in shard["parts"] for size in part["windows"]]
        samples, features, genotypes = study["n_samples"], index["n_features"], study["genotypes"]
        size = Size(samples, features, sum(windows), max(windows), genotypes)
        values = {"values": [part["file"] for part in shard["parts"]]}
        design = {**values, "basis": [index["basis"]]}
        observed = {**design, "outcome": [index["outcome"]] if index["outcome"] else []}

        def add(step: str, wanted: dict[str, Any], inputs: dict[str, list[str]]) -> list[str]:
            task = self._task(step, _with_statistic(wanted, index), inputs, size, shard["name"])
            tasks.append(task)
            return [task.file()]

        vine = []
        if settings.needs_vine(config):
            ranking = settings.rank_settings(config, genotypes)
            ranks = add("rank_transform", ranking, design if ranking["residuals"] else values)
            vine = add("fit_vine", settings.vine_settings(config, genotypes), {"ranks": ranks})
        grouping = settings.block_settings(config, features)
        layout = [{key: part[key] for key in ("place", "windows")} for part in shard["parts"]]
        labels = add(
            "group_blocks",
            {**grouping, "parts": layout},
            {"vine": vine if grouping["method"] == "vine" else [], "given": shard["given"]},
        )
        null = settings.null_settings(config)
        add(
            "simulate_null",
            {**null, "parts": layout, "only_shard": len(index["shards"]) == 1},
            {
                **(observed if null["kind"] == "vine-resample" else design),
                "labels": labels,
                "vine": vine if settings.vine_is_null(config) else [],
            },
        )
        add("compute_statistics", {"test": settings.marginal_settings(config)}, observed)
        permuting = settings.permutation_settings(config, samples, features)
        if permuting["count"]:
            add("permute", permuting, observed)
        return tasks

    def _task(
        self,
        step: str,
        wanted: Mapping[str, Any],
        inputs: Mapping[str, list[str]],
        size: Size | None = None,
        shard: str | None = None,
    ) -> Task:
        key = short(digest([step, self.code, wanted, inputs]))
        return Task(step, key, shard, wanted, inputs, size)


def _with_statistic(wanted: dict[str, Any], index: Mapping[str, Any]) -> dict[str, Any]:
    """A step that calls the user's statistic depends on its source file."""
    if "test" in wanted and index["statistic_sha256"]:
        return {**wanted, "statistic_sha256": index["statistic_sha256"]}
    return wanted
