"""Joining the scans of a large study into its index."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.config.settings import Counts, Findings
from vinemeff.data.extent import is_human, region_of
from vinemeff.data.lists import require_exclusions
from vinemeff.data.log import absent_from_results, require_features
from vinemeff.data.stretches import require_all_read
from vinemeff.data.understanding import TO_TEST, tested_line
from vinemeff.errors import counted
from vinemeff.families.index import ToScan
from vinemeff.records import Ref
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features, InFile, Shard
from vinemeff.shards.records import Frame
from vinemeff.steps.scan_genotypes import Scan


@dataclass(frozen=True)
class GatherSettings:
    study: Findings
    exclude: str | None
    uses_subsample: bool
    expects_features: bool


@dataclass(frozen=True)
class GatherReads:
    stretches: tuple[ToScan, ...]
    scans: tuple[Ref[Scan], ...]
    excluded: Ref[Frame]


@dataclass(frozen=True)
class Gathered:
    study: Findings
    features: Ref[Frame]
    excluded: Ref[Frame]
    shards: tuple[Shard, ...]


def gather_scans(settings: GatherSettings, reads: GatherReads, context: Context) -> Gathered:
    import pandas as pd

    from vinemeff.data.per_feature import all_features

    scans = [scan.load() for scan in reads.scans]
    _require_all_read(reads.stretches, scans)
    left_out = [reads.excluded, *(scan.excluded for scan in scans)]
    excluded = pd.concat([part.load().data for part in left_out], ignore_index=True)
    counts = sum((scan.counts for scan in scans), Counts())
    if settings.expects_features:
        require_features(counts.features, excluded)
    if settings.exclude:
        require_exclusions(settings.exclude, excluded["reason"])
    frames = [scan.features.load().data for scan in scans if scan.layout]
    features = all_features(frames)
    features["slot"] = np.arange(len(features))

    study = settings.study
    line = tested_line(len(features), True, study.n_samples, excluded)
    notes = _subsample_notes(study, scans) if settings.uses_subsample else []
    study = replace(
        study,
        counts=counts,
        region=region_of(features),
        is_human=is_human(features),
        absent=absent_from_results(excluded["reason"].value_counts().to_dict()),
        understood=tuple((at, line if at == TO_TEST else text) for at, text in study.understood),
        notes=(*study.notes, *notes),
    )
    pairs = zip(reads.stretches, scans, strict=True)
    shards = tuple(_shard(part, scan) for part, scan in pairs if scan.layout)
    return Gathered(study, context.keep(Frame(features)), context.keep(Frame(excluded)), shards)


def _require_all_read(stretches: tuple[ToScan, ...], scans: list[Scan]) -> None:
    found: Counter[str] = Counter()
    for part, scan in zip(stretches, scans, strict=True):
        found[part.stretch.path] += scan.n_read
    for part in stretches:
        if part.n_in_file is not None:
            require_all_read(part.stretch.path, part.n_in_file, found[part.stretch.path])


def _subsample_notes(study: Findings, scans: list[Scan]) -> list[str]:
    notes = []
    if study.n_dependence < study.n_samples:
        notes.append(
            f"{study.n_dependence:,} samples, drawn at random, were enough to learn the "
            "dependence. That leaves the p-values as they are."
        )
    if thin := sum(scan.n_thin for scan in scans):
        notes.append(
            f"{counted(thin, 'variant')} had too few carriers among those, and counted as "
            "independent. A larger data.dependence_samples may gain a little power."
        )
    return notes


def _shard(part: ToScan, scan: Scan) -> Shard:
    in_file = InFile(part.stretch, part.file, scan.scanned)
    return Shard(part.name, Features(scan.layout, scan.windows, in_file), rarest=scan.rarest)


GATHER_SCANS = Step(gather_scans, ("gathered.json",), whole_study, uses_pandas=True)
