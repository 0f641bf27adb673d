"""vinemeff run"""

import json
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vinemeff.commands.launch import launch
from vinemeff.config_file import load_config
from vinemeff.data.formats import check_fileset
from vinemeff.data.text import require_file
from vinemeff.errors import counted
from vinemeff.pipeline import lock, upkeep
from vinemeff.pipeline.files import digest, read_json, short, write_text
from vinemeff.pipeline.identity import input_files, new_plan
from vinemeff.pipeline.wiring import RUN_ID_VARIABLE
from vinemeff.report.wording import summary_lines
from vinemeff.settings import Settings


def run(
    config: Path | None,
    overrides: Sequence[str],
    cores: str | None,
    profile: str | None,
    flags: Sequence[str],
) -> int:
    return run_config(load_config(default_config(config), overrides), cores, profile, flags)


def default_config(config: Path | None) -> Path | None:
    if config is None and Path("config.yaml").is_file():
        print("Using config.yaml", file=sys.stderr)
        return Path("config.yaml")
    return config


def run_config(
    config: Settings,
    cores: str | None,
    profile: str | None,
    flags: Sequence[str],
    quiet: bool = False,
) -> int:
    for path in input_files(config):
        require_file(path)
    for path in config["data"]["path"]:
        check_fileset(path)
    plan = new_plan(config)
    lock.acquire(plan.work)
    try:
        upkeep.protect_results(plan, input_files(config))
        upkeep.forget_failures(plan.work)
        config_file = plan.work / "configs" / f"{short(digest(config))}.yaml"
        write_text(config_file, json.dumps(config, indent=1))
        status = launch(
            "Snakefile", config_file, plan.output, plan.work,
            cores=cores, profile=profile, flags=flags, environment={RUN_ID_VARIABLE: plan.run_id},
        )  # fmt: skip
    finally:
        lock.release(plan.work)
    if status:
        logs = f"The logs are in {plan.work / 'logs'}. The same command goes on from here."
        cause, status = upkeep.reported_failure(plan.work) or ("", 2 if status == 2 else 1)
        if status == 1:
            print(logs, file=sys.stderr)
        if cause:
            print(f"Error: {cause}", file=sys.stderr)
        return status
    if (plan.work / plan.marker).exists() and not (quiet or _only_inspects(flags)):
        provenance = read_json(plan.output / "provenance.json")
        print(*_reuse_lines(provenance, plan.run_id), sep="\n")
        print("", *summary_lines(read_json(plan.output / "summary.json")), sep="\n")
        print(f"Results:     {plan.output} (open report.html; the table is decisions.tsv)")
    return 0


def _only_inspects(flags: Sequence[str]) -> bool:
    """Whether Snakemake was asked for a listing, which our summary would spoil."""
    listings = ("-n", "--dry", "--dag", "--d3dag", "--rulegraph", "--filegraph", "--list", "--summ")
    return any(flag.startswith(listings) for flag in flags)


def _reuse_lines(provenance: Mapping[str, Any], run_id: str) -> list[str]:
    steps = provenance["steps"]
    ran = [step for step in steps if step["run_id"] == run_id]
    if not ran:
        return [f"Nothing changed: reused all {counted(len(steps), 'job')}."]
    totals = Counter(step["step"] for step in steps)

    def listed(chosen: list[Mapping[str, Any]]) -> str:
        counts = Counter(step["step"] for step in chosen)
        return ", ".join(
            name + (f" ({count} of {totals[name]} shards)" if totals[name] > 1 else "")
            for name, count in counts.items()
        )

    if all(step["reason"] == "first run" for step in steps):
        return [f"Computed all {counted(len(steps), 'job')}: first run."]
    reused = [step for step in steps if step["run_id"] != run_id]
    return [f"Reused {listed(reused)}."] * bool(reused) + [
        f"Computed {listed([step for step in ran if step['reason'] == reason])}: {reason}."
        for reason in dict.fromkeys(step["reason"] for step in ran)
    ]
