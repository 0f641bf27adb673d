"""The result for either kind of verdict."""

from collections.abc import Mapping

from vinemeff.records import Plain
from vinemeff.result.one import Result
from vinemeff.result.origin import Origin
from vinemeff.result.several import FamilyResult
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict


def result_of(
    verdict: Verdict | FamilyVerdict, config: Mapping[str, Plain], origin: Origin
) -> Result | FamilyResult:
    if isinstance(verdict, FamilyVerdict):
        return FamilyResult._of(verdict, config, origin)
    return Result._of(verdict, config, origin)
