"""Another tool's rows as tests of the data's features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import chromosome_number
from vinemeff.data.results.matching import (
    UNMATCHED,
    Matches,
    allele_signs,
    best_reading,
    match_results,
)
from vinemeff.data.results.terms import Term, depend_on_the_allele
from vinemeff.data.results.tested import absence
from vinemeff.data.variants import with_names
from vinemeff.errors import InputError
from vinemeff.marginal.kind import MarginalTest

if TYPE_CHECKING:
    import pandas as pd

# What stands in the decisions for a row that the data lack.
UNKNOWN = {
    "chromosome": "",
    "position": 0,
    "effect_allele": ".",
    "other_allele": ".",
    "description": "",
    "block_name": "",
}


@dataclass(frozen=True)
class MatchedRows:
    """The `rows` in the `reading` that fits the data best.

    They are `followed` if the joint null is that of their own kind of test. `absent` counts the
    data's features that they lack, by reason, and `present` marks those that count.
    """

    reading: int
    rows: "pd.DataFrame"
    matches: Matches
    account: Account
    followed: bool
    present: Array
    absent: dict[str, int]


def matched_rows(
    readings: Sequence[tuple["pd.DataFrame", Account]], features: "pd.DataFrame", test: MarginalTest
) -> MatchedRows:
    settings = test.settings
    needs_allele = not settings.table
    needs_allele &= depend_on_the_allele(settings.alternative, settings.genetic_models)
    terms, followed = zip(*(_terms(*reading, test) for reading in readings), strict=True)
    best, matches = best_reading(
        match_results(rows, features, own, needs_allele)
        for (rows, _), own in zip(readings, terms, strict=True)
    )
    rows, account = readings[best]
    present = np.full(len(features), account.top_hits)
    present[matches.feature[matches.feature != UNMATCHED]] = True
    absent = {}
    if not present.all():
        chromosomes = set(map(chromosome_number, rows["chromosome"].unique())) - {""}
        by_reason = absence(features, ~present, sorted(chromosomes))
        absent = {reason: int(marks.sum()) for reason, marks in by_reason.items()}
    return MatchedRows(best, rows, matches, account, followed[best], present, absent)


def _terms(rows: "pd.DataFrame", account: Account, test: MarginalTest) -> tuple[Array, bool]:
    """Each row's number among a feature's tests, and whether those are the rows' own."""
    products = test.design.modifier.terms if test.design.modifier else ()
    codes, labels = rows["term"].factorize()
    terms = [Term.of(label) if label else account.terms.get("") for label in labels]
    places = [own.place(test.settings.genetic_models, products) if own else None for own in terms]
    if account.terms and any(place is not None for place in places):
        numbers = np.array([UNMATCHED if place is None else place for place in places])
        return numbers[codes], account.one_df
    first = np.zeros(len(rows), dtype=int)
    if not test.hypotheses.terms:
        return first, account.additive
    if account.terms or test.n_terms > 1:
        raise InputError(
            f"test.interaction and test.genetic_models ask for {', '.join(test.hypotheses.terms)}, "
            "but the rows of data.results are not labelled so. Without labels, they can be taken "
            "for one such test."
        )
    return first, account.one_df


def described_rows(
    rows: "pd.DataFrame",
    given: Sequence[str],
    matched: Array,
    features: "pd.DataFrame",
    is_panel: bool,
) -> "pd.DataFrame":
    """The rows' `given` columns. The others come from the `features` of the `matched` rows.

    The frequencies and samples of a panel are not those of the study.
    """
    import pandas as pd

    rows = rows.reset_index(drop=True)
    described = rows[list(given)].copy(deep=False)
    own = features.set_axis(np.flatnonzero(matched))
    for column, unknown in UNKNOWN.items():
        if column in own and column not in given:
            described[column] = own[column].reindex(rows.index, fill_value=unknown)
    if "effect_allele" not in described:
        return described
    if "effect_allele" not in given:
        described = _with_counted_allele(described, pd.Series(rows["effect_allele"], dtype=str))
    in_data = own.reindex(rows.index[:0] if is_panel else own.index)
    for column in ("frequency", "n_samples"):
        if column not in given:
            described[column] = in_data.get(column, np.nan)
    if "frequency" not in given:
        signs = allele_signs(described, own, np.where(matched, np.cumsum(matched) - 1, UNMATCHED))
        frequency = described["frequency"].where(signs != 0)
        described["frequency"] = frequency.mask(signs < 0, (1 - frequency).round(6))
    return with_names(described.assign(n_samples=described["n_samples"].round()))


def given_columns(rows: "pd.DataFrame", genotypes: bool) -> list[str]:
    """Those that describe what was tested, as far as the file has them."""
    given = ["feature"]
    if (rows["term"] != "").any():
        given.append("term")
    if not genotypes:
        return given
    if (rows["position"] > 0).any():
        given += ["chromosome", "position"]
    if (rows["other_allele"] != ".").any():
        given += ["effect_allele", "other_allele"]
    sizes = ("frequency", "n_samples")
    return given + [name for name in sizes if name in rows and rows[name].notna().any()]


def _with_counted_allele(described: "pd.DataFrame", counted: "pd.Series") -> "pd.DataFrame":
    """A file may name only the allele that its effect is for, which the data need not count."""
    effect = described["effect_allele"]
    other = described["other_allele"]
    is_same = (counted == ".") | (counted == effect.str.upper())
    is_swapped = ~is_same & (counted == other.str.upper())
    return described.assign(
        effect_allele=effect.where(is_same, other.where(is_swapped, counted)),
        other_allele=other.where(is_same, effect.where(is_swapped, ".")),
    )
