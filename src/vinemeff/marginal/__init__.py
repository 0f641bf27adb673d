"""Test statistics and their marginal null distributions."""

from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import MarginalSettings
from vinemeff.kinds import kind_module, kind_names
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.protocol import MarginalTest

_KINDS = f"{__name__}.kinds"


def marginal_kinds() -> list[str]:
    return kind_names(_KINDS)


def marginal_class(test: MarginalConfig) -> type[MarginalTest]:
    found: type[MarginalTest] = kind_module(_KINDS, str(test.kind), "test.kind").TEST
    return found.variant(test)


def default_kind(test: MarginalConfig, genotypes: bool, has_results: bool = False) -> str:
    if has_results:
        return "external"
    if test.outcome or genotypes:
        return "regression"
    return "custom" if test.statistic else "t"


def marginal_test(
    settings: MarginalSettings, design: Design, response: Response | None = None
) -> MarginalTest:
    return marginal_class(settings).for_design(design)(settings, design, response)
