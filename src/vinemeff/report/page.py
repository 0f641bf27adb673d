"""report.html: one page that needs no network and no other file."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib
import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from vinemeff import plots
from vinemeff.data.log import without_ids
from vinemeff.decisions.comparison import METHOD_LABELS
from vinemeff.decisions.summary import rate_interval
from vinemeff.forking import can_fork
from vinemeff.null import null_class
from vinemeff.report import wording
from vinemeff.report.effects import FOREST_FEATURES
from vinemeff.report.evidence import strengths
from vinemeff.report.heat_map import HEAT_MAP_FEATURES
from vinemeff.report.methods import methods_paragraph
from vinemeff.report.style import STYLE
from vinemeff.report.tables import MOST_ROWS, Listing
from vinemeff.report.templates import template
from vinemeff.report.vine_figures import WHOLE_VINE
from vinemeff.result.one import Result

_inherited: list[Result] = []

_VINE_FIGURES = ("vine_trees", "pair_copulas")
_P_VALUE_FIGURES = ("manhattan", "qq")
_EFFECT_FIGURES = ("forest", "volcano")
_FEWEST_ROWS = 25


def render_report(
    result: Result,
    inputs: Sequence[tuple[str, str]],
    versions: Mapping[str, str],
    processes: int = 1,
) -> str:
    has_vine = result.vine is not None and result.vine.dimension > 1
    names = [name for name in plots.__all__ if has_vine or name not in _VINE_FIGURES]
    names = [name for name in names if name not in _EFFECT_FIGURES] + _effect_figure(result)
    if not result._has_values:
        names.remove("heat_map")
    top = None
    if result.n_rejected is None:
        names = [name for name in names if name not in _P_VALUE_FIGURES]
    else:
        count = int(np.clip(result.n_rejected + 10, _FEWEST_ROWS, MOST_ROWS))
        rows = result.decisions.iloc[pd.Series(strengths(result)).nlargest(count).index]
        top = Listing.of(rows, rows["rejected"], q_value=None)
    methods, references = methods_paragraph(result)
    return template("report.html.j2").render(
        result=result,
        summary=result._summary,
        curve_decides=not null_class(result._config.null_model.kind).permutations_decide,
        wording=wording,
        variants=result._of_variants,
        figures=_figures(names, result, processes),
        heat_map_features=HEAT_MAP_FEATURES,
        whole_vine=WHOLE_VINE,
        top=top,
        loci=Listing.of(result.loci[:MOST_ROWS], feature="Best variant", standard_error=None),
        linkage=result._config.loci,
        rate_interval=rate_interval,
        labels=METHOD_LABELS,
        excluded=reasons_left_out(result.excluded),
        methods=methods,
        references=references,
        inputs=inputs,
        versions=versions,
        seed=result.config["seed"],
        settings=yaml.safe_dump(dict(result.config), sort_keys=False, allow_unicode=True),
    )


def _effect_figure(result: Result) -> list[str]:
    """The one that suits the result, if any does."""
    if "ci_low" not in result.decisions:
        return []
    if len(result.decisions) <= FOREST_FEATURES:
        return ["forest"]
    return [] if result._of_variants else ["volcano"]


def reasons_left_out(excluded: pd.DataFrame) -> list[tuple[object, ...]]:
    """Each kind and reason, with its count and some of its names, unless those are samples'."""
    reasons = without_ids(excluded).groupby(["kind", "reason"], sort=False)["name"]
    return [(*key, len(group), list(filter(None, group.head(6)))) for key, group in reasons]


def _figures(names: list[str], result: Result, processes: int) -> dict[str, str]:
    # Forked workers inherit the result, which is costly to send. So it has to be loaded by now.
    _ = result.curve, result.vine
    if processes == 1 or not can_fork():
        return {name: _embedded(name, result) for name in names}
    slowest_first = sorted(names, key=lambda name: name not in ("pair_copulas", "manhattan"))
    with ProcessPoolExecutor(
        processes, get_context("fork"), initializer=_inherited.append, initargs=(result,)
    ) as pool:
        return dict(zip(slowest_first, pool.map(_inherited_figure, slowest_first), strict=True))


def _inherited_figure(name: str) -> str:
    return _embedded(name, _inherited[0])


def _embedded(name: str, result: Result) -> str:
    return as_image(getattr(plots, name)(result))


def load_fonts() -> None:
    """A process's first figure takes a quarter of a second longer. This one stands in for it."""
    with matplotlib.rc_context(STYLE):
        figure = Figure((3, 3))
        figure.subplots().set(xscale="log", xlim=(1, 1e9), yticks=[], title="p")
    as_image(figure)


def as_image(figure: Figure) -> str:
    buffer = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser's fonts draw the text.
        if layout := figure.get_layout_engine():  # Left to savefig, it would draw all twice.
            layout.execute(figure)
            matplotlib.rcParams["figure.constrained_layout.use"] = False
            figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
