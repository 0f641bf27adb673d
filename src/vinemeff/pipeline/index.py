"""The first job: read and check all inputs once, and store them as shards named by content."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from vinemeff import settings, steps
from vinemeff.arrays import Array
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.per_feature import read_blocks, unique_names
from vinemeff.data.study import Study
from vinemeff.data.text import require_file
from vinemeff.pipeline import parquet, resources
from vinemeff.pipeline.files import sha256
from vinemeff.pipeline.identity import input_files, input_fingerprint, statistic_file
from vinemeff.pipeline.plan import Plan
from vinemeff.pipeline.shards import (
    Part,
    PartWriter,
    deal_into_shards,
    describe_shard,
    scratch_file,
    store_by_content,
)


def index_input(plan: Plan) -> dict[str, Any]:
    config, work = plan.config, plan.work

    def stored(write: Callable[[Path, Any], None], content: Any) -> str:
        write(path := scratch_file(work), content)
        return store_by_content(work, path)

    for path in input_files(config):
        require_file(path)
    needs = resources.indexing_needs(input_files(config))
    resources.refuse_beyond_memory("index_input", needs, "Split the file in data.path")
    before = input_fingerprint(config)
    study = Study(config)
    features, parts = _write_parts(study, config, work)
    shards = deal_into_shards(parts, study.n_samples)
    rows = [np.concatenate([got for part in shard for got in part.features]) for shard in shards]
    given: list[list[str]] = [[] for _ in shards]
    if config["blocks"]["path"]:
        labels, names = read_blocks(config["blocks"]["path"], features["feature"].tolist())
        features["block_name"] = names
        _warn_of_cut_blocks(study, labels, parts)
        given = [[stored(parquet.write_arrays, {"label": labels[got]})] for got in rows]
    features["slot"] = np.argsort(np.concatenate(rows))

    inputs = [
        {"path": path, "bytes": os.path.getsize(path), "sha256": sha256(path)}
        for path in input_files(config)
    ]
    if input_fingerprint(config) != before:
        raise RuntimeError("An input file changed while it was being read. Run again.")
    source = statistic_file(config)
    covariates = {str(number): row for number, row in enumerate(study.basis)}
    outcome = None if study.outcome is None else {"outcome": study.outcome}
    return {
        "study": study.findings(),
        "n_features": len(features),
        "inputs": inputs,
        "statistic_sha256": source and sha256(source),
        "features": stored(parquet.write_table, _arrow(features)),
        "excluded": stored(parquet.write_table, _arrow(study.remarks.excluded())),
        "basis": stored(parquet.write_arrays, {"sample": np.arange(study.n_samples), **covariates}),
        "outcome": outcome and stored(parquet.write_arrays, outcome),
        "shards": [
            {**describe_shard(shard), "given": files}
            for shard, files in zip(shards, given, strict=True)
        ],
    }


def _write_parts(
    study: Study, config: settings.Settings, work: Path
) -> tuple[pd.DataFrame, list[Part]]:
    writer = PartWriter(work, config["data"]["window"] if study.genotypes else None)
    described = []
    for features, values in _read_ahead(study.tested_chunks()):
        if config["test"]["kind"] == "custom":
            # A statistic that cannot run is refused before the vine is fitted.
            test = steps.marginal_test(settings.marginal_settings(config), study.basis, None)
            test.evaluate(values)
        if study.genotypes and "chromosome" in features:
            codes, names = pd.factorize(features["chromosome"])
            writer.add([f"chromosome {name}" for name in names], codes, values)
        else:
            writer.add(["variants" if study.genotypes else "table"], np.zeros(len(values)), values)
        described.append(features)
    features = pd.concat(described, ignore_index=True)
    return features.assign(feature=unique_names(features["feature"])), writer.finish()


def _read_ahead(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Read the next chunk while the last is written."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, chunks, None)
        while chunk := coming.result():
            coming = reader.submit(next, chunks, None)
            yield chunk


def _warn_of_cut_blocks(study: Study, labels: Array, parts: list[Part]) -> None:
    pieces = sum(len(np.unique(labels[window])) for part in parts for window in part.features)
    if extra := pieces - len(np.unique(labels)):
        study.remarks.warnings.append(
            f"The given blocks were cut {extra:,} times where they cross a chromosome or a window, "
            "which can only make the threshold stricter. A larger data.window cuts fewer."
        )


def _arrow(frame: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)
