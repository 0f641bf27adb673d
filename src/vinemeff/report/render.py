"""The page for either kind of verdict."""

from collections.abc import Mapping
from dataclasses import replace

from vinemeff.api.result import Result
from vinemeff.config.sections import Config
from vinemeff.records import to_plain
from vinemeff.report.families import render_families
from vinemeff.report.folders import Folders
from vinemeff.report.page import render_report
from vinemeff.shards.records import Frame
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict
from vinemeff.versions import package_versions


def render(
    verdict: Verdict | FamilyVerdict, config: Config, inputs: Mapping[str, str], threads: int
) -> str:
    folders = Folders(inputs)
    files = [(folders.removed_from(path), content) for path, content in inputs.items()]
    excluded = verdict.excluded.data
    reasons = {reason: folders.removed_from(reason) for reason in excluded["reason"].unique()}
    left_out = Frame(excluded.assign(reason=excluded["reason"].map(reasons)))
    shown = folders.removed_throughout(
        replace(config, test=replace(config.test, statistic_folder=None))
    )
    settings = {key: value for key, value in to_plain(shown).items() if key != "output"}
    if isinstance(verdict, FamilyVerdict):
        summary = folders.removed_throughout(verdict.summary)
        verdict = replace(verdict, summary=summary, excluded=left_out)
        return render_families(verdict, config, settings, files, package_versions())
    own = replace(verdict, summary=folders.removed_throughout(verdict.summary), excluded=left_out)
    return render_report(Result._of(own, settings), files, package_versions(), threads)
