"""Figures of the p-values and the thresholds."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter
from scipy import special

from vinemeff.arrays import Array
from vinemeff.decisions.comparison import METHOD_LABELS
from vinemeff.decisions.summary import percent
from vinemeff.errors import InputError
from vinemeff.report.style import BLUE, GREY, INK, ORANGE, SKY, as_text, styled
from vinemeff.report.wording import applied_method, effective_number
from vinemeff.result.one import Result

LOG_P = "−log₁₀ p"


def _minus_log10(p_values: object) -> Array:
    return -np.log10(np.maximum(np.asarray(p_values, dtype=float), 1e-308))


def strengths(result: Result) -> Array:
    """Each decision's −log10 p."""
    decisions = result.decisions
    if "p_value" not in decisions:
        raise InputError("This result is a threshold alone, and has no p-values to draw.")
    if "neg_log10_p" in decisions:
        return np.asarray(decisions["neg_log10_p"])
    return _minus_log10(decisions["p_value"])


def draw_points(axes: Axes, x: Array, y: Array, colour: str, size: float) -> None:
    """Points that would cover each other are drawn once."""
    if len(x) > 5000:
        cell = np.rint(x / (np.ptp(x) or 1) * 1000) * 1e4 + np.rint(y / (y.max() or 1) * 250)
        kept = np.unique(cell, return_index=True)[1]
        x = x[kept]
        y = y[kept]
    axes.plot(x, y, "o", color=colour, ms=size, mew=0, rasterized=len(x) > 1000)


def point_size(count: int) -> float:
    if count <= 100:
        return 5.0
    return 3.0 if count <= 20_000 else 2.2


def draw_thresholds(axes: Axes, result: Result) -> None:
    sidak = result._summary.comparison["sidak"].p_threshold
    if result.p_threshold > 0:
        label = f"Threshold, p = {result.p_threshold:.2g}"
        axes.axhline(float(_minus_log10(result.p_threshold)), color=ORANGE, lw=1, label=label)
    label = f"Šidák, p = {sidak:.2g}"
    axes.axhline(float(_minus_log10(sidak)), color=INK, lw=0.8, ls=(0, (4, 3)), label=label)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0.1)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.set_ylabel(LOG_P)


@styled
def manhattan(result: Result) -> Figure:
    """The p-values along the genome, or by rank for a table, with our threshold and Šidák's."""
    figure = Figure((8.6, 3.3))
    decisions = result.decisions
    axes = figure.subplots()
    log_p = strengths(result)
    rejected = decisions["rejected"].to_numpy()
    size = point_size(len(log_p))
    if "chromosome" in decisions and "position" in decisions:
        x, odd = genome_axis(axes, decisions)
        draw_points(axes, x[odd], log_p[odd], SKY, size)
        draw_points(axes, x[~odd], log_p[~odd], BLUE, size)
    else:
        x = np.argsort(np.argsort(-log_p, kind="stable")) + 1.0
        draw_points(axes, x, log_p, BLUE, size)
        axes.set_xlabel("Rank of the p-value")
        if len(x) > 100:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    draw_points(axes, x[rejected], log_p[rejected], ORANGE, size + 0.6)
    draw_thresholds(axes, result)
    return figure


def genome_axis(axes: Axes, decisions: pd.DataFrame) -> tuple[Array, Array]:
    """Each variant's place, and whether its chromosome is an odd one out of all.

    Where positions are unknown (zero or negative) for more than a few, the order serves.
    """
    codes, names = pd.factorize(decisions["chromosome"])
    if np.count_nonzero(np.diff(codes)) > 2 * len(names):  # The rows are sorted by something else.
        names = pd.Index(sorted(names, key=lambda name: (len(name), name)))
        codes = names.get_indexer(decisions["chromosome"])
    position = decisions["position"].to_numpy(dtype=float)
    known = position > 0
    label = "Chromosome"
    # Results that the data lack may have no place at all.
    if known[decisions["chromosome"] != ""].mean() < 0.99:
        position = decisions.groupby(codes).cumcount().to_numpy(dtype=float)
        known[:] = True
        label += " (variants in input order)"
    bounds = pd.Series(position).where(known).groupby(codes).agg(["min", "max"])
    low = bounds["min"].fillna(0).to_numpy()
    span = (bounds["max"] - bounds["min"]).fillna(0).to_numpy()
    gap = 0.004 * max(span.sum(), 1)
    start = np.cumsum(span + gap) - span - gap
    end = start[-1] + span[-1]
    ticks = []
    last = -np.inf
    for centre, width, name in zip(start + span / 2, span, names, strict=True):
        if centre - last > 0.022 * end and (width > 0.002 * end or len(names) < 10):
            ticks.append((centre, as_text(str(name).removeprefix("chr"), 8)))
            last = centre
    axes.set_xticks([place for place, _ in ticks], [name for _, name in ticks], fontsize=8)
    axes.set_xlim(-2 * gap, end + 2 * gap)
    axes.set_xlabel(label)
    return start[codes] + np.maximum(position - low[codes], 0), codes % 2 == 1


