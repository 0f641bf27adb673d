"""The compiled loops over packed calls, against NumPy on the same calls unpacked."""

import numpy as np
import pytest

from vinemeff.data.formats.calls import Calls, FileMap, Multipliers, PackedCalls, less
from vinemeff.shards.packing import packed


@pytest.mark.parametrize("samples", [5, 32, 1023, 1024, 2500])
def test_packed_calls_give_what_their_values_give(rng, samples):
    file = FileMap(samples, rng.permutation(samples)[: samples - 2])
    cells = rng.integers(256, size=(11, 8 * file.n_words), dtype=np.uint8)
    codes = (cells[:, :, None] >> np.uint8([0, 2, 4, 6]) & 3).reshape(11, -1)[:, :samples]
    ours, plain = PackedCalls(cells, file), Calls(np.float32([2, np.nan, 1, 0])[codes], file)
    for name, counts in vars(ours.tally()).items():
        if name != "constant":
            np.testing.assert_array_equal(counts, getattr(plain.tally(), name))
    rows = np.array([0, 2, 3, 4, 7, 9, 10])
    multipliers = Multipliers(file.in_file_order(rng.normal(size=(3, samples - 2))), of_squares=1)
    some = np.arange(0, samples - 2, 2)
    for coding in (less(rng.random(len(rows))), np.isnan):
        coded = 1.0 * coding(plain.values(rows))
        columns = multipliers.rows[:, file.columns].T.astype(float)
        expected = np.hstack([coded @ columns[:, :2], coded**2 @ columns[:, 2:]])
        for calls in (ours, plain):
            np.testing.assert_allclose(
                calls.products(rows, coding, multipliers), expected, atol=2e-4
            )
        np.testing.assert_array_equal(
            ours.coded(rows, some, coding), plain.coded(rows, some, coding)
        )


def test_any_flipped_bit_and_any_swap_changes_a_checksum(rng):
    row = rng.integers(256, size=64, dtype=np.uint8)
    flipped = row ^ np.packbits(np.eye(512, dtype=bool), axis=1)
    swapped = [np.roll(row, shift) for shift in range(64)]
    found = PackedCalls(np.vstack([flipped, *swapped]), FileMap(256, np.arange(256))).checksums()
    assert len(set(found)) == len(found)


@pytest.mark.parametrize("other", [3, 0.5, -1, 256, np.inf, 2.0000002])
def test_only_whole_calls_are_packed(rng, other):
    values = rng.choice([0, 1, 2, np.nan], (9, 30_001))
    np.testing.assert_array_equal(packed(values).values(), values)
    values[-1, -1] = other
    assert packed(values) is None
