"""Whether a family takes the model's p-values or calibrated ones."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.calibrated import ROOM, model_is_right
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.protocol import MarginalTest


@dataclass(frozen=True)
class Choice:
    """`finest_p` is the smallest p-value of the permutations, which may be `too_few`."""

    calibrated: bool = False
    finest_p: float = 0.0
    too_few: bool = False
    notes: tuple[str, ...] = ()


def choose_p_values(
    wanted: str, test: MarginalTest, values: Array, genotypes: bool, level: float
) -> Choice:
    """`wanted` is test.p_values, and `level` about where the threshold will lie."""
    if not (isinstance(test, LinearTest) and test.computes_p_values):
        return Choice()
    finest_p = float(test.finest_p(np.zeros((1, test.n_samples)))[0])
    too_few = finest_p * ROOM > level
    if test.design.flips is not None:
        return Choice(wanted != "model" and not too_few, finest_p, too_few)
    if wanted == "model":
        return Choice(False, finest_p)
    if wanted == "calibrated":
        note = (
            f"No calibrated p-value of so few samples can be below {finest_p:.2g}, which costs "
            "power. test.p_values: auto would keep the model's."
        )
        return Choice(True, finest_p, notes=(note,) if too_few else ())
    if test.calibration == "never":
        return Choice(False, finest_p)
    if test.calibration == "always" or too_few:
        return Choice(test.calibration == "always", finest_p, too_few)
    if not len(values):  # Nothing shows that the model is right.
        return Choice(True, finest_p)
    values = test.mapped(values)
    values = values[test.finest_p(values) * ROOM <= level]
    is_right = not len(values) or model_is_right(test, values, genotypes, level)
    return Choice(not is_right, finest_p)
