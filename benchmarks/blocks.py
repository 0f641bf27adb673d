"""What blocks and screening cost: python -m benchmarks.blocks [PART ...] --data FOLDER"""

import time
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import special, stats

import vinemeff
from benchmarks.parts import run_parts
from validation.real_data import fileset
from vinemeff.arrays import batches, row_dots, unit_rows
from vinemeff.blocks.sizes import block_sizes, consecutive_blocks
from vinemeff.config.settings import Layout
from vinemeff.configure.derived import marginal_settings
from vinemeff.configure.resolve import resolve_config
from vinemeff.families.joint_null import null_curves
from vinemeff.families.opening import open_study, tested_chunks
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Design
from vinemeff.null.protocol import LEVELS, Window, block_curves
from vinemeff.null.spherical import spherical_law
from vinemeff.null.tail_sampling import TailSampler
from vinemeff.records import held
from vinemeff.running.in_memory import InMemory
from vinemeff.shards.features import Features
from vinemeff.shards.records import Windows, by_window
from vinemeff.steps.fit_vine import VineReads, VineSettings, fit_vine, vine_route
from vinemeff.steps.group_blocks import BlockReads, block_settings, group_blocks
from vinemeff.steps.index_input import index_settings
from vinemeff.steps.rank_transform import RankReads, rank_settings, rank_transform
from vinemeff.steps.simulate_null import null_settings
from vinemeff.vine.kendall import screened_tau_tree, tau_matrix, tau_tree
from vinemeff.vine.spanning import kruskal, prim
from vinemeff.vine.wide import fit_wide_vine

# Beyond this, a run's own spanning tree of one block, which goes row by row, takes too long.
_LARGEST_TREE = 20_000
_STRONG = 0.4


def read_windows(config):
    settings = index_settings(config)
    study = open_study(settings)
    by_chromosome = {}
    for described, values in tested_chunks(study, settings, None, None):
        names = np.asarray(described.get("chromosome", [""] * len(values)))
        for name in dict.fromkeys(names):
            by_chromosome.setdefault(name, []).append(values[names == name])
    whole = [np.concatenate(parts) for parts in by_chromosome.values()]
    size = config.data.window if study.inputs.genotypes else len(whole[0])
    return study, [values[part] for values in whole for part in batches(len(values), size)]


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def compare(name, given):
    """Steps 1 to 5 in one process, the whole study as one shard."""
    config = resolve_config(given)
    study, windows = read_windows(config)
    features = sum(map(len, windows))
    parts = (Layout((0, 0), tuple(map(len, windows))),)
    test = marginal_test(marginal_settings(config), Design(study.basis))

    def fit():
        reads = RankReads(Features(parts, (held(Windows.of(windows)),)))
        ranks = rank_transform(rank_settings(config, study.inputs.genotypes), reads, InMemory())
        reads = VineReads(held(ranks))
        route = vine_route(config, study.inputs.genotypes, features * study.n_samples)
        settings = VineSettings(tuple(config.vine.families), config.vine.truncation, route)
        return fit_vine(settings, reads, InMemory())

    def grouped(leftovers):
        grouping = replace(block_settings(config, features, parts), leftovers=leftovers)
        labels = group_blocks(grouping, BlockReads(held(vines), None), None)
        return list(map(Window, windows, by_window(labels.label, parts)))

    def cell(blocks, order, seconds):
        null = replace(
            null_settings(config, test.settings, parts), order=None if order == "full" else order
        )
        curves, more = timed(null_curves, replace(null, precision=0.005), test, blocks)
        return describe(curves, seconds + more)

    vines, fitting = timed(fit)
    consecutive = [
        Window(got, consecutive_blocks(block_sizes(len(got), None, None))) for got in windows
    ]
    choices = {"consecutive": (consecutive, 0)}
    for leftovers in ("random", "nearest"):
        blocks, seconds = timed(grouped, leftovers)
        choices[f"vine, {leftovers} leftovers"] = blocks, fitting + seconds
    for label, (blocks, seconds) in choices.items():
        cells = " | ".join(cell(blocks, order, seconds) for order in (2, "full"))
        print(f"| {name} | {label} | {cells} |", flush=True)
    rows, seconds = timed(
        lambda: np.concatenate(
            [test.model.spheres(got)[0].rows for got in windows], dtype=np.float32
        )
    )
    if features <= _LARGEST_TREE:
        pairwise = cell([Window(np.concatenate(windows), np.zeros(features, int))], 2, 0)
    else:
        (low, high), more = timed(list, order_two_range(rows))
        pairwise = f"{low:,.0f} to {high:,.0f} ({seconds + more:,.0f} s)"
    curves, more = timed(full_order, rows)
    full = describe(curves, seconds + more)
    print(f"| {name} | one block | {pairwise} | {full} |", flush=True)


