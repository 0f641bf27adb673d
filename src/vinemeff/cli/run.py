"""vinemeff run"""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from vinemeff.cli.launch import launch
from vinemeff.cli.paths import as_given
from vinemeff.cli.progress import has_said_size
from vinemeff.config.sections import Config
from vinemeff.configure.resolve import load_config
from vinemeff.data.formats import check_fileset
from vinemeff.decisions.summary import FamilySummary, Summary
from vinemeff.errors import counted
from vinemeff.pipeline.planning.identity import input_files
from vinemeff.pipeline.planning.plan import Plan, begun_plan, new_plan
from vinemeff.pipeline.planning.wiring import RUN_ID_VARIABLE
from vinemeff.pipeline.store import lock, upkeep
from vinemeff.pipeline.store.files import digest, read_json, short, write_text
from vinemeff.pipeline.store.provenance import JobRecord, read_provenance
from vinemeff.records import from_plain, to_plain
from vinemeff.report.folders import Folders
from vinemeff.report.wording import change_lines, family_lines, summary_lines
from vinemeff.text import require_file


def run(
    config: Path | None,
    overrides: Sequence[str],
    cores: str | None,
    profile: str | None,
    flags: Sequence[str],
) -> int:
    config = default_config(config)
    with as_given(config, overrides) as folders:
        return run_config(load_config(config, overrides), cores, profile, flags, folders)


def default_config(config: Path | None) -> Path | None:
    if config is None and Path("config.yaml").is_file():
        print("Using config.yaml", file=sys.stderr)
        return Path("config.yaml")
    return config


def run_config(
    config: Config,
    cores: str | None,
    profile: str | None,
    flags: Sequence[str],
    folders: Folders,
    quiet: bool = False,
) -> int:
    for path in input_files(config):
        require_file(path)
    for path in config.data.path:
        check_fileset(path)
    plan = new_plan(config)
    lock.acquire(plan.work)
    try:
        upkeep.protect_results(plan.output, input_files(config), plan.results)
        upkeep.forget_failures(plan.work)
        config_file = plan.work / "configs" / f"{short(digest(to_plain(config)))}.yaml"
        write_text(config_file, json.dumps(to_plain(config), indent=1))
        status, messages = launch(
            "Snakefile",
            config_file,
            plan.output,
            plan.work,
            cores=cores,
            profile=profile,
            flags=flags,
            environment={RUN_ID_VARIABLE: plan.run_id},
            folders=folders,
        )
    finally:
        lock.release(plan.work)
    if status:
        logs = f"The logs are in {plan.work / 'logs'}. The same command goes on from here."
        cause, status = upkeep.reported_failure(plan.work) or ("", 2 if status == 2 else 1)
        if status == 1:
            print(folders.changed(logs), file=sys.stderr)
        if cause:
            print(f"Error: {folders.changed(cause)}", file=sys.stderr)
        return status
    if _is_published(plan) and not (quiet or _only_inspects(flags)):
        print(*_closing_lines(plan, folders, messages), sep="\n")
    return 0


def _closing_lines(plan: Plan, folders: Folders, messages: list[str]) -> list[str]:
    stored = read_json(plan.output / "summary.json")
    if plan.config.several_outcomes:
        answer = family_lines(folders.changed_throughout(from_plain(FamilySummary, stored)))
        table = "families"
    else:
        summary = folders.changed_throughout(from_plain(Summary, stored))
        answer = summary_lines(summary, says_size=not has_said_size(messages, summary.n_features))
        table = "decisions"
    output = folders.changed(str(plan.output))
    provenance = read_provenance(plan.output)
    lines = [*_reuse_lines(provenance.steps, plan.run_id), "", *answer]
    lines.append(f"Results:     {output} (open report.html; the table is {table}.tsv)")
    changes = provenance.changes
    if changes and changes.run_id == plan.run_id:
        lines += ["", f"Since the last result, which is kept in {output}/{changes.kept}:"]
        lines += change_lines(changes.lines)
    return lines


def _is_published(plan: Plan) -> bool:
    """Under conda the jobs' libraries, and so the marker, are not those of this process."""
    begun = begun_plan(plan.config) or plan
    return (plan.work / begun.marker).exists()


def _only_inspects(flags: Sequence[str]) -> bool:
    """Whether Snakemake was asked for a listing, which our summary would spoil."""
    listings = ("-n", "--dry", "--dag", "--d3dag", "--rulegraph", "--filegraph", "--list", "--summ")
    return any(flag.startswith(listings) for flag in flags)


def _reuse_lines(steps: Sequence[JobRecord], run_id: str) -> list[str]:
    ran = [step for step in steps if step.run_id == run_id]
    if not ran:
        return [f"Nothing changed: reused all {counted(len(steps), 'job')}."]
    totals = Counter(step.step for step in steps)

    def listed(chosen: list[JobRecord]) -> str:
        counts = Counter(step.step for step in chosen)
        return ", ".join(
            name + (f" ({count} of {totals[name]} shards)" if totals[name] > 1 else "")
            for name, count in counts.items()
        )

    if all(step.reason == "first run" for step in steps):
        return [f"Computed all {counted(len(steps), 'job')}: first run."]
    reused = [step for step in steps if step.run_id != run_id]
    lines = [f"Reused {listed(reused)}."] if reused else []
    for reason in dict.fromkeys(step.reason for step in ran):
        alike = [step for step in ran if step.reason == reason]
        lines.append(f"Computed {listed(alike)}: {reason}.")
    return lines
