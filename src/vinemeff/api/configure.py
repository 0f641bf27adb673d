"""From given settings to a config that is complete and free of contradictions."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path

from vinemeff.config.conversions import absolute
from vinemeff.config.file import read_config
from vinemeff.config.sections import BlocksConfig, Config, Family, MarginalConfig
from vinemeff.config.settings import Rule
from vinemeff.config.validation import adapter, validated
from vinemeff.data.formats import genotype_format
from vinemeff.data.patterns import is_named
from vinemeff.errors import InputError
from vinemeff.marginal import default_kind, marginal_class, marginal_kinds
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.null import null_class, null_kinds
from vinemeff.records import Plain

_PAPER_FAMILIES: tuple[Family, ...] = ("indep", "gaussian", "clayton", "gumbel", "frank", "joe")
_CIS_PRECISION = 0.05


def load_config(path: Path | None, overrides: Iterable[str] = ()) -> Config:
    """Resolve a config file and KEY=VALUE overrides, whose paths start at the working folder."""
    return resolve_config(read_config(path, overrides), path.parent if path else ".")


def resolve_config(given: Mapping[str, Plain], folder: str | Path = ".") -> Config:
    """All settings, with each `auto` replaced that the settings alone decide."""
    config = validated(_with_listed_outcomes(given), folder)
    test = config.test
    null = config.null_model
    vine = config.vine
    blocks = config.blocks
    genotypes = any(map(genotype_format, config.data.path))
    test = replace(test, kind=test.kind or default_kind(test, genotypes or config.several_outcomes))
    if test.cis_window is not None and not (given.get("null_model") or {}).get("precision"):
        null = replace(null, precision=_CIS_PRECISION)
    if isinstance(test.statistic, str) and not test.statistic_folder:
        test = replace(test, statistic_folder=absolute(".", folder))
    if null.kind == "auto":
        null = replace(null, kind=marginal_class(test).default_null)
    if vine.families == "auto":
        vine = replace(vine, families=("gaussian",) if genotypes else _PAPER_FAMILIES)
    if blocks.leftovers == "auto":
        blocks = replace(blocks, leftovers="random" if blocks.count or blocks.size else "nearest")
    data = config.data
    meff = config.meff
    if data.missing == "auto":
        data = replace(data, missing="mean" if genotypes or test.kinship else "observed")
    own_blocks = blocks.count or blocks.size or blocks.method != "vine"
    if meff.between_blocks == "auto" and (genotypes or own_blocks or meff.order != "full"):
        meff = replace(meff, between_blocks="independent")
    config = replace(
        config, data=data, test=test, null_model=null, vine=vine, blocks=blocks, meff=meff
    )
    return checked(config)


def _with_listed_outcomes(given: Mapping[str, Plain]) -> Mapping[str, Plain]:
    test = given.get("test")
    if isinstance(test, Mapping) and isinstance(test.get("outcome"), list | tuple):
        return {**given, "test": {**test, "outcome": None, "outcomes": test["outcome"]}}
    if isinstance(test, Mapping) and test.get("outcome") and test.get("outcomes"):
        raise InputError("Set test.outcome or test.outcomes, not both.")
    return given


def checked(config: Config) -> Config:
    genotypes = any(are_genotypes := [bool(genotype_format(path)) for path in config.data.path])
    _refuse_broken(_family_rules(config, genotypes))
    has_outcome = genotypes or config.several_outcomes
    _refuse_broken(
        [
            (True, m)
            for m in marginal_class(config.test).conflicts(
                config.test, has_outcome or bool(config.test.outcome)
            )
        ]
    )
    _require_accepted_keys(config.test)
    _refuse_broken(_rules(config, are_genotypes))
    return config


def _refuse_broken(rules: list[Rule]) -> None:
    for broken, message in rules:
        if broken:
            raise InputError(message)


def _require_accepted_keys(test: MarginalConfig) -> None:
    accepted = (
        "kind",
        "alternative",
        "p_values",
        "outcomes",
        "cis_window",
        "statistic_folder",
        *marginal_class(test).accepts,
    )
    for key in (entry.name for entry in fields(test)):
        if key not in accepted and getattr(test, key) != getattr(MarginalConfig(), key):
            classes = {kind: marginal_class(replace(test, kind=kind)) for kind in marginal_kinds()}
            takers = [kind for kind, its_class in classes.items() if key in its_class.accepts]
            advice = " Name an outcome, and leave test.kind empty."
            raise InputError(
                f"test.{key} is for test.kind: {' or '.join(takers)} alone, not for {test.kind}."
                + advice
                * (not test.outcome and all(classes[kind].needs.outcome for kind in takers))
            )


def _family_rules(config: Config, genotypes: bool) -> list[Rule]:
    test = config.test
    data = config.data
    model = null_class(config.null_model.kind)
    if not config.several_outcomes:
        return [
            (test.cis_window is not None, "test.cis_window needs a phenotype BED in data.outcomes.")
        ]
    cis = test.cis_window is not None
    alone = "Run each outcome by itself."
    as_whole = config.blocks == BlocksConfig(leftovers="nearest") and config.meff.order == "full"
    return [
        (data.outcomes and (test.outcome or test.outcomes),
         "Set data.outcomes or test.outcome, not both."),
        (len(set(test.outcomes)) < len(test.outcomes), "test.outcome names a column twice."),
        (marginal_class(test) is not Regression,
         f"Several outcomes are tested by regression, not by test.kind: {test.kind}. {alone}"),
        (test.kinship, f"test.kinship is not offered for several outcomes. {alone}"),
        (model.uses_vine or model.permutations_decide,
         f"Several outcomes need null_model.kind: rotation. {alone}"),
        (cis and not (data.outcomes and genotypes),
         "test.cis_window needs genotypes in data.path, and a phenotype BED in data.outcomes."),
        (cis and data.missing == "observed", "test.cis_window fills gaps in genotypes with the "
         "mean: leave data.missing empty."),
        (cis and not (as_whole and config.meff.bound == "product"),
         "test.cis_window takes each window as one block: leave blocks and meff empty."),
    ]  # fmt: skip


def _rules(config: Config, are_genotypes: list[bool]) -> list[Rule]:
    test = config.test
    blocks = config.blocks
    paths = config.data.path
    kind = marginal_class(test)
    genotypes = any(are_genotypes)
    return [
        (len(paths) > 1 and not all(are_genotypes),
         "data.path: only genotype files can be given as a list."),
        (len(set(paths)) < len(paths), "data.path names a file twice."),
        (genotypes and not kind.for_genotypes,
         f"test.kind: {test.kind} is for tables. Genotypes take regression or logistic."),
        (test.kinship and config.data.missing == "observed",
         "test.kinship cannot leave gaps open: set data.missing to mean or drop-samples."),
        (config.data.missing == "mean" and not kind.can_fill_gaps,
         f"data.missing: mean is not offered for test.kind: {test.kind}. Leave it empty."),
        ({test.outcome, *test.outcomes} & set(test.covariates),
         "test.covariates includes the outcome."),
        (isinstance(test.mu, float) and not abs(test.mu) < float("inf"), "test.mu must be finite."),
        *((True, m) for m in null_class(config.null_model.kind).conflicts(config, kind)),
        (any(name != test.outcome and not is_named(name, test.covariates)
             for name in test.categorical),
         "test.categorical names a column that is not in test.covariates."),
        (test.p_values == "calibrated" and not kind.can_be_calibrated,
         f"test.p_values: calibrated is not offered for test.kind: {test.kind}."),
        (config.meff.between_blocks == "exact" and (genotypes or config.meff.order != "full"),
         "meff.between_blocks: exact is for a table, at full order."),
        (isinstance(config.data.dependence_samples, int) and not can_scan(config),
         "data.dependence_samples is for .bed, .pgen, BGEN and VCF files, with the default "
         "data.missing and null_model.kind, one outcome, and no test.kinship or blocks.path."),
        (blocks.count and blocks.size, "Set blocks.count or blocks.size, not both."),
        ((blocks.method == "file") != bool(blocks.path),
         "blocks.method: file and blocks.path go together."),
        (blocks.path and (blocks.count or blocks.size),
         "blocks.count and blocks.size do not apply to blocks from a file."),
    ]  # fmt: skip


def can_scan(config: Config) -> bool:
    """Whether the settings allow many jobs to read the genotypes, each its own stretch."""
    model = null_class(config.null_model.kind)
    formats = map(genotype_format, config.data.path)
    whole = (
        config.test.kinship or config.blocks.path or model.uses_vine or model.permutations_decide
    )
    streamed = bool(config.data.path) and all(format and format.streamed for format in formats)
    return streamed and config.data.missing == "mean" and not (whole or config.several_outcomes)


def json_schema() -> Plain:
    schema = adapter().json_schema()
    sections = schema["$defs"]
    sections["MarginalConfig"]["properties"]["kind"] = {"enum": [*marginal_kinds(), None]}
    sections["NullConfig"]["properties"]["kind"]["enum"] = ["auto", *null_kinds()]
    return schema


def for_outcome(config: Config, levels: int) -> Config:
    """The config once the data have shown how many levels the outcome has."""
    kind = marginal_class(config.test).with_many_levels
    if levels <= 2 or kind is None:
        return config
    try:
        return checked(replace(config, test=replace(config.test, kind=kind)))
    except InputError as error:
        raise InputError(
            f"test.outcome has {levels:,} levels, which means {kind}. {error}"
        ) from None
