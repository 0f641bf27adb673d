"""Whether a family takes the model's p-values or calibrated ones."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.calibrated import ROOM, Calibrated
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.scales import tail_quantile

# A judgement: the model's tail may be off by this share, which moves a rate of 5% to 5.5% at most.
_TOLERANCE = 0.1
# A judgement: in a table, a test that leaves more of its level unspent loses power to max-T.
_MOST_UNSPENT = 0.05


@dataclass(frozen=True)
class Choice:
    """Whether to calibrate. The draws reach no p-value below `finest_p`, and may be `too_few`."""

    calibrated: bool = False
    finest_p: float = 0.0
    too_few: bool = False
    notes: tuple[str, ...] = ()


def choose_p_values(
    wanted: str, test: MarginalTest, values: Array, genotypes: bool, level: float
) -> Choice:
    """Decide whether to calibrate. `wanted` is test.p_values, and `level` about the threshold."""
    if not test.kind.can_be_audited:
        return Choice()
    resampling = test.resampling
    complete = test.hypotheses.tests_of(np.zeros((1, test.design.n_samples)))
    finest_p = float(resampling.finest_p(complete).max())
    too_few = finest_p * ROOM > level
    if test.design.form == "unequal":
        is_wanted = wanted != "model" and resampling.calibration != "never"
        return Choice(is_wanted and not too_few, finest_p, too_few)
    if wanted == "model":
        return Choice(False, finest_p)
    if wanted == "calibrated":
        note = (
            f"No calibrated p-value of so few samples can be below {finest_p:.2g}, which costs "
            "power. test.p_values: auto would keep the model's."
        )
        return Choice(True, finest_p, notes=(note,) if too_few else ())
    if resampling.calibration == "never":
        return Choice(False, finest_p)
    if resampling.calibration == "always" or too_few:
        return Choice(resampling.calibration == "always", finest_p, too_few)
    if not len(values):  # Nothing shows that the model is right.
        return Choice(True, finest_p)
    values = test.tests_of(values)
    values = values[resampling.finest_p(values) * ROOM <= level]
    is_right = not len(values) or model_is_right(test, values, genotypes, level)
    return Choice(not is_right, finest_p)


def tail_excess(test: MarginalTest, values: Array, shared: bool, level: float) -> float:
    """The true tail of the model's critical values over the nominal, for the average feature."""
    calibrator = test.resampling.calibrator(shared)
    df = test.evaluate(values).df
    calibrator.add(values)
    calibrated = Calibrated(test.scale, calibrator.tails(), df)
    return float(test.model.classical_tail(values, calibrated, level).mean() / level)


def excess_if_known(test: MarginalTest, values: Array, shared: bool, level: float) -> float | None:
    """`tail_excess`, or None without an outcome or with too few permutations to tell."""
    if not (test.response and len(values)):
        return None
    tests = test.hypotheses.tests_of(values)
    if test.resampling.finest_p(tests).max() * ROOM > level:
        return None
    return tail_excess(test, tests, shared, level)


def model_is_right(test: MarginalTest, values: Array, shared: bool, level: float) -> bool:
    """Whether `tail_excess` is as near to one as these mapped features can show."""
    excess = tail_excess(test, values, shared, level)
    # Normal features stray this far by the chance of their kurtosis, whose error is √(24 / n). For
    # sign flips, Edgeworth's expansion moves the tail by z⁴ / 12n times that: 0.41 is √24 / 12.
    directions = test.model.directions(values).astype(np.float32)
    independent = len(values) ** 2 / np.sum(np.square(np.square(directions @ directions.T)))
    z = tail_quantile(level, np.inf, test.scale.two_sided)
    chance = 0.41 * z**4 / test.design.n_samples**1.5 / np.sqrt(independent)
    tolerance = _MOST_UNSPENT if excess < 1 and not shared else _TOLERANCE
    # A judgement: 2.5 such errors are put down to chance, but never more than half the tail.
    return bool(abs(excess - 1) <= np.clip(2.5 * chance, tolerance, 0.5))
