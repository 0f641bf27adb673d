"""The step that writes report.html. It alone calls a later layer, which draws the page."""

from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.config.sections import Config
from vinemeff.records import Ref
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict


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

    return render(reads.verdict.load(), settings.config, settings.inputs, context.threads)


REPORT = Step(report, ("report.html",), whole_study, uses_pandas=True)
