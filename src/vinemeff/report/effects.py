"""Figures of the effects."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vinemeff.errors import InputError
from vinemeff.report.evidence import draw_points, draw_thresholds, point_size, strengths
from vinemeff.report.style import BLUE, INK, ORANGE, as_text, styled
from vinemeff.report.tables import interval_end
from vinemeff.result.one import Result

FOREST_FEATURES = 40
# Standard errors further apart than this show that the features have different units.
_WIDEST_RANGE = 10
_NAMED = 6


def _with_effects(result: Result) -> pd.DataFrame:
    if "ci_low" not in result.decisions:
        raise InputError("This result has no effects with confidence intervals to draw.")
    return result.decisions


def _names(rows: pd.DataFrame, longest: int = 28) -> list[str]:
    names = [as_text(name, longest) for name in rows["feature"]]
    if "term" not in rows:
        return names
    return [f"{name}: {as_text(term, 36)}" for name, term in zip(names, rows["term"], strict=True)]


@styled
def forest(result: Result) -> Figure:
    """The effects with their simultaneous intervals; of the strongest forty, if there are more."""
    shown = np.sort(np.argsort(-strengths(result), kind="stable")[:FOREST_FEATURES])
    rows = _with_effects(result).iloc[shown].dropna(subset="effect")
    label = str(result._summary.effect)
    ends = rows[["ci_low", "effect", "ci_high"]].to_numpy()
    numbers = [
        f"{effect:.3g} ({interval_end(low)} to {interval_end(high)})" for low, effect, high in ends
    ]
    errors = rows["standard_error"].to_numpy()
    if len(rows) and errors.max() > _WIDEST_RANGE * errors.min() > 0:
        ends = ends / errors[:, None]
        label += ", in standard errors"
    finite = np.append(ends[np.isfinite(ends)], 0)
    margin = 0.05 * (np.ptp(finite) or 1)
    limits = finite.min() - margin, finite.max() + margin
    low, effect, high = np.clip(ends, *limits).T
    colours = np.where((low > 0) | (high < 0), ORANGE, BLUE)
    figure = Figure((8.6, 0.9 + 0.21 * len(rows)))
    axes = figure.subplots()
    places = np.arange(len(rows))
    axes.axvline(0, color=INK, lw=0.8)
    axes.hlines(places, low, high, list(colours), lw=1.3)
    axes.scatter(effect, places, 22, colours, marker="s", linewidths=0)
    axes.set_yticks(places, _names(rows))
    axes.set(xlabel=label, xlim=limits, ylim=(len(rows) - 0.4, -0.6))
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(places, [text.replace("-", "−") for text in numbers])
    beside.spines["right"].set_visible(False)
    for side in (axes, beside):
        side.tick_params(axis="y", length=0)
    return figure


@styled
def volcano(result: Result) -> Figure:
    """Each feature's p-value against its effect."""
    decisions = _with_effects(result)
    effect = decisions["effect"].fillna(0).to_numpy()
    log_p = strengths(result)
    rejected = decisions["rejected"].to_numpy()
    figure = Figure((8.6, 4.2))
    axes = figure.subplots()
    size = point_size(len(effect))
    draw_points(axes, effect[~rejected], log_p[~rejected], BLUE, size)
    draw_points(axes, effect[rejected], log_p[rejected], ORANGE, size + 0.6)
    named: list[int] = []
    for row in np.argsort(-log_p, kind="stable")[: min(_NAMED, rejected.sum())]:
        is_close = np.abs(effect[named] - effect[row]) < 0.15 * np.ptp(effect)
        if not np.any(is_close & (log_p[named] - log_p[row] < 0.04 * log_p.max())):
            named.append(row)
            [name] = _names(decisions.iloc[[row]], 16)
            place = effect[row], log_p[row]
            axes.annotate(name, place, (4, 0), textcoords="offset points", fontsize=8, va="center")
    draw_thresholds(axes, result)
    axes.set_xlabel(str(result._summary.effect))
    return figure
