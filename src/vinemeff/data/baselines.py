"""Each feature's own covariate, which test.baselines names."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import EACH_FEATURE
from vinemeff.data.counts import FEWEST_FEATURES, Normalising
from vinemeff.data.study import Study
from vinemeff.errors import InputError, counted, examples, suggestion


@dataclass(frozen=True)
class Baselines:
    """Marks which of a table's rows `are_features`, and which of those `have_one`.

    `values` has a row for each that has one.
    """

    are_features: Array
    have_one: Array
    values: Array

    def after(self, features: Array, names: Array, normalize: str) -> Array:
        """Each feature's row, followed by its baseline, or by zeros. A gap in one is in both.

        Baselines are normalised by themselves, since their libraries have depths of their own.
        """
        if normalize in ("counts", "clr") and len(self.values) < min(
            len(features), FEWEST_FEATURES
        ):
            raise InputError(
                f"test.baselines names only {len(self.values)} of {len(features):,} features, "
                "which cannot show the depth of the baselines' libraries. Give the baselines of "
                "all, or normalise both yourself and leave data.normalize empty."
            )
        baselines = np.zeros_like(features)
        normalising = Normalising.of(normalize, self.values, names[self.have_one])
        baselines[self.have_one] = normalising.applied(self.values)
        gaps = np.isnan(features + baselines)
        return np.where(np.tile(gaps, 2), np.nan, np.hstack([features, baselines]))


def baselines_of(
    given: str | Mapping[str, str], names: list[str], values: Array, study: Study
) -> Baselines:
    """A baseline is another row of the table's `values`, or a column of a sample table."""
    variables = study.inputs.variables
    row_of = {name: row for row, name in enumerate(names)}
    known = row_of.keys() | variables.names()
    wanted = _by_pattern(given, names, known) if isinstance(given, str) else given
    for name in (*wanted, *wanted.values()):
        if name not in (row_of if name in wanted else known):
            raise InputError(
                f"test.baselines: the table has no numbers under {name!r}. "
                f"{suggestion(name, names)}"
            )
    used = set(wanted.values())
    features = [name for name in names if name in wanted or name not in used]

    def values_of(baseline: str) -> Array:
        if baseline in row_of:
            return np.asarray(values[row_of[baseline]])
        return variables.quantity(baseline, "test.baselines")[study.samples]

    baselines = np.array([values_of(wanted[name]) for name in features if name in wanted])
    study.log.notes.append(f"A baseline was taken out of {counted(len(wanted), 'feature')}.")
    if lacking := [name for name in features if name not in wanted]:
        study.log.warnings.append(
            f"test.baselines names none for {counted(len(lacking), 'feature')}, tested without: "
            f"{examples(lacking, 3)}."
        )
    return Baselines(np.isin(names, features), np.isin(features, list(wanted)), baselines)


def _by_pattern(pattern: str, names: list[str], known: set[str]) -> dict[str, str]:
    spelled = {name: pattern.replace(EACH_FEATURE, name) for name in names}
    if found := {name: baseline for name, baseline in spelled.items() if baseline in known}:
        return found
    raise InputError(
        f"test.baselines: no feature has a column such as {spelled[names[0]]!r}. If the names "
        "follow no pattern, give a mapping, such as {weight_12: weight_0}."
    )
