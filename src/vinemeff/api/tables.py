"""What Python users hold their data in, as pandas' frames. No other library is imported."""

import numpy as np
import pandas as pd
import scipy

from vinemeff.errors import InputError
from vinemeff.records import Plain
from vinemeff.running.needs import available_memory_mb

# A judgement: the frame, the table that is made of it, and the features as they are tested.
_COPIES = 3


def in_pandas(given: Plain) -> Plain:
    """A table or a column of polars or Arrow, with its names. Anything else stays as it is."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return given
    if hasattr(given, "collect_schema") and hasattr(given, "collect"):  # A lazy frame
        given = given.collect()
    return given.to_pandas() if hasattr(given, "to_pandas") else given


def is_annotated(given: object) -> bool:
    """Whether it is an AnnData."""
    return all(hasattr(given, name) for name in ("obs", "var_names", "to_df"))


def annotated_frames(given: Plain) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its matrix X, and what it says of the samples."""
    if given.X is None:
        raise InputError("The AnnData has no X. Pass one of its layers, as to_df(layer) gives it.")
    _require_room(given.shape)
    # Its usual names count the rows, and would be taken for row numbers that were saved.
    ids = pd.Index(given.obs_names, name="sample ID")
    return given.to_df().set_axis(ids), given.obs.set_axis(ids)


def as_frame(given: Plain) -> pd.DataFrame:
    """The columns of an array or a sparse matrix are named V1, V2 and so on."""
    table = in_pandas(given)
    if isinstance(table, pd.DataFrame):
        return table
    if scipy.sparse.issparse(table):
        _require_room(table.shape)
        table = table.toarray()
    array = np.asarray(table)
    if array.ndim not in (1, 2):
        raise InputError("Give a DataFrame or a two-dimensional array, with a row per sample.")
    array = array[:, None] if array.ndim == 1 else array
    return pd.DataFrame(array, columns=[f"V{column + 1}" for column in range(array.shape[1])])


def _require_room(shape: tuple[int, ...]) -> None:
    megabytes = _COPIES * 8 * np.prod(shape, dtype=float) / 1e6
    if megabytes > available_memory_mb():
        raise InputError(
            f"A matrix of {' × '.join(f'{size:,}' for size in shape)} is tested with all of its "
            f"zeros, which takes about {megabytes / 1000:,.0f} GB, and this machine has less. "
            "Cells of one person are not independent anyway: sum them to a row for each person."
        )
