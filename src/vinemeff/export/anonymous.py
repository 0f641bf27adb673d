"""A copy of a result that has no sample's values or ID, and no folder of the user's."""

import os
import re
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

from vinemeff.config.sections import Config
from vinemeff.data.log import without_ids
from vinemeff.errors import InputError
from vinemeff.pipeline.store import parquet
from vinemeff.pipeline.store.files import read_json, sha256, write_json, write_text
from vinemeff.pipeline.store.layout import ABOUT_FILE, EXCLUDED_FILE, REPORT_FILE
from vinemeff.pipeline.store.loading import load_verdict
from vinemeff.pipeline.store.provenance import (
    Provenance,
    read_provenance,
    read_sealed,
    write_sealed,
)
from vinemeff.pipeline.store.tsv import read_text_tsv, write_tsv
from vinemeff.records import Plain, from_plain, to_plain
from vinemeff.report.about import about
from vinemeff.report.folders import Folders, folder_of

_NAME = r"""(?:'[^']*'|"[^"]*")"""
_EXAMPLES = rf"{_NAME}(?:, {_NAME})*(?: and [\d,]+ more)?"
# Where earlier releases gave examples of IDs or values.
_IDS_IN_A_LINE = re.compile(rf": {_EXAMPLES}\.$")
_IDS_OF_A_LIST = re.compile(rf"(?<= more): {_EXAMPLES}(?=\.$)")
_VALUE_WITH_A_UNIT = re.compile(rf"values such as {_NAME}(?=, and each was taken)")


def write_anonymous(folder: Path, target: Path) -> Provenance:
    """Returns the copy's record, which keeps the checksums of the files as they were computed."""
    provenance = _intact(folder)
    folders = _folders(provenance)

    def public(plain: Plain) -> Plain:
        return folders.changed_plain(plain if provenance.anonymous else _without_examples(plain))

    target.mkdir(parents=True, exist_ok=True)
    write_json(target / "summary.json", public(read_json(folder / "summary.json")))
    excluded = without_ids(read_text_tsv(folder / EXCLUDED_FILE))
    reasons = {reason: folders.changed(reason) for reason in excluded["reason"].unique()}
    excluded = excluded.replace({"reason": reasons})
    write_tsv(target / EXCLUDED_FILE, parquet.arrow_table(excluded))
    write_text(
        target / ABOUT_FILE, about([*provenance.results, "provenance.json"], is_exported=True)
    )
    if not provenance.anonymous:
        write_text(target / REPORT_FILE, _new_report(folder, provenance))
    for name in provenance.results:
        if not (target / name).exists():
            shutil.copyfile(folder / name, target / name)

    results = {
        name: sha256(target / name) for name in dict.fromkeys([*provenance.results, ABOUT_FILE])
    }
    computed = provenance.computed
    amended = {name: computed.get(name) for name in results if results[name] != computed.get(name)}
    record = replace(provenance, results=results, amended=amended, anonymous=True)
    exported = from_plain(Provenance, public(to_plain(record)))
    write_sealed(target / "provenance.json", exported)
    return exported


def _intact(folder: Path) -> Provenance:
    """An export gets a new seal, and so must not pass an edited result on as a whole one."""
    provenance = read_provenance(folder)
    damaged = [] if read_sealed(Provenance, folder / "provenance.json") else ["provenance.json"]
    for name, content in provenance.results.items():
        is_own = name == os.path.basename(name) and (folder / name).is_file()
        damaged += [] if is_own and sha256(folder / name) == content else [name]
    if damaged:
        raise InputError(
            f"{folder / damaged[0]} is missing, or not as it was written. Run the workflow again "
            "to restore it, and then export."
        )
    return provenance


def _folders(provenance: Provenance) -> Folders:
    """Files of one name stay apart, in folders that are only numbered."""
    paths = [path for path in provenance.input_paths if os.path.isabs(path)]
    counts = Counter(map(os.path.basename, paths))
    shared = dict.fromkeys(folder_of(path) for path in paths if counts[os.path.basename(path)] > 1)
    numbered = {folder: f"folder{number}/" for number, folder in enumerate(shared, 1)}
    config = from_plain(Config, provenance.config)
    places = {config.test.statistic_folder or os.sep: os.curdir}
    places[os.path.abspath(config.output)] = Config.output
    return Folders.without(paths, config).with_more(places | numbered)


def _without_examples(plain: Plain) -> Plain:
    if isinstance(plain, dict):
        return {key: _without_examples(inner) for key, inner in plain.items()}
    if isinstance(plain, list) and plain[:1] == ["Sample IDs"]:
        return [_IDS_IN_A_LINE.sub(".", text) for text in plain]
    if isinstance(plain, list):
        return list(map(_without_examples, plain))
    if isinstance(plain, str):
        return _VALUE_WITH_A_UNIT.sub("numbers with a unit", _IDS_OF_A_LIST.sub("", plain))
    return plain


def _new_report(folder: Path, provenance: Provenance) -> str:
    """That of an earlier release names samples."""
    from vinemeff.report.render import render

    verdict = load_verdict(folder, provenance)
    summary = from_plain(type(verdict.summary), _without_examples(to_plain(verdict.summary)))
    return render(
        replace(verdict, summary=summary),  # type: ignore[arg-type]
        from_plain(Config, provenance.config),
        provenance.input_checksums,
        threads=1,
        versions=provenance.versions,
    )
