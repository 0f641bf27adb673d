"""Some of a family's features, which stand for all where its model is checked."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.steps.shared.families import Members
from vinemeff.steps.shared.records import by_window
from vinemeff.steps.shared.shards import Features


@dataclass(frozen=True)
class Drawing:
    """So many `features` from so many `windows`. Those of a window are neighbours if `in_runs`."""

    features: int
    windows: int
    seed: int
    in_runs: bool = False


def spread_features(
    shards: tuple[Features, ...], marks: list[Array], members: Members, drawing: Drawing
) -> Array:
    """Windows are drawn evenly over the features, so that short ones count for less."""
    windows = []
    for features, rows in zip(shards, marks, strict=True):
        places = [part.place for part in features.layout for _ in part.windows]
        positions = by_window(np.arange(len(features)), features.layout)
        pairs = zip(places, positions, strict=True)
        windows += [(place, features, own[rows[own]]) for place, own in pairs]
    windows.sort(key=lambda window: window[0])
    sizes = np.array([len(rows) for _, _, rows in windows])

    rng = random_stream(drawing.seed, "features")
    points = (np.arange(drawing.windows) + rng.random()) * sizes.sum() / drawing.windows
    chosen, times = np.unique(np.searchsorted(np.cumsum(sizes), points), return_counts=True)
    sampled = []
    for window, count in zip(chosen, times * (drawing.features // drawing.windows), strict=True):
        _, features, rows = windows[window]
        wanted = np.zeros(len(features), dtype=bool)
        if drawing.in_runs:
            wanted[np.roll(rows, -rng.integers(len(rows)))[:count]] = True
        else:
            wanted[rows[rng.permutation(len(rows))[:count]]] = True
        sampled += [values for _, values in features.stored(wanted, members.stored)]
    return np.concatenate(sampled)
