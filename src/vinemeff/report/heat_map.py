"""The correlations, ordered by block."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from vinemeff.arrays import centred, members_by_label, unit_rows
from vinemeff.report.style import INK, as_text, styled
from vinemeff.result.one import Result
from vinemeff.vine.spanning import prim

HEAT_MAP_FEATURES = 160


@styled
def heat_map(result: Result) -> Figure:
    """Correlations ordered by block. Of many features, a selection is shown."""
    decisions, top = result._window()
    blocks = decisions["block"].to_numpy()
    count = min(len(decisions), HEAT_MAP_FEATURES)
    if result._of_variants:
        shown = np.arange(count) + np.clip(top - count // 2, 0, len(decisions) - count)
    else:
        by_block = np.argsort(blocks, kind="stable")
        shown = by_block[np.linspace(0, len(blocks) - 1, count).astype(int)]
    rows = unit_rows(centred(result._dependence.values[shown]))
    correlation = rows @ rows.T
    groups = members_by_label(blocks[shown])
    if not result._of_variants:
        groups = [got[prim(np.abs(correlation[np.ix_(got, got)]))[0]] for got in groups]
    order = np.concatenate(groups)

    figure = Figure((6.8, 5.2), layout="compressed")
    axes = figure.subplots()
    image = axes.imshow(
        correlation[np.ix_(order, order)], cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest"
    )
    figure.colorbar(image, label="Pearson correlation", shrink=0.7, ticks=[-1, -0.5, 0, 0.5, 1])
    sizes = np.array([len(group) for group in groups])
    starts = np.cumsum(sizes) - sizes - 0.5
    for start, size in zip(starts, sizes, strict=True):
        axes.add_patch(
            Rectangle((start, start), size, size, fill=False, ec=INK, lw=0.9, clip_on=False)
        )
    roomy = sizes >= count / 25
    names = np.array([str(blocks[shown[group[0]]]) for group in groups])
    axes.set_xticks((starts + sizes / 2)[roomy], names[roomy])
    axes.set_xlabel("Block")
    features = decisions["feature"].to_numpy()[shown[order]]
    named = np.arange(count) if count <= 40 else np.flatnonzero(shown[order] == top)
    axes.set_yticks(named, [as_text(name) for name in features[named]], fontsize=7.5)
    axes.tick_params(axis="x", length=0)
    axes.spines[:].set_visible(False)
    return figure
