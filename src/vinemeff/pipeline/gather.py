"""The jobs that see all shards."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from vinemeff import steps
from vinemeff.arrays import Array
from vinemeff.marginal.protocol import Statistics
from vinemeff.null.protocol import NullCurves
from vinemeff.pipeline import parquet
from vinemeff.pipeline.files import write_json, write_text
from vinemeff.pipeline.tsv import write_tsv
from vinemeff.pipeline.workspace import Workspace


def block_meff(space: Workspace) -> None:
    from vinemeff.meff import solve

    shards = [NullCurves(**parquet.read_arrays(path)[0]) for path in space.inputs("curves")]
    effective = solve.block_meff(NullCurves.join(shards), **space.settings)
    parquet.write_effective_tests(space.output(), effective)


def decide(space: Workspace) -> None:
    from vinemeff.decisions.verdict import verdict

    features = parquet.read_table(space.inputs("features")[0])[0].to_pandas()
    slot = features.pop("slot").to_numpy()
    shards = [parquet.read_arrays(path)[0] for path in space.inputs("statistics")]
    statistics = {name: np.concatenate([part[name] for part in shards])[slot] for name in shards[0]}
    labels = [parquet.read_arrays(path)[0]["label"] for path in space.inputs("labels")]
    offsets = np.cumsum([0] + [part.max() + 1 for part in labels])
    formulas: Counter[str] = Counter()
    for path in space.inputs("curves"):
        formulas.update(parquet.read_arrays(path)[1]["formulas"])
    smallest = space.column("smallest_p", "smallest_p")
    summary, decisions, blocks = verdict(
        space.settings,
        test=steps.marginal_test(space.settings["test"], *space.design()),
        features=features,
        labels=np.concatenate(list(map(np.add, labels, offsets)))[slot],
        statistics=Statistics(**statistics),
        effective=parquet.read_effective_tests(space.inputs("meff")[0]),
        formulas=formulas,
        smallest_p=None if smallest is None else smallest.reshape(len(shards), -1).min(axis=0),
        study=space.settings["study"],
    )
    table = pa.Table.from_pandas(decisions, preserve_index=False)
    parquet.write_table(space.output("decisions.parquet"), table)
    write_tsv(space.output("decisions.tsv"), table, space.threads)
    parquet.write_arrays(space.output("blocks.parquet"), {c: blocks[c].to_numpy() for c in blocks})
    write_tsv(space.output("excluded.tsv"), parquet.read_table(space.inputs("excluded")[0])[0])
    write_json(space.output("summary.json"), summary)
    details = _window_around(int(np.argmin(statistics["p_value"])), slot, space)
    write_json(space.output("details.json"), {**details, "meff": space.task.inputs["meff"][0]})


def _window_around(feature: int, slot: Array, space: Workspace) -> dict[str, Any]:
    """Where the values and the vine of a feature's window are stored, and its rows."""
    vines = space.settings["vines"]
    windows = [
        (size, part["file"], group, vines[number] if vines else None, position)
        for number, shard in enumerate(space.settings["shards"])
        for position, (part, group, size) in enumerate(
            (part, *window) for part in shard for window in enumerate(part["windows"])
        )
    ]
    ends = np.cumsum([window[0] for window in windows])
    found = int(np.searchsorted(ends, slot[feature], side="right"))
    size, values, group, vine, position = windows[found]
    rows = np.flatnonzero((slot >= ends[found] - size) & (slot < ends[found])).tolist()
    return {"values": values, "row_group": group, "vine": vine, "window": position, "rows": rows}


def report(space: Workspace) -> None:
    from vinemeff.pipeline.identity import package_versions
    from vinemeff.pipeline.loading import read_result
    from vinemeff.report.page import render_report

    files = {name: space.inputs(name)[0] for name in space.task.inputs}
    result = read_result(files, space.settings["config"], space.checked)
    page = render_report(result, space.settings["inputs"], package_versions(), space.threads)
    write_text(space.output(), page)
