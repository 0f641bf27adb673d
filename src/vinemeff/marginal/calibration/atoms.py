"""Many values as a few weighted ones with the same moments, by Gauss quadrature."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, row_dots


@dataclass(frozen=True)
class Atoms:
    """Discrete distributions along the last axis. `count` is how many samples have each `value`."""

    value: Array
    count: Array

    @staticmethod
    def join(parts: list["Atoms"], axis: int = 0) -> "Atoms":
        values = [part.value for part in parts]
        counts = [part.count for part in parts]
        return Atoms(np.concatenate(values, axis), np.concatenate(counts, axis))

    def __getitem__(self, where: Array | slice | tuple[slice | None, ...]) -> "Atoms":
        return Atoms(self.value[where], self.count[where])

    def centred(self) -> "Atoms":
        total = np.maximum(self.count.sum(axis=-1, keepdims=True), 1e-300)
        mean = (self.value * self.count).sum(axis=-1, keepdims=True) / total
        return Atoms(self.value - mean, self.count)

    def squares(self) -> Array:
        return (self.count * self.value**2).sum(axis=-1)


def gauss_atoms(values: Array, counts: Array, size: int) -> Atoms:
    """`size` atoms for each row keep its first 2 × size − 1 moments (Golub & Welsch 1969).

    The atoms fit outliers first, and are exact for a row with at most `size` distinct values.
    """
    values = np.asarray(values, dtype=np.float64)
    total = counts.sum(axis=1, dtype=np.float64)
    vector = np.sqrt(counts / np.maximum(total, 1e-300)[:, None])
    noise = 1e-7 * np.sqrt(row_dots(vector * values, vector * values))
    jacobi = np.zeros((len(values), size, size))
    before = np.zeros_like(vector)
    off_diagonal = np.zeros(len(values))
    for step in range(size):
        moved = values * vector - off_diagonal[:, None] * before
        centre = row_dots(moved, vector)
        jacobi[:, step, step] = centre
        moved -= centre[:, None] * vector
        off_diagonal = np.sqrt(row_dots(moved, moved))
        off_diagonal[off_diagonal <= noise] = 0
        before = vector
        vector = moved / np.where(off_diagonal > 0, off_diagonal, np.inf)[:, None]
        if step + 1 < size:
            jacobi[:, step + 1, step] = off_diagonal
    nodes, axes = np.linalg.eigh(jacobi)
    weights = axes[:, 0] ** 2 * total[:, None]
    used = weights > 1e-7
    return Atoms(np.where(used, nodes, 0), np.where(used, weights, 0))
