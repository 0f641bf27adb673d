"""The step that writes report.html. It alone calls a later layer, which draws the page."""

from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.config.sections import Config
from vinemeff.records import Ref
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict
from vinemeff.versions import package_versions


@dataclass(frozen=True)
class ReportSettings:
    """The config, and in `inputs` the SHA-256 of each input file."""

    config: Config
    inputs: Mapping[str, str]


@dataclass(frozen=True)
class ReportReads:
    verdict: Ref[Verdict | FamilyVerdict]


def report(settings: ReportSettings, reads: ReportReads, context: Context) -> str:
    from vinemeff.report.render import render

    verdict = reads.verdict.load()
    return render(verdict, settings.config, settings.inputs, context.threads, package_versions())


REPORT = Step(report, ("report.html",), whole_study, uses_pandas=True)
