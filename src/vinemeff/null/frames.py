"""The rotation null of contrasts, whose t statistics share each feature's pooled variance.

The groups' k contrasts are a random orthonormal frame Q in the residuals' space. A feature with the
direction d has the coordinates v = Qd there, and its contrast a has t = a·v √df / √(1 − |v|²). For
one feature that is the multivariate t of Dunnett's and Tukey's tests.
"""

from collections.abc import Iterator

import numpy as np

from vinemeff.arrays import Array, row_dots, unit_rows
from vinemeff.null.spherical import SphericalLaw


def exceeding_contrasts(
    law: SphericalLaw, rows: Array, tests: Array, levels: int, rng: np.random.Generator
) -> Iterator[Array]:
    """For each level, which rows exceed when each of `tests`, a column, does.

    A row is d followed by a. Given the drawn test's v, the frame is v dᵀ + √(I − v vᵀ) U, where U
    is a random frame at right angles to its d.
    """
    directions, contrasts = np.hsplit(rows, [-law.frame])
    own = contrasts[tests]
    # The test's own coordinate is cosine × `along`, and the others are `aside`.
    aside = rng.standard_normal(own.shape, dtype=rows.dtype)
    aside -= row_dots(aside, own)[:, None] * own
    squares = rng.chisquare(law.dimension, len(tests)).astype(rows.dtype)
    total = squares + row_dots(aside, aside)
    share = squares / total
    along = own * np.sqrt(share)[:, None]
    aside /= np.sqrt(total)[:, None]

    # From here on, arrays have a row for each test and a column for each draw.
    correlation = directions @ directions[tests].T
    rest = np.array([directions @ axis.T for axis in _frame(directions[tests], law.frame, rng)])
    rest_squares = np.einsum("ktd,ktd->td", rest, rest)
    contrast_of_rest = np.einsum("ktd,tk->td", rest, contrasts)
    rest_along, rest_aside = (np.einsum("ktd,dk->td", rest, part) for part in (along, aside))
    contrast_along, contrast_aside = (contrasts @ part.T for part in (along, aside))
    for level, cosine in enumerate(law.tail_draws(len(tests), rng, rows.dtype)[:levels]):
        left = np.sqrt(share * np.abs(1 - cosine**2))
        with_rest = cosine * rest_along + rest_aside
        score = (cosine * contrast_along + contrast_aside) * (correlation - with_rest / (1 + left))
        score += contrast_of_rest
        # This is 1 − |v|² of each row.
        unexplained = 1 - correlation**2 - rest_squares + (left * correlation - with_rest) ** 2
        critical = float(law.critical[level])
        bound = critical * np.sqrt(np.abs(unexplained) / (1 - critical**2))
        yield (np.abs(score) if law.two_sided else score) > bound


def _frame(directions: Array, size: int, rng: np.random.Generator) -> list[Array]:
    """So many random unit rows for each direction, at right angles to it and to each other."""
    axes = [directions]
    for _ in range(size):
        axis = rng.standard_normal(directions.shape, dtype=directions.dtype)
        for earlier in axes:
            axis -= row_dots(axis, earlier)[:, None] * earlier
        axes.append(unit_rows(axis))
    return axes[1:]
