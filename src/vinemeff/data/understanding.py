"""What a run understood of its inputs, in a few lines that the user can check."""

from typing import TYPE_CHECKING

import numpy as np

from vinemeff.config.settings import Counts, Findings
from vinemeff.data.design import Covariates
from vinemeff.data.log import absent_from_results
from vinemeff.errors import counted, examples

if TYPE_CHECKING:
    import pandas as pd

    from vinemeff.data.study import Study

SAMPLE_IDS = "Sample IDs"
TO_TEST = "To test"
# This only shortens a line of the summary.
_MOST_COVARIATES_SHOWN = 12


def findings(study: "Study", counts: Counts | None, terms: tuple[str, ...] = ()) -> Findings:
    """There are no `counts` while the features are still to be read.

    The words go into the report, and so name no sample.
    """
    log = study.log
    outcomes = study.outcomes
    levels = zip(outcomes.names, outcomes.levels, strict=True) if outcomes else ()
    return Findings(
        n_samples=study.n_samples,
        n_covariates=len(study.basis),
        n_levels=study.outcomes.n_levels if study.outcomes else 0,
        n_dependence=study.n_samples,
        counts=counts or Counts(),
        genotypes=study.inputs.genotypes,
        understood=tuple(_lines(study, counts.features if counts else None, terms)),
        notes=tuple(log.notes),
        warnings=tuple(log.warnings),
        caveats=tuple(log.caveats),
        n_cells=len(study.basis.cells or ()),
        has_outcome=study.outcomes is not None,
        groups={name: own for name, own in levels if own},
        absent=absent_from_results(log.reasons("feature")),
    )


def _lines(study: "Study", features: int | None, terms: tuple[str, ...]) -> list[tuple[str, str]]:
    """A label and a text for each."""
    inputs = study.inputs
    ids = inputs.source.ids
    origin = f"{ids.origin} of {ids.source}."
    lines = [("Data", inputs.description), (SAMPLE_IDS, origin if ids.origin else "none.")]
    lines += [("Joined", sheet.description) for sheet in inputs.sheets]
    if study.outcomes:
        lines.append(("Outcome", study.outcomes.description))
    if study.covariates.names:
        lines.append(("Covariates", _covariate_line(study.covariates)))
    if terms:
        lines.append(("Terms", f"{examples(terms, 6)}, of each feature."))
    tested = tested_line(features, inputs.genotypes, study.n_samples, study.log.excluded())
    return [*lines, (TO_TEST, tested)]


def _covariate_line(covariates: Covariates) -> str:
    codings = []
    for name, values, categorical in covariates.each():
        coding = counted(len(np.unique(values)), "level") if categorical else "a number"
        codings.append(f"{name} ({coding})")
    if len(codings) > _MOST_COVARIATES_SHOWN:
        codings[3:] = [f"and {len(codings) - 3:,} more"]
    return "; ".join(codings)


def tested_line(
    features: int | None, genotypes: bool, samples: int, excluded: "pd.DataFrame"
) -> str:
    """`features` is None while they are still to be read."""
    line = "the variants that pass the screen,"
    if features is not None:
        line = counted(features, "variant" if genotypes else "feature")
    line += f" in {counted(samples, 'sample')}"
    left_out = [counted(n, str(kind)) for kind, n in excluded["kind"].value_counts().items()]
    return f"{line}; left out {', '.join(left_out)}." if left_out else f"{line}."
