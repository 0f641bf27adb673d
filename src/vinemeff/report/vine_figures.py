"""The trees and pair copulas of the vine around the strongest result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.report.style import BLUE, GREY, ORANGE, as_text, styled
from vinemeff.result.one import Result
from vinemeff.vine.model import Vine

if TYPE_CHECKING:
    from pyvinecopulib import Bicop

WHOLE_VINE = 15
_EXCERPT = 10
_EDGES_TO_CHOOSE_FROM = 20
_TICKS = (-2, 0, 2)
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


def _family(copula: "Bicop") -> str:
    name = copula.family.name
    is_acronym = name.startswith("bb") or name == "tll"
    name = name.upper() if is_acronym else name.capitalize()
    return f"{name} {copula.rotation}°" if copula.rotation else name


def _excerpt(result: Result) -> _Excerpt:
    vine = result.vine
    decisions, top = result._window()
    if vine is None or vine.dimension < 2:
        raise InputError("This result has no vine to draw.")
    first_tree = vine.edges(vine.tree == 1)
    blocks = decisions["block"].to_numpy()
    inside = np.full(vine.dimension, vine.dimension <= WHOLE_VINE)
    inside[top] = True
    # The strongest result's own block comes first.
    in_its_block = blocks == blocks[top]
    priority = np.abs(first_tree.tau)
    priority[in_its_block[first_tree.first] & in_its_block[first_tree.second]] += 1
    while inside.sum() < min(_EXCERPT, vine.dimension):
        leads_out = inside[first_tree.first] != inside[first_tree.second]
        edge = np.argmax(np.where(leads_out, priority, -1))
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

    def node(*features: int) -> str:
        return ",".join(map(str, sorted(number[feature] for feature in features)))

    first_edges = []
    second_edges = []
    second_nodes = []
    for level, a, b, given, tau in zip(
        vine.tree, vine.first, vine.second, vine.conditioning[:, 0], vine.tau, strict=True
    ):
        if level == 1:
            first_edges.append((node(a), node(b), tau))
            second_nodes.append(node(a, b))
        else:
            second_edges.append((node(a, given), node(b, given), tau))
    figure = Figure((8.6, 4.0))
    left, right, key = figure.subplots(1, 3, width_ratios=[1, 1, 0.45])
    _draw_forest(left, list(map(node, number)), first_edges, node(excerpt.top))
    left.set_title("Tree 1")
    _draw_forest(right, second_nodes, second_edges, node(excerpt.top))
    right.set_title("Tree 2")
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
        # Nearer the lower node, where the edges of one parent have fanned out.
        weights = np.where(y == y.max(), 2, 1)
        axes.text(
            np.average(x, weights=weights),
            np.average(y, weights=weights),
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
    names = result._window()[0]["feature"].to_numpy()
    whole = vine.dimension <= WHOLE_VINE
    vine = excerpt.vine if whole else vine
    trees = [_edges_to_show(vine, level) for level in (1, 2)]
    rows = [edges for edges in trees if len(edges)]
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
            if whole:
                pair = excerpt.label(edge)
            else:
                pair = ",\n".join(
                    as_text(names[end[edge]], 15) for end in (vine.first, vine.second)
                )
            family = f"{_family(copula)}, τ = {copula.tau:.2f}".replace("-", "−")
            axes.set_title(f"{pair}\n{family}", fontsize=7.5)
            axes.set(aspect=1, xticks=[], yticks=[])
            if row == len(rows) - 1:
                axes.set_xticks(_TICKS)
            if column == 0:
                axes.set_yticks(_TICKS)
                axes.set_ylabel(f"Tree {row + 1}")
            axes.spines[:].set_visible(True)
    return figure


def _edges_to_show(vine: Vine, tree: int) -> Array:
    """Up to six, from the range of τ. Copies and independent pairs show nothing."""
    edges = np.flatnonzero(vine.tree == tree)
    edges = edges[:: len(edges) // _EDGES_TO_CHOOSE_FROM + 1]
    tau = np.array([abs(vine.pair_copula(edge).tau) for edge in edges.tolist()])
    order = np.argsort(-tau, kind="stable")
    moderate = (tau[order] > 0.1) & (tau[order] < 0.85)
    if moderate.any():
        order = order[moderate]
    evenly = np.linspace(0, len(order) - 1, min(len(order), 6)).round().astype(int)
    return edges[order[evenly]]
