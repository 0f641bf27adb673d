"""The jobs that run once for each shard."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from vinemeff import steps
from vinemeff.arrays import Array
from vinemeff.meff.eigenvalues import sampled_windows, summed_formulas
from vinemeff.null.protocol import Window
from vinemeff.pipeline import parquet
from vinemeff.pipeline.files import atomic
from vinemeff.pipeline.workspace import Workspace
from vinemeff.vine.model import Vine


def rank_transform(space: Workspace) -> None:
    basis = space.design()[0] if space.settings["residuals"] else np.empty((0, 0))
    ranks = (steps.window_ranks(space.settings, values, basis) for values in space.windows())
    first = next(ranks)
    with atomic(space.output()) as partial:
        writer = parquet.WindowWriter(partial, first.shape[1], first.dtype)
        for window in chain([first], ranks):
            writer.write(window)
        writer.close()


def fit_vine(space: Workspace) -> None:
    vines = [
        steps.window_vine(space.settings, got, space.threads) for got in space.windows("ranks")
    ]
    parquet.write_vines(space.output(), vines)


def group_blocks(space: Workspace) -> None:
    places = [
        (*part["place"], number)
        for part in space.settings["parts"]
        for number in range(len(part["windows"]))
    ]
    windows = zip(_sizes(space), _vines(space), _per_window(space, "given"), places, strict=True)
    labels, blocks = [], 0
    for window in windows:
        labels.append(blocks + steps.window_blocks(space.settings, *window))
        blocks = labels[-1].max() + 1
    parquet.write_arrays(space.output(), {"label": np.concatenate(labels)})


def simulate_null(space: Workspace) -> None:
    settings, design, sizes = space.settings, space.design(), _sizes(space)
    sampled: dict[int, Array] = dict.fromkeys(sampled_windows(sizes), np.empty(0))

    def windows() -> Iterator[Window]:
        parts = zip(space.windows(), _per_window(space, "labels"), _vines(space), strict=True)
        for number, (values, labels, vine) in enumerate(parts):
            assert labels is not None
            if number in sampled:
                sampled[number] = values
            yield Window(values, labels, vine)

    curves = steps.shard_curves(settings, windows(), *design, settings["parts"][0]["place"])
    test = steps.marginal_test(settings["test"], *design)
    formulas = summed_formulas(
        test, sampled.values(), sum(sizes), only_shard=settings["only_shard"]
    )
    parquet.write_arrays(space.output(), curves.columns(), formulas=formulas)


def compute_statistics(space: Workspace) -> None:
    test = steps.marginal_test(space.settings["test"], *space.design())
    parts = [vars(test.evaluate(values)) for values in space.windows()]
    names = [name for name, column in parts[0].items() if column is not None]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
    parquet.write_arrays(space.output(), columns)


def permute(space: Workspace) -> None:
    smallest = steps.shard_permutations(space.settings, space.windows(), *space.design())
    parquet.write_arrays(space.output(), {"smallest_p": smallest})


def _sizes(space: Workspace) -> list[int]:
    return [size for part in space.settings["parts"] for size in part["windows"]]


def _vines(space: Workspace) -> Sequence[Vine | None]:
    paths = space.inputs("vine")
    return parquet.read_vines(paths[0]) if paths else [None] * len(_sizes(space))


def _per_window(space: Workspace, role: str) -> Sequence[Array | None]:
    labels, sizes = space.column(role, "label"), _sizes(space)
    return [None] * len(sizes) if labels is None else np.split(labels, np.cumsum(sizes)[:-1])
