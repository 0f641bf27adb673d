"""vinemeff reproduce"""

import json
from collections.abc import Sequence
from pathlib import Path

from vinemeff.cli.launch import launch
from vinemeff.errors import InputError
from vinemeff.pipeline.store.files import write_text
from vinemeff.pipeline.store.layout import WORK_FOLDER
from vinemeff.report.folders import Folders


def reproduce(
    runs: int, output: Path, cores: str | None, profile: str | None, flags: Sequence[str]
) -> int:
    if runs < 2:
        raise InputError("--runs must be at least 2, for there to be a Monte Carlo error.")
    output = output.absolute()
    work = output / WORK_FOLDER
    tables = output / f"tables-{runs}-runs.md"
    config = work / "configs" / f"{runs}.yaml"
    write_text(config, json.dumps({"runs": runs}))
    status, _ = launch(
        "reproduce.smk",
        config,
        output,
        work,
        cores=cores,
        profile=profile,
        flags=flags,
        environment={},
        folders=Folders({}),
    )
    if status == 0 and tables.exists():
        print(tables.read_text(encoding="utf-8"))
        print(f"Written to {tables}, and as numbers to {tables.with_suffix('.json').name}.")
    return int(status != 0)
