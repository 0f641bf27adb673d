"""Comparing two stored results, of any format version."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from vinemeff.changes.findings import KEYS, NUMBERS, Decided, changes_table, result_lines
from vinemeff.changes.inputs import Difference, Line, content_lines, file_lines, setting_lines
from vinemeff.config.sections import Config
from vinemeff.data.inventory import Inventory
from vinemeff.decisions.summary import FamilySummary, Summary
from vinemeff.errors import InputError
from vinemeff.pipeline.store import parquet
from vinemeff.pipeline.store.files import read_json
from vinemeff.pipeline.store.provenance import FileRecord, Provenance
from vinemeff.pipeline.store.workspace import Workspace
from vinemeff.records import Plain, Ref, from_plain, to_plain
from vinemeff.report.folders import Folders
from vinemeff.steps.index_input import INDEX_INPUT


@dataclass(frozen=True)
class StoredResult:
    """`path` finds a result file by its name. The intermediates are in `work`, if anywhere."""

    provenance: Provenance
    path: Callable[[str], Path]
    work: Path


@dataclass(frozen=True)
class Comparison:
    lines: tuple[Line, ...]
    findings: pd.DataFrame


def compared(old: StoredResult, new: StoredResult) -> Comparison:
    before, now = _decided(old), _decided(new)
    causes = [
        *file_lines(
            _checksums(old.provenance, new.provenance), _checksums(new.provenance, old.provenance)
        ),
        *_content_lines(_inventory_of(old), _inventory_of(new), before, now),
        *setting_lines("Settings", _settings(old.provenance), _settings(new.provenance)),
        *_software_lines(old.provenance, new.provenance),
    ]
    if old.provenance.is_saved or new.provenance.is_saved:
        causes.append(("Inputs", "data that were in Python's memory cannot be compared"))
    causes = causes or [("Inputs", "the files and the settings are the same")]
    findings = changes_table(before, now)
    return Comparison((*causes, *result_lines(before, now, findings)), findings)


def _decided(result: StoredResult) -> Decided:
    summary = read_json(result.path("summary.json"))
    decisions = parquet.read_columns(
        result.path("decisions.parquet"), (*KEYS, *NUMBERS, "rejected")
    )
    outcome = result.provenance.config["test"].get("outcome") or ""
    if "families.parquet" not in result.provenance.results:
        return Decided(from_plain(Summary, summary), decisions, None, outcome)
    errors = ("outcome", "adjusted_p", "adjusted_p_se")
    families = parquet.read_columns(result.path("families.parquet"), errors)
    return Decided(from_plain(FamilySummary, summary), decisions, families, outcome)


def _checksums(provenance: Provenance, other: Provenance) -> dict[str, str]:
    """A large file has one for each piece. If the `other` cut it elsewhere, only its size tells."""
    own, theirs = _pieces(provenance), _pieces(other)
    offsets = {Path(path).name: [file.offset for file in files] for path, files in theirs.items()}
    return {
        path: "".join(file.sha256 for file in files)
        if offsets.get(Path(path).name) == [file.offset for file in files]
        else str(sum(file.bytes or 0 for file in files))
        for path, files in own.items()
    }


def _pieces(provenance: Provenance) -> dict[str, list[FileRecord]]:
    pieces = defaultdict(list)
    for file in provenance.inputs:
        pieces[file.path].append(file)
    return pieces


def _inventory_of(result: StoredResult) -> Ref[Inventory] | None:
    """None for an earlier release's result, and where the intermediates are gone."""
    for step in result.provenance.steps:
        if step.step == INDEX_INPUT.name:
            with suppress(OSError, InputError, KeyError):
                name = read_json(result.work / step.outputs[0].path)["inventory"]
                return Workspace(result.work).ref(Inventory, name)
    return None


def _loaded(inventory: Ref[Inventory] | None) -> Inventory | None:
    with suppress(OSError, InputError):
        return inventory.load() if inventory else None
    return None


def _content_lines(
    earlier: Ref[Inventory] | None, later: Ref[Inventory] | None, before: Decided, now: Decided
) -> Iterator[Line]:
    """Without inventories, the results still show how many samples and which features they have."""
    is_same = earlier and later and earlier.name == later.name
    names = [own.decisions["feature"] for own in (before, now)]
    is_as_many = before.summary.n_features == now.summary.n_features
    if is_same and is_as_many and names[0].equals(names[1]):
        return
    old, new = _loaded(earlier), _loaded(later)
    lists_all = before.families is None and now.families is None
    has_ids = bool(old and new and old.has_ids and new.has_ids)
    have_features = bool(old and new and old.features and new.features)
    if not lists_all or (has_ids and have_features):  # These names are incomplete, or not needed.
        names = [own[:0] for own in names]
    features = Difference.of_names(*names)
    # Without IDs, one row more or less moves all that follow.
    if old and new and (len(old.samples) == len(new.samples) or has_ids):
        yield from content_lines(old, new, features)
        return
    if before.summary.n_samples != now.summary.n_samples:
        yield "Samples", f"{before.summary.n_samples:,} before, and {now.summary.n_samples:,} now"
    yield from features.lines("Features")
    if not lists_all and before.summary.n_features != now.summary.n_features:
        yield (
            "Features",
            f"{before.summary.n_features:,} before, and {now.summary.n_features:,} now",
        )


def _settings(provenance: Provenance) -> dict[str, Plain]:
    """With the defaults of keys that its release lacked, and with files by their names alone."""
    config = from_plain(Config, provenance.config).without_places()
    return dict(Folders.without(provenance.input_paths, config).changed_plain(to_plain(config)))


def _software_lines(old: Provenance, new: Provenance) -> Iterator[Line]:
    both = old.versions.keys() & new.versions.keys()
    versions = ({name: own.versions[name] for name in sorted(both)} for own in (old, new))
    if lines := list(setting_lines("Software", *versions)):
        yield from lines
    elif old.code != new.code:
        yield "Software", "the package's code differs"