def order_two_range(rows):
    """Limits of one block's M_eff at order 2, from the strong pairs of one pass over all pairs.

    Those hold all strong edges of the maximum spanning tree. Its others lie between 0 and _STRONG.
    """
    edges = []
    for left, right in combinations_with_replacement(batches(len(rows), 2048), 2):
        strength = np.abs(rows[left] @ rows[right].T)
        a, b = np.divmod(np.flatnonzero(strength > _STRONG), strength.shape[1])
        edges.append((left.start + a, right.start + b, strength[a, b]))
    first, second, weight = map(np.concatenate, zip(*edges, strict=True))
    chosen = kruskal(len(rows), first, second, weight)[0]
    strong = row_dots(*(unit_rows(rows[end[chosen]].astype(float)) for end in (first, second)))
    for weak in (_STRONG, 0):
        tree = np.pad(strong, (0, len(rows) - 1 - len(strong)), constant_values=weak)
        bounds = spherical_law(rows.shape[1], True).pair_bounds(tree)
        curves = block_curves(len(rows), len(rows), bounds, bounds.product, True)
        yield vinemeff.block_meff(curves).m_eff


def full_order(rows):
    """Full order alone, without the spanning tree that a run adds for its comparison."""
    sampler = TailSampler(spherical_law(rows.shape[1], True), rows, None)
    levels = int(np.sum(LEVELS * len(rows) < 5))
    bounds = sampler.estimate(
        500 if len(rows) > _LARGEST_TREE else 5000, levels, np.random.default_rng(1)
    )
    return block_curves(len(rows), len(rows), bounds, bounds.product, True)


def describe(curves, seconds):
    found = vinemeff.block_meff(curves)
    error = f" ± {found.m_eff_se:,.0f}" if found.m_eff_se else ""
    return f"{found.m_eff:,.0f}{error} ({seconds:.2g} s)"


def golub(data, _):
    compare("Golub", {"data": {"path": data / "golub.csv"}, "test": {"outcome": "class"}})


def mouse(_, folder):
    compare("mouse", {"data": {"path": fileset("mouse_hs1940", folder)}})


def hlc(_, folder):
    compare("HLC", {"data": {"path": fileset("HLC", folder)}})


def screening(data, _):
    """First trees that do not compare all pairs, against the best ones."""
    golub = pd.read_csv(data / "golub.csv").to_numpy()[:, 2:].astype(float).T
    strength = np.abs(tau_matrix(golub))
    exact, screened = (
        strength[edges].sum() for edges in (tau_tree(golub), screened_tau_tree(golub, 12))
    )
    print(f"Twelve partners, on Golub: {screened / exact:.3%} of the best tree's sum of |τ|")

    ranks = stats.rankdata(pd.read_csv(data / "all.csv").to_numpy()[:, 1:].T, axis=1)
    scores = special.ndtri(ranks / (ranks.shape[1] + 1))
    strength = np.abs(np.corrcoef(scores, dtype=np.float32))
    order, parents = prim(strength.copy())
    tree = fit_wide_vine(ranks, 1)
    share = strength[tree.first, tree.second].sum() / strength[parents, order[1:]].sum()
    print(f"Runs of like features, on ALL: {share:.1%} of the best tree's sum of |r|")


if __name__ == "__main__":
    run_parts(
        __doc__,
        (golub, mouse, hlc, screening),
        "| Data | Blocks | M_eff, order 2 | M_eff, full order |\n| --- | --- | --- | --- |\n",
    )
