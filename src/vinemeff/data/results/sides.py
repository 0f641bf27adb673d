"""One-sided tests from another tool's p-values, as a replication may use them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from vinemeff.arrays import Array
from vinemeff.data.log import InputLog
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import Claim
from vinemeff.data.results.matching import UNMATCHED, allele_signs, match_results
from vinemeff.errors import InputError, counted, examples

# A judgement: printed p-values agree with their effect and error to within this share, and the
# one-sided ones are half as large.
_ROUNDING = 0.15
# A judgement: a one-sided p-value this near to one half may have been rounded across it.
_NEAR_A_HALF = 0.01


def hits_of(outcome: str, discovery: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Those of this outcome. If either it or the hits have no name, there must be only one sort."""
    by_name = {name.casefold(): hits for name, hits in discovery.items()}
    hits = by_name.get(outcome.casefold())
    if hits is None and len(by_name) == 1 and ("" in by_name or not outcome):
        [hits] = by_name.values()
    if hits is None:
        raise InputError(
            f"data.discovery has the hits of {examples(discovery)}, and data.results "
            + (f"also has {outcome!r}." if outcome else "does not say whose they are.")
            + " Give the results of traits with hits, each by its name, as in data.results: "
            "{height: FILE}."
        )
    if (again := hits.duplicated(["feature", "position", "effect_allele"])).any():
        raise InputError(
            f"data.discovery has several rows for {examples(hits['feature'][again], 1)}. If they "
            "are of several traits, head the column with their names outcome."
        )
    return hits


def as_discovered(
    rows: pd.DataFrame, discovery: pd.DataFrame, account: Account, log: InputLog
) -> pd.DataFrame:
    """The rows of the `discovery`'s variants, each for the allele that raised the outcome there."""
    if any(term.model != "additive" for term in account.terms.values()):
        raise InputError("data.discovery is for additive tests, which hold for either allele.")
    if not account.has_clear_signs:
        raise InputError(
            "data.discovery needs to know which allele the effects of data.results are for. Name "
            "its column in data.effect_allele_column."
        )
    hit = match_results(rows.assign(claim=Claim.BY_NAME_OR_PLACE), discovery).feature
    direction = allele_signs(rows, discovery, hit) * discovery["sign"].to_numpy()[hit]
    is_hit = hit != UNMATCHED
    if not is_hit.any():
        raise InputError("data.results has none of the variants of data.discovery.")
    if unknown := int(np.count_nonzero(is_hit & (direction == 0))):
        raise InputError(
            f"data.discovery gives no direction to {counted(unknown, 'variant')}. That takes an "
            "effect there, and an effect allele both there and in data.results."
        )
    log.notes.append(
        f"data.results has {is_hit.sum():,} of the {counted(len(discovery), 'variant')} of "
        "data.discovery. Each was tested for the allele that raised the outcome there."
    )
    found = discovery.iloc[hit[is_hit]].reset_index(drop=True)
    return _reversed(rows[is_hit].reset_index(drop=True), direction[is_hit] < 0, found)


def _reversed(rows: pd.DataFrame, marks: Array, discovery: pd.DataFrame) -> pd.DataFrame:
    """With the marked rows for their other allele, which only the `discovery` may name."""
    effect, other = (rows[name].astype(str) for name in ("effect_allele", "other_allele"))
    raising = discovery["effect_allele"].astype(str)
    raising = raising.where(discovery["sign"] > 0, discovery["other_allele"].astype(str))
    other = other.mask(marks & (other == "."), raising)
    changed = {
        "effect_allele": effect.mask(marks, other),
        "other_allele": other.mask(marks, effect),
        **{
            name: rows[name].mask(marks, -rows[name]) for name in ("effect", "sign") if name in rows
        },
    }
    if "frequency" in rows:
        changed["frequency"] = rows["frequency"].mask(marks, (1 - rows["frequency"]).round(12))
    return rows.assign(**changed)


def one_sided(
    rows: pd.DataFrame, alternative: str, is_two_sided: bool, log: InputLog
) -> pd.DataFrame:
    """The rows with p-values for this `alternative`. Those of any table may be so already."""
    sign = rows["sign"].to_numpy() * (1 if alternative == "greater" else -1)
    strength = rows["neg_log10_p"].to_numpy()
    if is_two_sided and not sign.any():
        raise InputError(
            "test.alternative: the p-values of data.results are two-sided, and no column gives "
            "their direction. Name the effects in data.effect_column."
        )
    if not (is_two_sided or _look_two_sided(rows, sign)):
        log.notes.append(
            "The p-values were taken as they are, since nothing shows that they are two-sided."
        )
        return rows
    log.notes.append("The two-sided p-values were made one-sided, by the sign of each effect.")
    against = np.abs(np.log1p(-(10**-strength) / 2) / np.log(10))
    return rows.assign(
        neg_log10_p=np.where(sign > 0, strength + np.log10(2), against),
        is_bound=rows["is_bound"] & (sign > 0),
    )


def _look_two_sided(rows: pd.DataFrame, sign: Array) -> bool:
    """A one-sided p-value is below one half just where the `sign` is that of the alternative."""
    strength = rows["neg_log10_p"].to_numpy()
    if np.any(sign * (10**-strength - 0.5) > _NEAR_A_HALF):
        return True
    if "standard_error" not in rows:
        return False
    z = (rows["effect"].abs() / rows["standard_error"]).to_numpy()
    log_ratio = np.log(2) + scipy.special.log_ndtr(-z) + np.log(10) * strength
    return bool(np.mean(np.abs(log_ratio) < _ROUNDING) > 0.5)
