"""A study of variants in the GWAS Catalog's format GWAS-SSF, with its files of metadata."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import yaml

from vinemeff.config.sections import Config
from vinemeff.data.chromosomes import HUMAN_AUTOSOMES
from vinemeff.data.results.keys import chromosome_number
from vinemeff.errors import InputError, counted, suggestion
from vinemeff.pipeline.store.files import atomic, write_text
from vinemeff.pipeline.store.tsv import write_tsv
from vinemeff.records import Plain, from_plain
from vinemeff.result.one import Result
from vinemeff.result.several import FamilyResult

# The format counts X, Y and MT as 23, 24 and 25.
_CHROMOSOMES = {str(number): number for number in range(1, 25)} | {chromosome_number("MT"): 25}
# The GWAS Catalog's validator asks for so many rows, unless it is given --min-rows.
_FEWEST_ROWS = 100_000
# Beyond this −log10 p, a p-value is no longer a number of double precision.
_STRONGEST_P = 300
_NOT_REPORTED = "NR"
# The fields that a run cannot know. Those of the first kind are lists.
_LISTS = (
    *("trait_description", "ontology_mapping", "genotyping_technology"),
    *("sample_ancestry_category", "sample_ancestry", "ancestry_method"),
)
_TEXTS = ("genome_assembly", "gwas_id", "imputation_panel", "imputation_software", "sex")
_OF_THE_SAMPLES = ("sample_ancestry_category", "sample_ancestry", "ancestry_method")


@dataclass(frozen=True)
class _Trait:
    """One file's decisions: those of an outcome, or of one of its terms."""

    words: tuple[str, ...]
    effect: str
    decisions: pd.DataFrame


def write_gwas_ssf(
    result: Result | FamilyResult, folder: Path, given: Mapping[str, str], software: str, day: date
) -> Iterator[str]:
    """Write a file for each outcome and term, and yield what the user is to be told.

    `given` has the user's fields of metadata, and `software` names what made the result.
    """
    config = from_plain(Config, result.config)
    _require_exportable(result, config, given)
    traits = list(_traits(result, config))
    tables = [_table(trait.decisions) for trait in traits]
    names: set[str] = set()
    for trait, (table, left_out) in zip(traits, tables, strict=True):
        stem = _file_name(trait.words, names)
        path = folder / f"{stem}.tsv.gz"
        _write_table(path, table)
        metadata = _metadata(trait, table, path, config, software, day)
        content = yaml.safe_dump(_with_given(metadata, given), sort_keys=False, allow_unicode=True)
        write_text(folder / f"{path.name}-meta.yaml", content)
        yield f"Wrote {path}, with {counted(len(table), 'variant')}."
        if len(left_out):
            listed = folder / f"{stem}.left-out.txt"
            write_tsv(listed, pa.Table.from_pandas(left_out, preserve_index=False))
            yield f"The format cannot hold {len(left_out):,} more, which {listed.name} lists."
    if not all(_is_whole_genome(table) for table, _ in tables):
        yield (
            f"The GWAS Catalog takes a file only if it has all {HUMAN_AUTOSOMES} autosomes and "
            f"{_FEWEST_ROWS:,} variants."
        )
    if "genome_assembly" not in given:
        yield "The genome's build is given as not reported. Add --metadata genome_assembly=GRCh38."


def _require_exportable(
    result: Result | FamilyResult, config: Config, given: Mapping[str, str]
) -> None:
    decisions = result.decisions
    if not {"effect_allele", "position", "p_value"} <= set(decisions):
        raise InputError(
            "GWAS-SSF is for the p-values of variants with positions, which this lacks."
        )
    if "frequency" not in decisions:
        raise InputError("This result is from a release that kept no frequencies. Run it again.")
    if isinstance(result, FamilyResult) and config.decisions.largest_p < 1:
        raise InputError(
            "This result has only some rows of each outcome. Run it again with decisions.rows: all."
        )
    numbers = map(chromosome_number, decisions["chromosome"].unique())
    if any(number.isdecimal() and number not in _CHROMOSOMES for number in numbers):
        raise InputError("GWAS-SSF numbers the chromosomes of a human, and this genome has more.")
    for key in given:
        if key not in (*_LISTS, *_TEXTS):
            raise InputError(f"--metadata: unknown key {key!r}. {suggestion(key, _LISTS + _TEXTS)}")


def _traits(result: Result | FamilyResult, config: Config) -> Iterator[_Trait]:
    decisions = result.decisions
    if isinstance(result, FamilyResult):
        effects = dict(result.families[["outcome", "effect_meaning"]].to_numpy())
    else:
        name = config.test.outcome or "phenotype"
        effects = {name: result.summary["effect"] or ""}
        decisions = decisions.assign(outcome=name)
    for words, own in decisions.groupby([*decisions.filter(["outcome", "term"])], sort=False):
        yield _Trait(tuple(map(str, words)), effects[words[0]], own)


