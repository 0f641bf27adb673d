"""The steps that take the place of others where the genotypes are read by many jobs."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from vinemeff.api.needs import Size
from vinemeff.api.step_settings import StepSettings
from vinemeff.api.steps.at_scale import (
    AUDIT_SHARE,
    SCAN_STATISTICS,
    AuditedShare,
    Run,
    ShareReads,
    ShareSettings,
    StretchReads,
    StretchSettings,
)
from vinemeff.api.steps.dependence import window_sizes
from vinemeff.api.steps.fitting import NullFit
from vinemeff.api.steps.gathering import GATHER_SCANS, GatherReads, GatherSettings
from vinemeff.api.steps.indexing import Index, InFile, Shard
from vinemeff.api.steps.scanning import SCAN_GENOTYPES, ScanReads, ScanSettings
from vinemeff.api.steps.step import Runner
from vinemeff.api.steps.testing import Observed
from vinemeff.arrays import random_stream
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.records import Ref

# The null fit sees this many calls of everyone, from so many stretches.
_FITTED_CELLS = 2e7
_FITTED_STRETCHES = 8
# One audit job holds this many calls. Its share of all calls, in at most so many jobs.
_AUDITED_CELLS = 2e8
_AUDITED_SHARE = 0.0125
_MOST_AUDIT_JOBS = 32


def scanned(run: Runner, settings: StepSettings, index: Index) -> Index:
    """The index with its shards, each of which is a stretch."""
    config = settings.config
    study = index.study
    scans = []
    rarest = int(np.clip(_FITTED_CELLS / study.n_samples / _FITTED_STRETCHES, 4, 32))
    for number, part in enumerate(index.to_scan):
        scanning = ScanSettings(
            part.stretch, number, part.span, config.data.min_maf, config.data.window,
            study.n_dependence, rarest, config.seed,
        )  # fmt: skip
        reads = ScanReads(part.file, index.design, part.variants, index.extract, index.exclude)
        scans.append(run(SCAN_GENOTYPES, scanning, reads, _size(index, part.n_variants), part.name))
    size = Size(study=sum(part.n_variants for part in index.to_scan))
    reading = GatherReads(tuple(scans), index.excluded)
    files = tuple(part.stretch.path for part in index.to_scan)
    expected = {part.stretch.path: part.n_in_file for part in index.to_scan if part.n_in_file}
    gathering = GatherSettings(study, config.data.exclude, files, expected)
    found = run(GATHER_SCANS, gathering, reading, size).load()
    shards = tuple(
        Shard(
            part.name,
            scan.layout,
            scan.values,
            None,
            InFile(part.stretch, part.file, scan.screened, scan.rarest),
        )
        for part, scan in zip(index.to_scan, found.scans, strict=True)
        if scan.layout
    )
    return replace(
        index, study=found.study, features=found.features, excluded=found.excluded, shards=shards
    )


def _size(index: Index, variants: int) -> Size:
    study = index.study
    return Size(
        study.n_samples,
        shard=variants,
        columns=study.n_covariates + 2,
        subsample=study.n_dependence,
    )


def statistics_from_file(
    run: Runner, settings: StepSettings, index: Index, fit: NullFit, shard: Shard
) -> Ref[Observed]:
    source = shard.in_file
    assert source is not None
    assert fit.response is not None
    testing = StretchSettings(settings.statistics(index.study, fit.calibrated), source.stretch)
    reads = StretchReads(source.file, source.screened, fit.design, fit.response)
    size = _size(index, sum(window_sizes(shard.layout)))
    return run(SCAN_STATISTICS, testing, reads, size, shard.name)


def audited_shares(
    run: Runner, settings: StepSettings, index: Index, fit: NullFit
) -> tuple[Ref[AuditedShare], ...]:
    """Runs of about a block's length, drawn until the budget is spent, and dealt to jobs."""
    study = index.study
    share = settings.config.audit.share_of_features
    held = max(int(_AUDITED_CELLS / study.n_samples), 1)
    jobs = int(np.clip(_AUDITED_SHARE * study.n_features / held, 1, _MOST_AUDIT_JOBS))
    wanted = jobs * held if share == "auto" else share * study.n_features
    length = min(DEFAULT_SIZE, held)
    sizes = [sum(window_sizes(s.layout)) for s in index.shards]
    runs = [
        (shard, start, min(start + length, size))
        for shard, size in enumerate(sizes)
        for start in range(0, size, length)
    ]
    order = random_stream(settings.config.seed, "audit").permutation(len(runs))
    if wanted < study.n_features:
        order = order[: max(int(wanted // length), 1)]
    chosen = [runs[number] for number in sorted(order)]
    covered = replace(study, n_features=sum(stop - start for _, start, stop in chosen))
    permuting = settings.permutations(covered, fit.calibrated)
    shares = []
    if permuting is None:
        return ()
    assert fit.response is not None
    for job, members in groupby(enumerate(chosen), lambda item: item[0] // (held // length)):
        own = [(index.shards[shard], start, stop) for _, (shard, start, stop) in members]
        sources = [shard.in_file for shard, *_ in own if shard.in_file]
        auditing = ShareSettings(
            tuple(Run(at.stretch, *ends) for at, (_, *ends) in zip(sources, own, strict=True)),
            permuting,
            replace(settings.null(own[0][0].layout, only_shard=False), precision=0.02),
            fit.calibrated,
        )
        files = tuple(at.file for at in sources)
        screened = tuple(at.screened for at in sources)
        reads = ShareReads(files, screened, fit.design, fit.dependence, fit.response)
        shares.append(
            run(AUDIT_SHARE, auditing, reads, _size(index, max(sizes)), f"part {job + 1}")
        )
    return tuple(shares)