@styled
def qq(result: Result) -> Figure:
    """Observed against expected p-values, with the 95% band for independent true nulls."""
    figure = Figure((4.2, 3.6))
    axes = figure.subplots()
    count = result._summary.n_tests
    observed = np.sort(strengths(result))[::-1]
    expected = _minus_log10(np.arange(1, count + 1) / (count + 1))
    ranks = np.unique(np.rint(np.geomspace(1, count, 120))).astype(int)
    low = _minus_log10(special.betaincinv(ranks, count + 1 - ranks, 0.975))
    high = _minus_log10(special.betaincinv(ranks, count + 1 - ranks, 0.025))
    axes.fill_between(expected[ranks - 1], low, high, color=GREY, alpha=0.22, lw=0)
    axes.plot([0, expected[0]], [0, expected[0]], color=INK, lw=0.8)
    # A file of top hits has only the first ranks.
    draw_points(axes, expected[: len(observed)], observed, BLUE, 4.5 if count <= 100 else 3)
    if result._summary.inflation is not None:
        axes.text(0.04, 0.93, f"λ = {result._summary.inflation:.2f}", transform=axes.transAxes)
    axes.set(xlabel=f"Expected {LOG_P}", ylabel=f"Observed {LOG_P}", xlim=0, ylim=0)
    return figure


@styled
def comparison(result: Result) -> Figure:
    """Each method's M_eff, and the error rate that the permutations measure for it."""
    rows = result._summary.comparison
    permutations = result._summary.n_permutations
    figure = Figure((8.6 if permutations else 5, 3.7))
    [panels] = figure.subplots(1, 2 if permutations else 1, sharey=True, squeeze=False)
    applied = applied_method(result._summary)
    colours = [BLUE if name == applied else "#b9bec6" for name in rows]
    labels = [METHOD_LABELS[name] + (" (applied)" if name == applied else "") for name in rows]
    sizes = [row.m_eff for row in rows.values()]
    bars = panels[0].barh(labels, sizes, color=colours, height=0.68)
    panels[0].bar_label(bars, list(map(effective_number, sizes)), padding=3, fontsize=8)
    panels[0].set(xlabel="Effective number of tests", xlim=(0, 1.17 * max(sizes)))
    panels[0].xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    panels[0].xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    panels[0].invert_yaxis()
    if permutations:
        rates = np.array([row.fwer for row in rows.values()])
        margin = 1.96 * np.sqrt(rates * (1 - rates) / permutations)
        panels[1].barh(labels, rates, color=colours, height=0.68, xerr=margin, error_kw={"lw": 0.7})
        panels[1].axvline(result.alpha, color=ORANGE, lw=1)
        panels[1].xaxis.set_major_formatter(lambda rate, _: percent(rate))
        panels[1].xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        panels[1].set_xlabel("Measured family-wise error rate (line: α)")
    for panel in panels:
        panel.tick_params(axis="y", length=0)
    return figure


@styled
def meff_curve(result: Result) -> Figure:
    """M_eff against the local level, with the level that holds α marked."""
    figure = Figure((4.2, 3.6))
    curve = result.curve
    axes = figure.subplots()
    level = curve.local_level(result.alpha)
    shown = (curve.error_rate(curve.level) <= max(0.5, result.alpha)) | (curve.level < 1e-12)
    axes.semilogx(curve.level[shown], curve.m_eff[shown], color=BLUE, label="Effective number")
    axes.axhline(result._summary.n_tests, color=INK, lw=0.8, ls=(0, (4, 3)), label="All tests")
    m_eff = curve.effective_tests(result.alpha)
    axes.plot(
        level, m_eff, "o", color=ORANGE, label=f"{effective_number(m_eff)} at α = {result.alpha:g}"
    )
    top = 1.05 * max(result._summary.n_tests, curve.m_eff[shown].max())
    axes.set(xlabel="Local level of each test", ylabel="Number of tests", ylim=(0, top))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.xaxis.set_major_locator(LogLocator(numticks=5))
    axes.minorticks_off()
    axes.legend(loc="lower left")
    return figure
