"""Replacing each `auto` and each default that depends on other settings."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from vinemeff.config.conversions import absolute
from vinemeff.config.file import read_config
from vinemeff.config.sections import (
    OUTCOME_NAME,
    Config,
    Copula,
    DataConfig,
    MarginalConfig,
    VineConfig,
)
from vinemeff.config.settings import Findings
from vinemeff.config.validation import adapter, validated
from vinemeff.configure.conflicts import checked
from vinemeff.configure.derived import with_response
from vinemeff.data.file_patterns import files_by_outcome, fitting_files, is_pattern
from vinemeff.data.formats import genotype_format
from vinemeff.data.results.header import p_columns_of_outcomes
from vinemeff.data.results.terms import Term
from vinemeff.errors import InputError
from vinemeff.marginal import default_kind, marginal_kind, marginal_kinds
from vinemeff.null import null_class, null_kinds
from vinemeff.records import Plain

_PAPER_COPULAS: tuple[Copula, ...] = ("indep", "gaussian", "clayton", "gumbel", "frank", "joe")
# A judgement: the draws grow as 1 / precision², and each of thousands of genes needs an M_eff.
_CIS_PRECISION = 0.05
# Two trees are enough to group the features into blocks, and each further one costs time.
_DISSMANN_TREES = 2
# A judgement: a star is not cut off after two trees, which takes too long for more features.
_WIDEST_USUAL_STAR = 200


def load_config(path: Path | None, overrides: Iterable[str] = ()) -> Config:
    """Resolve a config file and KEY=VALUE overrides, whose paths start at the working folder."""
    return resolve_config(read_config(path, overrides), path.parent if path else ".")


def resolve_config(given: Mapping[str, Plain], folder: str | Path = ".") -> Config:
    """All settings, with each `auto` replaced that the settings alone decide."""
    config = _with_files(validated(_with_listed_outcomes(given), folder))
    genotypes = any(map(genotype_format, config.data.path))
    config = replace(config, test=_resolved_test(config, genotypes, folder))

    null = config.null_model
    if config.in_cis and not (given.get("null_model") or {}).get("precision"):
        null = replace(null, precision=_CIS_PRECISION)
    if null.kind == "auto":
        null = replace(null, kind=marginal_kind(config.marginal).default_null)

    vine = config.vine
    if vine.families == "auto":
        vine = replace(vine, families=("gaussian",) if genotypes else _PAPER_COPULAS)

    blocks = config.blocks
    has_sizes = bool(blocks.count or blocks.size)
    may_be_star = null_class(null.kind).prefers_star and not (genotypes or has_sizes)
    if vine.structure != "auto" or vine.truncation or not may_be_star:
        vine = _with_structure(vine, "dissmann")
    if blocks.leftovers == "auto":
        blocks = replace(blocks, leftovers="random" if has_sizes else "nearest")

    data = config.data
    if data.missing == "auto":
        data = replace(data, missing="mean" if genotypes or config.test.kinship else "observed")

    meff = config.meff
    has_own_blocks = has_sizes or blocks.method != "vine"
    if meff.between_blocks == "auto" and (genotypes or has_own_blocks or meff.order != "full"):
        meff = replace(meff, between_blocks="independent")
    return checked(replace(config, data=data, null_model=null, vine=vine, blocks=blocks, meff=meff))


def _with_files(config: Config) -> Config:
    """With the files that patterns stand for, and with what those say about the question."""
    data = config.data
    data = replace(data, path=fitting_files(data.path, "data.path"), results=_results_files(data))
    is_open = isinstance(data.results, tuple) and not (data.p_column or data.outcome_column)
    if data.results and is_open:
        data = replace(data, p_column=p_columns_of_outcomes(data.results_by_outcome[""][0]))
    test = config.test
    if data.has_results_of_several and test.outcome:
        test = replace(test, outcome=None, outcomes=(test.outcome,))
    if data.discovery and test.alternative == "two-sided":
        test = replace(test, alternative="greater")
    return replace(config, data=data, test=test)


def _results_files(data: DataConfig) -> tuple[str, ...] | Mapping[str, tuple[str, ...]]:
    setting = "data.results"
    if isinstance(data.results, Mapping):
        return {name: fitting_files(paths, setting) for name, paths in data.results.items()}
    if any(OUTCOME_NAME in path and is_pattern(path) for path in data.results):
        return files_by_outcome(data.results, setting)
    return fitting_files(data.results, setting)


def _with_structure(vine: VineConfig, usual: Literal["dissmann", "star"]) -> VineConfig:
    structure = usual if vine.structure == "auto" else vine.structure
    truncation = vine.truncation or ("auto" if structure == "star" else _DISSMANN_TREES)
    return replace(vine, structure=structure, truncation=truncation)


def _resolved_test(config: Config, genotypes: bool, folder: str | Path) -> MarginalConfig:
    usual = default_kind(config.marginal, genotypes, has_results=bool(config.data.results))
    test = replace(config.test, kind=config.test.kind or usual)
    if isinstance(test.statistic, str) and not test.statistic_folder:
        return replace(test, statistic_folder=absolute(".", folder))
    return test


def _with_listed_outcomes(given: Mapping[str, Plain]) -> Mapping[str, Plain]:
    test = given.get("test")
    if isinstance(test, Mapping) and isinstance(test.get("outcome"), list | tuple):
        return {**given, "test": {**test, "outcome": None, "outcomes": test["outcome"]}}
    if isinstance(test, Mapping) and test.get("outcome") and test.get("outcomes"):
        raise InputError("Set test.outcome or test.outcomes, not both.")
    return given


def for_results(config: Config, terms: Collection[Term]) -> Config:
    """The config once another tool's results have shown which `terms` their rows test.

    An interaction is followed only if the modifier is known, as test.interaction or a covariate.
    """
    test = config.test
    modifiers = {term.modifier for term in terms if term.modifier}
    if not test.interaction and len(modifiers) == 1 and modifiers <= set(test.covariates):
        test = replace(test, interaction=modifiers.pop())
    followed = [term for term in terms if bool(term.modifier) == bool(test.interaction)]
    if followed and not test.has_genetic_models:
        test = replace(test, genetic_models=tuple(dict.fromkeys(own.model for own in followed)))
    return replace(config, test=test)


def for_outcome(config: Config, study: Findings) -> Config:
    """The config once the data have shown their width, and their outcome with its levels."""
    is_narrow = study.n_features <= _WIDEST_USUAL_STAR
    config = replace(config, vine=_with_structure(config.vine, "star" if is_narrow else "dissmann"))
    test = with_response(config.test, study.n_levels, study.genotypes)
    if test is not config.test:
        config = checked(replace(config, test=test))
    given = marginal_kind(config.marginal)
    if not study.has_outcome and given.without_outcome:
        kind = given.without_outcome
        finding = "The genotypes have no phenotype, so the threshold alone is computed."
    elif study.n_levels > 2 and given.with_many_levels:
        kind = given.with_many_levels
        finding = f"test.outcome has {study.n_levels:,} levels, which means {kind}."
    else:
        return config
    try:
        return checked(replace(config, test=replace(config.test, kind=kind)))
    except InputError as error:
        raise InputError(f"{finding} {error}") from None


def json_schema() -> Plain:
    schema = adapter().json_schema()
    sections = schema["$defs"]
    sections["MarginalConfig"]["properties"]["kind"] = {"enum": [*marginal_kinds(), None]}
    sections["NullConfig"]["properties"]["kind"]["enum"] = ["auto", *null_kinds()]
    return schema
