"""Windows of whole calls, at two bits each."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, batches

# The format: the code of a gap, and the place of each sample in a byte.
_MISSING = 3
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)
# The four values in each possible byte, as one item so that a single lookup finds them.
_UNPACKED = np.array([0, 1, 2, np.nan], dtype=np.float32)[np.arange(256)[:, None] >> _SHIFTS & 3]
_UNPACKED = _UNPACKED.view("V16").ravel()
# So many values stay in the cache. It affects only speed.
_CELLS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Packed:
    """`cells` has a row of bytes for each feature, with four samples in each, the first lowest."""

    cells: Array
    samples: int
    dtype: np.dtype[np.generic]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cells), self.samples

    def values(self) -> Array:
        calls = _UNPACKED.take(self.cells).view(np.float32)
        return np.asarray(calls[:, : self.samples], self.dtype)


def packed(values: Array) -> Packed | None:
    """None if there are other values than 0, 1, 2 and missing."""
    samples = values.shape[1]
    width = -(-samples // 4)
    cells = []
    for rows in batches(len(values), _CELLS_AT_ONCE // samples):
        some = values[rows]
        if np.fmin.reduce(some, axis=None) < 0 or np.fmax.reduce(some, axis=None) > 2:
            return None
        filled = np.fmin(some, _MISSING)
        codes = np.zeros((len(some), 4 * width), dtype=np.uint8)
        codes[:, :samples] = filled
        if not np.array_equal(codes[:, :samples], filled):
            return None
        # The product moves each byte's two bits into the top byte.
        words = codes.view("<u4") * np.uint32(0x01041040)
        cells.append((words >> 24).astype(np.uint8))
    return Packed(np.concatenate(cells), samples, values.dtype)