def _table(decisions: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that have all that the format demands, in order, and the others with the reason."""
    rows = decisions.reindex(columns=list({*decisions, "effect", "standard_error", "neg_log10_p"}))
    numbers = {
        name: _CHROMOSOMES.get(chromosome_number(name)) for name in rows["chromosome"].unique()
    }
    p_values = {"p_value": rows["p_value"]}
    if rows["neg_log10_p"].max() > _STRONGEST_P:
        p_values = {"neg_log_10_p_value": rows["neg_log10_p"]}
    table = pd.DataFrame(
        {
            "chromosome": rows["chromosome"].map(numbers).astype("Int64"),
            "base_pair_location": rows["position"],
            "effect_allele": rows["effect_allele"].str.upper(),
            "other_allele": rows["other_allele"].str.upper(),
            "beta": rows["effect"],
            "standard_error": rows["standard_error"],
            "effect_allele_frequency": rows["frequency"],
            **p_values,
            "rsid": rows["feature"].where(rows["feature"].str.fullmatch(r"rs\d+"), "#NA"),
            "n": rows["n_samples"],
        }
    )
    are_bases = [table[name].str.fullmatch("[ACGT]+") for name in ("effect_allele", "other_allele")]
    lacking = {
        "no place on a chromosome of the format": table["chromosome"].isna()
        | (rows["position"] <= 0),
        "an allele that is no sequence of bases": ~(are_bases[0] & are_bases[1]),
        "no effect with a standard error": ~np.isfinite(rows["effect"] + rows["standard_error"]),
        "no allele frequency": rows["frequency"].isna(),
    }
    reason = np.select([marks.to_numpy(dtype=bool) for marks in lacking.values()], [*lacking], "")
    if np.all(reason != ""):
        raise InputError(
            f"No row can be written as GWAS-SSF. The first has {reason[0]}. Another tool's results "
            "need columns of effects, errors and frequencies, as from PLINK's cols=+a1freq."
        )
    table = table[reason == ""].sort_values(["chromosome", "base_pair_location"], kind="stable")
    if table["n"].isna().any():
        table = table.drop(columns="n")
    return table, rows[["feature", "p_value"]].assign(reason=reason)[reason != ""]


def _file_name(words: tuple[str, ...], taken: set[str]) -> str:
    """One that is safe in a path and not yet `taken`, whatever the case."""
    plain = ".".join(re.sub(r"[^A-Za-z0-9_]+", "_", word).strip("_")[:80] or "_" for word in words)
    name = plain
    while name.casefold() in taken:
        name = f"{plain}.{len(taken) + 1}" if name == plain else f"{name}_"
    taken.add(name.casefold())
    return name


def _write_table(path: Path, table: pd.DataFrame) -> None:
    options = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with atomic(path) as partial, pa.CompressedOutputStream(str(partial), "gzip") as file:
        file.write("\t".join(table.columns).encode() + b"\n")
        pa.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file, options)


def _metadata(
    trait: _Trait, table: pd.DataFrame, path: Path, config: Config, software: str, day: date
) -> dict[str, Plain]:
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    rarest = {} if config.data.results else {"minor_allele_freq_lower_limit": config.data.min_maf}
    names = list(config.test.adjusted_for)
    adjusted = {} if any("*" in name for name in names) else {"adjusted_covariates": names}
    return {
        "author_notes": _notes(trait, config),
        "date_metadata_last_modified": day,
        "trait_description": [", ".join(trait.words)],
        "genome_assembly": _NOT_REPORTED,
        "coordinate_system": "1-based",
        "samples": [{"sample_size": int(table["n"].max())} if "n" in table else {}],
        "data_file_name": path.name,
        "file_type": "GWAS-SSF v1.0",
        "data_file_md5sum": checksum,
        "analysis_software": software,
        **adjusted,
        **rarest,
        "is_harmonised": False,
        "is_sorted": True,
    }


def _notes(trait: _Trait, config: Config) -> str:
    """What the format's columns cannot say."""
    test = config.test
    notes = [f"What beta measures: {trait.effect}."]
    if len(test.genetic_models) == 1 and test.has_genetic_models:
        notes.append(f"The coding is {test.genetic_models[0]}.")
    if test.interaction:
        notes.append(f"The test is of the interaction with {test.interaction}.")
    if test.alternative != "two-sided":
        notes.append(f"The p-values are one-sided, for a beta {test.alternative} than zero.")
    return " ".join(notes)


def _with_given(metadata: dict[str, Plain], given: Mapping[str, str]) -> dict[str, Plain]:
    for key, text in given.items():
        section = metadata["samples"][0] if key in _OF_THE_SAMPLES else metadata
        section[key] = [text] if key in _LISTS else text
    return metadata


def _is_whole_genome(table: pd.DataFrame) -> bool:
    has_all = set(table["chromosome"].unique()).issuperset(range(1, HUMAN_AUTOSOMES + 1))
    return has_all and len(table) >= _FEWEST_ROWS
