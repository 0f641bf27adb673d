"""The page for either kind of verdict."""

from collections.abc import Mapping

from vinemeff.api.result import Result
from vinemeff.config.sections import Config
from vinemeff.records import to_plain
from vinemeff.report.families import render_families
from vinemeff.report.page import render_report
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict
from vinemeff.versions import package_versions


def render(
    verdict: Verdict | FamilyVerdict, config: Config, inputs: Mapping[str, str], threads: int
) -> str:
    if isinstance(verdict, FamilyVerdict):
        return render_families(verdict, config, inputs, package_versions())
    shown = {key: value for key, value in to_plain(config).items() if key != "output"}
    return render_report(Result._of(verdict, shown), inputs, package_versions(), threads)
