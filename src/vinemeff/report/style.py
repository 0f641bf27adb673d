"""What all figures share. The colours are Okabe and Ito's, which colour-blind readers can tell."""

from collections.abc import Callable
from functools import wraps

import matplotlib
from matplotlib.figure import Figure

from vinemeff.errors import InputError
from vinemeff.records import Plain
from vinemeff.result.one import Result

BLUE = "#0072b2"
ORANGE = "#d55e00"
SKY = "#8dbbdd"
GREY = "#8a8f98"
INK = "#222222"

STYLE: Plain = {
    "font.family": "sans-serif",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 170,
    "svg.fonttype": "none",
    "svg.hashsalt": "vinemeff",
}


def styled(draw: Callable[[Result], Figure]) -> Callable[[Result], Figure]:
    @wraps(draw)
    def in_style(result: Result) -> Figure:
        if not isinstance(result, Result):
            raise InputError(
                f"plots.{draw.__name__} draws the Result of one outcome, from analyze or "
                f"load_result, but got a {type(result).__name__}."
            )
        with matplotlib.rc_context(STYLE):
            return draw(result)

    return in_style


def as_text(name: str, longest: int = 26) -> str:
    """A user's name, shortened, and safe from being read as mathematics."""
    name = name if len(name) <= longest else name[: longest - 1] + "…"
    return "".join(c if c.isprintable() else " " for c in name).replace("$", r"\$")
