"""The settings of a family's null fit."""

from dataclasses import dataclass

from vinemeff.config.sections import Config
from vinemeff.config.settings import Counts, Findings, MarginalSettings, Region
from vinemeff.configure.derived import null_model, usual_alpha
from vinemeff.marginal.checks.evidence import CheckSettings

# Judgements: more typical features make the checks sharper and slower. In cis they run per gene.
_TYPICAL_VARIANTS = 1024
_TYPICAL_FEATURES = 256
_TYPICAL_IN_CIS = 128


@dataclass(frozen=True)
class FitSettings:
    """The null fit's settings. `sampled` is the number of typical features.

    `counts` are the study's. If it `has_results` of another tool, their tail is judged.
    """

    test: MarginalSettings
    p_values: str
    alpha: float
    counts: Counts
    genotypes: bool
    sampled: int
    seed: int
    has_results: bool
    checks: CheckSettings
    region: Region | None
    kinship_variants: tuple[int, int] | None
    kinship_lacks_ancestry: bool


def fit_settings(config: Config, test: MarginalSettings, study: Findings) -> FitSettings:
    p_values: str = config.test.p_values
    typical = _TYPICAL_VARIANTS if study.genotypes else _TYPICAL_FEATURES
    if config.in_cis:  # It costs less to calibrate in cis than to find out whether one must.
        p_values = "model" if p_values == "model" else "calibrated"
        typical = _TYPICAL_IN_CIS
    return FitSettings(
        test=test,
        p_values=p_values,
        alpha=usual_alpha(config),
        counts=study.counts,
        genotypes=study.genotypes,
        region=study.region,
        kinship_variants=study.kinship_variants,
        kinship_lacks_ancestry=study.kinship_lacks_ancestry,
        sampled=typical,
        seed=config.seed,
        has_results=bool(config.data.results),
        checks=_check_settings(config),
    )


def _check_settings(config: Config) -> CheckSettings:
    audit_decides = config.audit.permutations != 0 and config.audit.on_failure == "permutation"
    return CheckSettings(
        variance="unequal" if config.test.subject else config.test.variance,
        may_switch=config.test.p_values != "model" and not null_model(config).uses_vine,
        may_mend_tail=config.test.p_values == "auto" and audit_decides,
        in_cis=config.in_cis,
    )
