"""What several steps take from the config alike."""

from dataclasses import replace

from vinemeff.config.sections import Config, MarginalConfig
from vinemeff.config.settings import FEWEST_FOR_VINE, MarginalSettings
from vinemeff.marginal import marginal_kind
from vinemeff.null import null_class
from vinemeff.null.protocol import NullModel


def marginal_settings(config: Config, source: str | None = None) -> MarginalSettings:
    """`source` is the digest of the module of a user's own statistic."""
    observed = config.data.missing == "observed"
    return marginal_kind(config.marginal).settings_from(config.marginal, observed, source)


def with_response(test: MarginalConfig, n_levels: int, genotypes: bool) -> MarginalConfig:
    """With `auto` replaced where it decides the model: for an interaction with a table's groups."""
    is_open = test.interaction and test.response == "auto" and not (genotypes or test.kinship)
    explains_features = n_levels and "response" in marginal_kind(test).accepts
    return replace(test, response="feature") if is_open and explains_features else test


def null_model(config: Config) -> type[NullModel]:
    return null_class(config.null_model.kind)


def groups_by_vine(config: Config) -> bool:
    has_blocks = not (config.in_cis or null_model(config).permutations_decide)
    return has_blocks and config.blocks.method == "vine"


def needs_vine(config: Config, samples: int) -> bool:
    return null_model(config).uses_vine or (groups_by_vine(config) and samples >= FEWEST_FOR_VINE)


def usual_alpha(config: Config) -> float:
    """The α for choosing p-values: 0.05 for any from 0.01 up, so that those share one choice."""
    return 0.05 if config.alpha >= 0.01 else config.alpha


def applied_min_maf(config: Config) -> float:
    """Whatever another tool has tested counts, however rare."""
    return 0 if config.data.results else config.data.min_maf
