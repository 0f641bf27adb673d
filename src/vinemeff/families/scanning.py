"""Leaving large genotype files to jobs that each scan a stretch."""

import os
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from vinemeff.config.sections import DataConfig
from vinemeff.data.formats.calls import FileMap
from vinemeff.data.lists import FeatureLists
from vinemeff.data.log import InputLog
from vinemeff.data.regions import OUTSIDE, Regions
from vinemeff.data.results.tested import Tested
from vinemeff.data.stretches import CutFile, cut_files
from vinemeff.data.variants import with_names
from vinemeff.families.index import Scanning, ToScan
from vinemeff.records import Ref
from vinemeff.running.step import Context
from vinemeff.shards.records import Frame

if TYPE_CHECKING:
    from vinemeff.data.study import Study


def left_to_scans(
    study: "Study", data: DataConfig, tested: Ref[Tested] | None, context: Context
) -> Scanning:
    import pandas as pd

    source = study.inputs.source
    files = cut_files(data.path, study.n_samples, data.window, study.log)
    lists = FeatureLists.of_variants(data, study.log)
    # Names to exclude have to be found, wherever they lie.
    if lists.regions and not data.exclude:
        files = [_near(lists.regions, cut, study.log) for cut in files]
    stretches = []
    for path, order, cut in zip(data.path, source.orders, files, strict=True):
        if cut.stretches:
            columns = study.samples if order is None else order[study.samples]
            file = context.keep(FileMap(len(source.ids), columns, cut.catalogue.alleles))
            stretches += _to_scan(path, cut, file, context)

    def kept(names: Collection[str] | None) -> Ref[Frame] | None:
        if names is None:
            return None
        return context.keep(Frame(pd.DataFrame({"name": sorted(names)}, dtype=str)))

    regions = context.keep(lists.regions) if lists.regions else None
    return Scanning(tuple(stretches), kept(lists.extract), kept(lists.exclude), regions, tested)


def _near(regions: Regions, cut: CutFile, log: InputLog) -> CutFile:
    """Without the stretches that are known to have no variant in the regions."""
    variants = cut.catalogue.variants
    if variants is None:
        return cut
    is_inside = regions.have(variants)
    stretches = []
    count = 0
    for stretch in cut.stretches:
        own = variants.iloc[stretch.start : stretch.stop]
        if is_inside[stretch.start : stretch.stop].any():
            stretches.append(stretch)
            count += len(own)
        else:
            log.exclude("feature", with_names(own)["feature"], OUTSIDE)
    return CutFile(replace(cut.catalogue, count=count), stretches, count)


def _to_scan(path: str, cut: CutFile, file: Ref[FileMap], context: Context) -> list[ToScan]:
    stretches = []
    pieces = context.ranges(path, len(cut.stretches))
    for number, (stretch, piece) in enumerate(zip(cut.stretches, pieces, strict=True)):
        variants = cut.catalogue.variants
        if variants is not None:
            variants = variants.iloc[stretch.start : stretch.stop]
        stretches.append(
            ToScan(
                name=f"{os.path.basename(path)} (part {number + 1})",
                stretch=stretch,
                piece=piece,
                n_variants=cut.n_variants // len(pieces) if variants is None else len(variants),
                file=file,
                variants=None if variants is None else context.keep(Frame(variants)),
                n_in_file=cut.catalogue.count,
            )
        )
    return stretches
