"""The five popular formulas for M_eff. They are shown for comparison, and never decide."""

from collections.abc import Iterable

import numpy as np

from vinemeff.arrays import Array, batches, row_dots, unit_rows
from vinemeff.marginal.kind import MarginalTest

# Up to the first, all features are decomposed at once, and else runs of the second. A judgement:
# the cost is cubic, and the figures are only for comparison.
_WHOLE = 1000
_CHUNK = 500
# For the same reason, so many windows stand for a shard, and about so many runs for a window.
_MOST_WINDOWS = 2
_MOST_RUNS = 8


def eigenvalue_formulas(correlation: Array) -> dict[str, float]:
    """Nyholt (2004), Li & Ji (2005), Gao et al. (2008), Galwey (2009) and Chen & Liu (2011)."""
    size = len(correlation)
    spectrum = np.linalg.eigvalsh(correlation)[::-1]
    positive = np.maximum(spectrum, 0)
    # Li & Ji's formula jumps at whole numbers, where rounding must not decide.
    absolute = np.round(np.abs(spectrum), 9)
    variance = spectrum.var(ddof=1) if size > 1 else 0
    squared = correlation * correlation
    return {
        "nyholt": float(1 + (size - 1) * (1 - variance / size)),
        "li_ji": float(np.sum((absolute >= 1) + absolute % 1)),
        "gao": float(np.argmax(np.cumsum(spectrum) > 0.995 * spectrum.sum()) + 1),
        "galwey": float(np.sqrt(positive).sum() ** 2 / positive.sum()),
        "chen": float(np.sum(1 / row_dots(squared * squared, squared * np.abs(correlation)))),
    }


def sampled_windows(sizes: list[int]) -> list[int]:
    """The indices of the windows that stand for a shard, evenly spaced over its features."""
    if len(sizes) <= _MOST_WINDOWS:
        return list(range(len(sizes)))
    points = (np.arange(_MOST_WINDOWS) + 0.5) * sum(sizes) / _MOST_WINDOWS
    return np.unique(np.searchsorted(np.cumsum(sizes), points)).tolist()


def summed_formulas(
    test: MarginalTest, windows: Iterable[Array], features: int, *, only_shard: bool
) -> dict[str, float]:
    """The formulas summed over runs of consecutive features, scaled up to `features`."""
    totals: dict[str, float] = {}
    covered = 0
    for values in windows:
        runs = list(batches(len(values), _WHOLE if only_shard and features <= _WHOLE else _CHUNK))
        for part in runs[:: len(runs) // (_MOST_RUNS + 1) + 1]:
            covered += part.stop - part.start
            margins = test.hypotheses.null_margins(values[part])
            rows = unit_rows(margins - margins.mean(axis=1, keepdims=True))
            for name, m_eff in eigenvalue_formulas(rows @ rows.T).items():
                totals[name] = totals.get(name, 0) + m_eff
    return {name: total * features / covered for name, total in totals.items()}
