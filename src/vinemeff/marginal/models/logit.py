"""Fitting logistic regressions by Newton's method, many at once."""

import numpy as np
import scipy

from vinemeff.arrays import Array

# Judgements: the limits on Newton's steps and on the halvings of one, and the change in log odds at
# which a fit stops. Convergence is quadratic, so a fit that needs more is likely separated.
_MOST_STEPS = 40
_MOST_HALVINGS = 8
_CONVERGED = 1e-9


def fit_logits(
    designs: Array, outcome: Array, start: Array, seen: Array
) -> tuple[Array, Array, Array]:
    """The log odds of each sample, the coefficients added to `start`, and which fits converged.

    `designs` has the axes fit, term and sample. A fit uses the samples that it has `seen`.
    """
    odds = np.tile(start, (len(designs), 1))
    added = np.zeros(designs.shape[:2])
    ridge = 1e-13 * np.eye(designs.shape[1])
    for _ in range(_MOST_STEPS):
        chance = scipy.special.expit(odds)
        information = designs * (seen * chance * (1 - chance))[:, None] @ designs.transpose(0, 2, 1)
        score = designs @ (seen * (outcome - chance))[:, :, None]
        step = np.linalg.solve(information + ridge, score)[:, :, 0]
        change = (step[:, None] @ designs)[:, 0]
        largest = np.abs(change * seen).max(axis=1)
        shrink = _step_sizes(odds, change, largest, outcome, seen)
        odds = odds + shrink * change
        added = added + shrink * step
        if largest.max() < _CONVERGED:
            break
    # Under separation the odds run on until rounding stops them.
    extreme = np.abs(odds * seen).max(axis=1) > 25
    settled = np.linalg.eigvalsh(information)[:, 0] > 1e-10
    return odds, added, (largest < 1e-6) & (settled | ~extreme)


def _step_sizes(odds: Array, change: Array, largest: Array, outcome: Array, seen: Array) -> Array:
    """How much of its step each fit takes. A long one may overshoot into the curve's flat ends."""
    shrink = 1 / np.maximum(largest / 5, 1)[:, None]
    is_long = largest > 0.5
    if not is_long.any():
        return shrink
    before = _deviance(odds, outcome, seen)
    for _ in range(_MOST_HALVINGS):
        worse = is_long & (_deviance(odds + shrink * change, outcome, seen) > before)
        if not worse.any():
            break
        shrink[worse] /= 2
    return shrink


def _deviance(odds: Array, outcome: Array, seen: Array) -> Array:
    return np.sum(seen * (np.logaddexp(0, odds) - outcome * odds), axis=1)
