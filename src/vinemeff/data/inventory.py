"""Which samples and features a study has, with checksums that show a later run what was edited."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, batches

if TYPE_CHECKING:
    from vinemeff.data.variables import Variable

# This affects only memory.
_CELLS_AT_ONCE = 2**20
# The weights of a number's two halves. Any odd ones will do.
_HALVES = np.array([1, 0x9E3779B97F4A7C15], dtype=np.uint64)


@dataclass(frozen=True)
class Checksums:
    """Those of a table with a row for each of the `names`, and a column for each sample.

    A value counts with a weight for its name and one for its sample's ID, so order does not matter.
    """

    names: Array
    by_name: Array
    by_sample: Array


@dataclass(frozen=True)
class Inventory:
    """The `variables` are the outcomes and covariates. A scanned file's features have none.

    Unless it `has_ids`, the `samples` only count the rows.
    """

    samples: Array
    variables: Checksums
    features: Checksums | None
    has_ids: bool = True


class Checksummer:
    """Takes a table in pieces."""

    def __init__(self, samples: Array) -> None:
        self._weights = _weights(samples)
        self._names = [np.zeros(0, dtype=object)]
        self._by_name = [np.zeros(0, dtype=np.uint64)]
        self._by_sample = np.zeros(len(samples), dtype=np.uint64)

    def add(self, names: Array, values: Array) -> None:
        """`values` has a row for each of the `names`."""
        halves = _HALVES[: values.itemsize // 4]
        of_samples = np.outer(self._weights, halves).ravel()
        of_names = _weights(names)
        self._names.append(np.asarray(names, dtype=object))
        for rows in batches(len(values), max(_CELLS_AT_ONCE // values.shape[1], 1)):
            bits = np.ascontiguousarray(values[rows]).view(np.uint32)
            self._by_name.append(np.einsum("rs,s->r", bits, of_samples))
            sums = np.einsum("rs,r->s", bits, of_names[rows])
            self._by_sample += sums.reshape(-1, len(halves)) @ halves

    def checksums(self) -> Checksums:
        return Checksums(
            np.concatenate(self._names), np.concatenate(self._by_name), self._by_sample
        )


def of_variables(variables: Iterable["Variable"], samples: Array, ids: Array) -> Checksums:
    """In the data's `samples`, which have the `ids`."""
    given = {own.name: own for variable in variables for own in variable.given or (variable,)}
    summer = Checksummer(ids)
    rows = [_whatever_the_levels(variable)[samples] for variable in given.values()]
    summer.add(np.array(list(given), dtype=object), np.reshape(rows, (len(given), len(ids))))
    return summer.checksums()


def _whatever_the_levels(variable: "Variable") -> Array:
    """A new level would shift the others' codes, so each gets a number from its name."""
    values = variable.values.astype(float)
    if variable.levels:
        seen = ~np.isnan(values)
        values[seen] = _weights(variable.levels)[values[seen].astype(int)]
    return values


def _weights(names: Sequence[str] | Array) -> Array:
    """Odd, so that no change of one value can cancel."""
    import pandas as pd

    hashes = pd.util.hash_array(np.asarray(names, dtype=object), categorize=False)
    return np.asarray(hashes | np.uint64(1))
