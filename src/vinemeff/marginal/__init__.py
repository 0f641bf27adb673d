"""The test of a single feature: its statistic, and its null distribution."""

from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import MarginalSettings
from vinemeff.kinds import kind_module, kind_names
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kind import Kind, MarginalTest

_KINDS = f"{__name__}.kinds"


def marginal_kinds() -> list[str]:
    return kind_names(_KINDS)


def marginal_kind(test: MarginalConfig) -> Kind:
    kind: Kind = kind_module(_KINDS, str(test.kind), "test.kind").KIND
    return kind.variant(test) or kind


def default_kind(test: MarginalConfig, genotypes: bool, has_results: bool = False) -> str:
    if has_results:
        return "external"
    if test.event:
        return "cox"
    if test.outcome or genotypes:
        return "regression"
    return "custom" if test.statistic else "t"


def marginal_test(
    settings: MarginalSettings, design: Design, response: Response | None = None
) -> MarginalTest:
    return MarginalTest(marginal_kind(settings), settings, design, response)
