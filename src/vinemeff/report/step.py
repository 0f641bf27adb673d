"""The step that writes report.html."""

from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.api.families.deciding import FamilyVerdict
from vinemeff.api.needs import whole_study
from vinemeff.api.steps.deciding import Verdict
from vinemeff.api.steps.step import Context, Step
from vinemeff.config.sections import Config
from vinemeff.records import Ref, to_plain
from vinemeff.versions import package_versions


@dataclass(frozen=True)
class ReportSettings:
    """`inputs` has the SHA-256 of each input file."""

    config: Config
    inputs: Mapping[str, str]


@dataclass(frozen=True)
class ReportReads:
    verdict: Ref[Verdict]


def report(settings: ReportSettings, reads: ReportReads, context: Context) -> str:
    from vinemeff.api.result import Result
    from vinemeff.report.page import render_report

    config = {key: value for key, value in to_plain(settings.config).items() if key != "output"}
    result = Result._of(reads.verdict.load(), config)
    return render_report(result, settings.inputs, package_versions(), context.threads)


REPORT = Step(report, ("report.html",), whole_study)


@dataclass(frozen=True)
class FamilyReportReads:
    verdict: Ref[FamilyVerdict]


def report_families(settings: ReportSettings, reads: FamilyReportReads, _: Context) -> str:
    from vinemeff.report.families import render_families

    verdict = reads.verdict.load()
    return render_families(verdict, settings.config, settings.inputs, package_versions())


REPORT_FAMILIES = Step(report_families, ("report.html",), whole_study)
