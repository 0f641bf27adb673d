"""The page for either kind of verdict."""

from collections.abc import Mapping
from dataclasses import replace

from vinemeff.config.sections import Config
from vinemeff.records import to_plain
from vinemeff.report.families import render_families
from vinemeff.report.folders import Folders
from vinemeff.report.page import render_report
from vinemeff.result.one import Result
from vinemeff.shards.records import Frame
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict


def render(
    verdict: Verdict | FamilyVerdict,
    config: Config,
    inputs: Mapping[str, str],
    threads: int,
    versions: Mapping[str, str],
) -> str:
    """`inputs` has the input files' checksums, and `versions` those of the run's libraries."""
    folders = Folders.without(inputs, config)
    files = [(folders.changed(path), content) for path, content in inputs.items()]
    excluded = verdict.excluded.data
    reasons = {reason: folders.changed(reason) for reason in excluded["reason"].unique()}
    left_out = Frame(excluded.assign(reason=excluded["reason"].map(reasons)))
    shown = folders.changed_throughout(config.without_places())
    settings = {key: value for key, value in to_plain(shown).items() if key != "output"}
    if isinstance(verdict, FamilyVerdict):
        summary = folders.changed_throughout(verdict.summary)
        verdict = replace(verdict, summary=summary, excluded=left_out)
        return render_families(verdict, config, settings, files, versions)
    own = replace(verdict, summary=folders.changed_throughout(verdict.summary), excluded=left_out)
    return render_report(Result._of(own, settings), files, versions, threads)
