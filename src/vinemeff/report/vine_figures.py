"""The trees and pair copulas of the vine around the strongest result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from vinemeff.api.result import Result
from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.report.style import BLUE, GREY, ORANGE, as_text, styled
from vinemeff.vine.model import Vine

WHOLE_VINE = 15
_EXCERPT = 10
_CONTOUR_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.4)


@dataclass(frozen=True)
class _Excerpt:
    """The first two trees on a few features, which are numbered from 1 for display."""

    vine: Vine
    number: dict[int, int]
    names: list[str]
    top: int

    def label(self, edge: int) -> str:
        vine = self.vine
        pair = f"{self.number[vine.first[edge]]},{self.number[vine.second[edge]]}"
        return pair if vine.tree[edge] == 1 else f"{pair}|{self.number[vine.conditioning[edge, 0]]}"


def _family(vine: Vine, edge: int) -> str:
    name = str(vine.family[edge])
    rotation = vine.rotation[edge]
    name = name.upper() if name.startswith("bb") or name == "tll" else name.capitalize()
    return name + (f" {rotation}°" if rotation else "")


def _excerpt(result: Result) -> _Excerpt:
    vine = result.vine
    (decisions, top) = result._window()
    if vine is None or vine.dimension < 2:
        raise InputError("This result has no vine to draw.")
    first_tree = vine.edges(vine.tree == 1)
    blocks = decisions["block"].to_numpy()
    inside = (
        np.arange(vine.dimension) == top
        if vine.dimension > WHOLE_VINE
        else np.ones(vine.dimension, bool)
    )
    # The strongest result's own block comes first.
    pull = np.abs(first_tree.tau) + (blocks[first_tree.first] == blocks[top]) * (
        blocks[first_tree.second] == blocks[top]
    )
    while inside.sum() < min(_EXCERPT, vine.dimension):
        edge = np.argmax(np.where(inside[first_tree.first] != inside[first_tree.second], pull, -1))
        inside[[first_tree.first[edge], first_tree.second[edge]]] = True
    members = np.flatnonzero(inside)
    return _Excerpt(
        vine.edges((vine.tree <= 2) & inside[vine.first] & inside[vine.second]),
        {int(feature): number for number, feature in enumerate(members, 1)},
        decisions["feature"].to_numpy()[members].tolist(),
        top,
    )


@styled
def vine_trees(result: Result) -> Figure:
    """The first two trees; for many features, the part around the strongest result."""
    excerpt = _excerpt(result)
    vine = excerpt.vine
    number = excerpt.number
    trees: list[list[tuple[str, str, float]]] = [[], []]

    def joined(a: int, b: int) -> str:
        return ",".join(map(str, sorted((number[a], number[b]))))

    for level, a, b, given, tau in zip(
        vine.tree, vine.first, vine.second, vine.conditioning[:, 0], vine.tau, strict=True
    ):
        ends = (
            (str(number[a]), str(number[b])) if level == 1 else (joined(a, given), joined(b, given))
        )
        trees[level - 1].append((*ends, tau))
    figure = Figure((8.6, 4.0))
    *panels, key = figure.subplots(1, 3, width_ratios=[1, 1, 0.45])
    nodes = [
        list(map(str, number.values())),
        [
            joined(*e)
            for e in zip(vine.first[vine.tree == 1], vine.second[vine.tree == 1], strict=True)
        ],
    ]
    for level, axes in enumerate(panels):
        _draw_forest(axes, nodes[level], trees[level], str(number[excerpt.top]))
        axes.set_title(f"Tree {level + 1}")
    listing = "\n".join(f"{n}  {as_text(name, 22)}" for n, name in enumerate(excerpt.names, 1))
    key.text(0, 0.5, listing, va="center", fontsize=8, linespacing=1.6)
    key.set_axis_off()
    return figure


def _draw_forest(
    axes: Axes, nodes: list[str], edges: list[tuple[str, str, float]], top: str
) -> None:
    place = _tidy_layout(nodes, [(a, b) for a, b, _ in edges])
    for a, b, tau in edges:
        x, y = np.array([place[a], place[b]]).T
        axes.plot(x, y, color=BLUE if tau >= 0 else ORANGE, lw=0.5 + 2.5 * abs(tau), alpha=0.7)
        plate = {"fc": "white", "ec": "none", "pad": 0.8}
        axes.text(
            # Nearer the lower node, where the edges of one parent have fanned out.
            np.average(x, weights=1 + (y == y.max())),
            np.average(y, weights=1 + (y == y.max())),
            f"{tau:.2f}".replace("-", "−"),
            ha="center",
            va="center",
            fontsize=7,
            bbox=plate,
        )
    for node, (x, y) in place.items():
        box = {
            "boxstyle": "round,pad=0.3",
            "fc": "#fde3cf" if node == top else "#f1f4f8",
            "ec": GREY,
            "lw": 0.7,
        }
        axes.text(x, y, node, ha="center", va="center", fontsize=8, bbox=box)
    x, y = np.array(list(place.values())).T
    axes.set(xlim=(x.min() - 0.6, x.max() + 0.6), ylim=(y.max() + 0.4, y.min() - 0.4))
    axes.set_axis_off()


def _tidy_layout(
    nodes: Sequence[str], edges: Sequence[tuple[str, str]]
) -> dict[str, tuple[float, float]]:
    """Each tree hangs from its centre, with a column for each leaf."""
    neighbours = defaultdict(list)
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)

    def height(node: str, parent: str | None = None) -> int:
        return max((1 + height(n, node) for n in neighbours[node] if n != parent), default=0)

    place: dict[str, tuple[float, float]] = {}
    columns = iter(range(len(nodes)))

    def hang(node: str, parent: str | None, depth: int) -> float:
        below = [hang(child, node, depth + 1) for child in neighbours[node] if child != parent]
        place[node] = (float(np.mean(below)) if below else next(columns), depth)
        return place[node][0]

    for node in sorted(nodes, key=height):
        if node not in place:
            hang(node, None, 0)
    return place


@styled
def pair_copulas(result: Result) -> Figure:
    """Contours, on normal margins, of pair copulas of the first two trees, from strong to weak."""
    excerpt = _excerpt(result)
    # Around one result, the strongest edges are mostly copies. So a large vine shows its others.
    vine = result.vine or excerpt.vine
    names = [as_text(name, 15) for name in result._window()[0]["feature"]]
    whole = vine.dimension <= WHOLE_VINE
    vine = excerpt.vine if whole else vine
    rows = [got for level in (1, 2) if len(got := _telling_edges(vine, level))]
    width = max(map(len, rows))
    figure = Figure((1.35 * width + 0.5, 1.85 * len(rows) + 0.2))
    grid = figure.add_gridspec(len(rows), width)
    z = np.linspace(-3, 3, 81)
    points: Array = np.stack(np.meshgrid(z, z), axis=-1).reshape(-1, 2)
    margins = np.exp(-(points**2).sum(axis=1) / 2) / (2 * np.pi)
    for row, edges in enumerate(rows):
        for column, edge in enumerate(edges):
            axes = figure.add_subplot(grid[row, column])
            copula = vine.pair_copula(edge)
            density = (copula.pdf(special.ndtr(points)) * margins).reshape(len(z), -1)
            axes.contour(z, z, density, _CONTOUR_LEVELS, colors=BLUE, linewidths=0.7)
            pair = f"{names[vine.first[edge]]},\n{names[vine.second[edge]]}"
            copula_named = f"{_family(vine, edge)}, τ = {copula.tau:.2f}".replace("-", "−")
            axes.set_title(
                f"{excerpt.label(edge) if whole else pair}\n{copula_named}", fontsize=7.5
            )
            axes.set(
                aspect=1,
                xticks=[-2, 0, 2] * (row == len(rows) - 1),
                yticks=[-2, 0, 2] * (column == 0),
            )
            axes.set_ylabel(f"Tree {row + 1}" if column == 0 else "")
            axes.spines[:].set_visible(True)
    return figure


def _telling_edges(vine: Vine, tree: int) -> Array:
    """Up to six, spread over the range of τ. Copies and independent pairs show nothing."""
    edges = np.flatnonzero(vine.tree == tree)
    edges = edges[:: len(edges) // 100 + 1]
    tau = np.array([abs(vine.pair_copula(edge).tau) for edge in edges.tolist()])
    edges = edges[order := np.argsort(-tau, kind="stable")]
    tau = tau[order]
    edges = edges[telling] if (telling := (tau > 0.1) & (tau < 0.85)).any() else edges
    return edges[np.linspace(0, len(edges) - 1, min(len(edges), 6)).round().astype(int)]
