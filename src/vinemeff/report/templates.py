"""The pages' templates, which escape all text."""

from pathlib import Path

import jinja2
import numpy as np

from vinemeff.decisions.summary import percent
from vinemeff.errors import counted
from vinemeff.report import wording


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        percent=percent, effective=wording.effective_number, counted=counted, cell=_cell
    )
    return environment.get_template(name)


def _cell(value: object) -> str:
    if isinstance(value, float) and np.isnan(value):
        return ""
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1 else f"{value:,.2f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
