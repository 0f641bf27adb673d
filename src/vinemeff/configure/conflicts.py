"""Settings that cannot go together. docs/details.md lists the statistical ones."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace

from vinemeff.config.sections import (
    EACH_FEATURE,
    OUTCOME_NAME,
    RESULTS_KEYS,
    BlocksConfig,
    Config,
    DataConfig,
    MarginalConfig,
)
from vinemeff.data.formats import genotype_format
from vinemeff.data.patterns import is_named
from vinemeff.errors import InputError
from vinemeff.marginal import marginal_kind, marginal_kinds
from vinemeff.marginal.kind import Kind
from vinemeff.null import null_class

_KEYS_OF_EVERY_TEST = (
    *("kind", "alternative", "p_values", "cis_window", "condition", "statistic_folder"),
)


def checked(config: Config) -> Config:
    for message in _conflicts(config):
        raise InputError(message)
    return config


def _conflicts(config: Config) -> Iterator[str]:
    genotypes = any(map(genotype_format, config.data.path))
    kind = marginal_kind(config.marginal)
    yield from _outcome_conflicts(config, genotypes)
    if genotypes and (config.test.contrasts or config.test.response == "feature"):
        yield (
            "test.contrasts and test.response: feature are for tables. A variant explains the "
            "outcome, and has no unit of its own."
        )
    yield from _external_conflicts(config, genotypes)
    yield from kind.conflicts(config.marginal, genotypes or bool(config.marginal.outcome))
    yield from _unaccepted_keys(config.marginal)
    yield from _data_conflicts(config, genotypes)
    yield from _test_conflicts(config)
    yield from _question_conflicts(config, genotypes)
    yield from null_class(config.null_model.kind).conflicts(config, kind)
    yield from _block_conflicts(config, genotypes)


def _outcome_conflicts(config: Config, genotypes: bool) -> Iterator[str]:
    test = config.test
    if config.data.outcomes and (test.outcome or test.outcomes):
        yield "Set data.outcomes or test.outcome, not both."
    if len(set(test.outcomes)) < len(test.outcomes):
        yield "test.outcome names a column twice."
    if not (config.several_outcomes or isinstance(config.decisions.rows, str)):
        yield "decisions.rows is for several outcomes. One outcome always keeps all its rows."
    if not config.in_cis:
        return
    if not config.data.outcomes:
        yield "test.cis_window needs a phenotype BED in data.outcomes."
    if not genotypes:
        yield "test.cis_window needs genotypes in data.path, since they have the positions."
    if config.blocks != BlocksConfig(leftovers="nearest"):
        yield "test.cis_window takes each window as one block: leave blocks empty."
    if null_class(config.null_model.kind).uses_vine:
        yield "test.cis_window fits no vine, so it needs null_model.kind: rotation or permutation."


def _external_conflicts(config: Config, genotypes: bool) -> Iterator[str]:
    data = config.data
    kind = marginal_kind(config.marginal)
    if not data.results:
        for key in RESULTS_KEYS:
            if getattr(data, key) != getattr(DataConfig, key):
                yield f"data.{key} describes data.results, which is not set."
    files = [path for paths in data.results_by_outcome.values() for path in paths]
    if len(set(files)) < len(files):
        yield "data.results names a file twice."
    if kind.computes_p_values:
        if data.results:
            yield (
                f"test.kind: {config.test.kind} computes its own p-values. With data.results, "
                "leave test.kind empty."
            )
        return
    if config.null_model.kind != kind.default_null:
        yield f"null_model.kind: another tool's tests need {kind.default_null}."
    if config.test.interaction and not genotypes:
        yield "test.interaction: another tool's interactions are followed for genotypes alone."
    if data.results:
        yield from _results_conflicts(config, genotypes)


def _results_conflicts(config: Config, genotypes: bool) -> Iterator[str]:
    data = config.data
    in_headings = OUTCOME_NAME in (data.p_column or "")
    ways = isinstance(data.results, Mapping) + bool(data.outcome_column) + in_headings
    if ways > 1:
        yield (
            "The outcomes are named in just one way: by the files in data.results, by "
            f"data.outcome_column, or by {OUTCOME_NAME} in data.p_column."
        )
    if config.several_outcomes and not ways:
        yield (
            "There are several outcomes, but data.results does not say which of them a row belongs "
            f"to. Put {OUTCOME_NAME} where it stands in the files' names, or set "
            "data.outcome_column."
        )
    if not all(data.results_by_outcome.values()):
        yield "data.results has an outcome without a file."
    if config.in_cis:
        yield "test.cis_window chooses our own tests. Of data.results, all rows count."
    if data.discovery and not genotypes:
        yield "data.discovery is for variants, whose alleles give each effect its direction."
    if data.discovery and config.test.alternative == "less":
        yield "data.discovery gives each test its direction: leave test.alternative empty."


def _unaccepted_keys(test: MarginalConfig) -> Iterator[str]:
    accepted = (*_KEYS_OF_EVERY_TEST, *marginal_kind(test).accepts)
    for entry in fields(test):
        key = entry.name
        if key in accepted or getattr(test, key) == getattr(MarginalConfig(), key):
            continue
        takers = {name: kind for name, kind in _own_kinds(test).items() if key in kind.accepts}
        message = f"test.{key} is for test.kind: {' or '.join(takers)} alone, not for {test.kind}."
        if not test.outcome and all(kind.needs.outcome for kind in takers.values()):
            message += " Name an outcome, and leave test.kind empty."
        yield message


def _own_kinds(test: MarginalConfig) -> dict[str, Kind]:
    """Those that compute their p-values, as each would be with these other settings."""
    kinds = {name: marginal_kind(replace(test, kind=name)) for name in marginal_kinds()}
    return {name: kind for name, kind in kinds.items() if kind.computes_p_values}


def _data_conflicts(config: Config, genotypes: bool) -> Iterator[str]:
    data = config.data
    kind = marginal_kind(config.marginal)
    if len(data.path) > 1 and not all(map(genotype_format, data.path)):
        yield "data.path: only genotype files can be given as a list."
    if len(set(data.path)) < len(data.path):
        yield "data.path names a file twice."
    if genotypes and not kind.for_genotypes:
        kinds = _own_kinds(config.marginal)
        takers = " or ".join(name for name, other in kinds.items() if other.for_genotypes)
        yield f"test.kind: {config.test.kind} is for tables. Genotypes take {takers}."
    if genotypes and data.normalize != "none":
        yield "data.normalize is for tables, and not for genotypes: leave it empty."
    if config.test.leaves_chromosomes_out and not genotypes:
        yield "test.kinship: loco needs a file of genotypes, which says where each variant lies."
    if config.test.kinship and data.missing == "observed":
        yield "test.kinship cannot leave gaps open: set data.missing to mean or drop-samples."
    if data.missing == "mean" and not kind.can_fill_gaps:
        yield (
            f"data.missing: mean is not offered for test.kind: {config.test.kind}. Leave it empty."
        )
    if isinstance(data.dependence_samples, int) and not can_scan(config):
        yield (
            "data.dependence_samples is for .bed, .pgen, BGEN and VCF files, with the default "
            "data.missing and null_model.kind, no blocks.path, and no test.kinship but a sparse "
            "one."
        )


def _test_conflicts(config: Config) -> Iterator[str]:
    test = config.test
    outcomes = {test.outcome, *test.outcomes}
    if outcomes.intersection(test.covariates):
        yield "test.covariates includes the outcome."
    if isinstance(test.mu, float) and not abs(test.mu) < float("inf"):
        yield "test.mu must be finite."
    if any(
        name not in (*outcomes, test.interaction) and not is_named(name, test.covariates)
        for name in test.categorical
    ):
        yield "test.categorical names a column that is not in test.covariates."
    if test.subject and test.variance == "equal":
        yield "test.subject allows for unequal variances too: leave test.variance empty."
    if test.subject and test.subject in outcomes:
        yield "test.subject is the outcome."
    if (test.subject or test.variance == "unequal") and null_class(
        config.null_model.kind
    ).uses_vine:
        yield "null_model.kind: test.subject and unequal variances need rotation or permutation."
    if test.p_values == "calibrated" and not marginal_kind(config.marginal).can_be_calibrated:
        yield f"test.p_values: calibrated is not offered for test.kind: {test.kind}."


def _question_conflicts(config: Config, genotypes: bool) -> Iterator[str]:
    test = config.test
    outcomes = [name for name in (test.outcome, *test.outcomes) if name]
    if test.event and len(test.event) != len(outcomes):
        yield "test.event needs a time in test.outcome for each of its columns, in the same order."
    if set(test.event_columns) & {*outcomes, *test.covariates}:
        yield "test.event is the outcome or a covariate."
    if test.event and test.transform != "none":
        yield "test.transform does not apply to a time to an event, of which only the order counts."
    if test.interaction and test.interaction in (*outcomes, test.subject):
        yield "test.interaction is the outcome or test.subject."
    if test.condition and not genotypes:
        yield "test.condition names variants. A table's column belongs in test.covariates."
    if test.has_genetic_models and not genotypes:
        yield "test.genetic_models needs genotypes in data.path."
    if len(set(test.genetic_models)) < len(test.genetic_models):
        yield "test.genetic_models names a model twice."
    if test.baselines and genotypes:
        yield "test.baselines is for tables. Give an outcome's baseline in test.covariates."
    if isinstance(test.baselines, str) and (
        EACH_FEATURE not in test.baselines or test.baselines == EACH_FEATURE
    ):
        yield (
            f'test.baselines should be a pattern such as "{EACH_FEATURE}_0", or a mapping. A '
            "baseline that all features share belongs in test.covariates."
        )
    is_open = test.response == "auto" and "response" in marginal_kind(config.marginal).accepts
    may_be_either = not (genotypes or test.contrasts or test.kinship)
    if test.interaction and config.several_outcomes and is_open and may_be_either:
        yield (
            "With several outcomes of a table, test.interaction needs test.response: feature or "
            "outcome, since the two are different models."
        )


def _block_conflicts(config: Config, genotypes: bool) -> Iterator[str]:
    blocks = config.blocks
    if config.meff.between_blocks == "exact" and (genotypes or config.meff.order != "full"):
        yield "meff.between_blocks: exact is for a table, at full order."
    if blocks.count and blocks.size:
        yield "Set blocks.count or blocks.size, not both."
    if (blocks.method == "file") != bool(blocks.path):
        yield "blocks.method: file and blocks.path go together."
    if blocks.path and (blocks.count or blocks.size):
        yield "blocks.count and blocks.size do not apply to blocks from a file."


def can_scan(config: Config) -> bool:
    """Whether the settings allow many jobs to read the genotypes, each its own stretch."""
    model = null_class(config.null_model.kind)
    if (
        config.test.has_own_kinship
        or config.blocks.path
        or model.uses_vine
        or model.permutations_decide
    ):
        return False
    formats = list(map(genotype_format, config.data.path))
    streamed = bool(formats) and all(format and format.streamed for format in formats)
    return streamed and config.data.missing == "mean"
