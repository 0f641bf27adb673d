"""Joining the scans of a large study into its index."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.api.needs import whole_study
from vinemeff.api.steps.scanning import Scan, Screened
from vinemeff.api.steps.step import Context, Frame, Step, Windows
from vinemeff.config.settings import Findings, Layout
from vinemeff.data.lists import require_exclusions
from vinemeff.data.log import require_features
from vinemeff.data.stretches import require_all_read
from vinemeff.data.understanding import TO_TEST, tested_line
from vinemeff.errors import counted
from vinemeff.records import Ref


@dataclass(frozen=True)
class GatherSettings:
    """`files` has each scan's file, and `expected` each file's number of variants, if known."""

    study: Findings
    exclude: str | None
    files: tuple[str, ...]
    expected: Mapping[str, int]


@dataclass(frozen=True)
class GatherReads:
    scans: tuple[Ref[Scan], ...]
    excluded: Ref[Frame]


@dataclass(frozen=True)
class Scanned:
    """What later steps need of a scan. All of it is named by content."""

    layout: tuple[Layout, ...]
    values: tuple[Ref[Windows], ...]
    screened: Ref[Screened]
    rarest: Ref[Windows] | None


@dataclass(frozen=True)
class Gathered:
    study: Findings
    features: Ref[Frame]
    excluded: Ref[Frame]
    scans: tuple[Scanned, ...]


def gather_scans(settings: GatherSettings, reads: GatherReads, context: Context) -> Gathered:
    import pandas as pd

    from vinemeff.data.per_feature import unique_names

    scans = [scan.load() for scan in reads.scans]
    study = settings.study
    for path, expected in settings.expected.items():
        own = (scan for scan, file in zip(scans, settings.files, strict=True) if file == path)
        require_all_read(path, expected, sum(scan.n_read for scan in own))
    left_out = [reads.excluded, *(scan.excluded for scan in scans)]
    excluded = pd.concat([part.load().data for part in left_out], ignore_index=True)
    frames = [scan.features.load().data for scan in scans if scan.layout]
    require_features(len(frames), excluded)
    if settings.exclude:
        require_exclusions(settings.exclude, excluded["reason"])
    features = pd.concat(frames, ignore_index=True)
    features = features.assign(
        feature=unique_names(features["feature"]), slot=np.arange(len(features))
    )
    notes = []
    if study.n_dependence < study.n_samples:
        notes.append(
            f"The dependence was learnt from {study.n_dependence:,} samples drawn at random. The "
            "statistics use everyone."
        )
    if thin := sum(scan.n_thin for scan in scans):
        notes.append(
            f"{counted(thin, 'variant')} had too few carriers among those, and counted as "
            "independent. A larger data.dependence_samples may gain a little power."
        )
    line = tested_line(len(features), True, study.n_samples, excluded)
    study = replace(
        study,
        n_features=len(features),
        n_missing=sum(scan.n_missing for scan in scans),
        n_incomplete=sum(scan.n_incomplete for scan in scans),
        understood=tuple((at, line if at == TO_TEST else text) for at, text in study.understood),
        notes=(*study.notes, *notes),
    )
    kept = tuple(Scanned(scan.layout, scan.values, scan.screened, scan.rarest) for scan in scans)
    return Gathered(study, context.keep(Frame(features)), context.keep(Frame(excluded)), kept)


GATHER_SCANS = Step(gather_scans, ("gathered.json",), whole_study)
