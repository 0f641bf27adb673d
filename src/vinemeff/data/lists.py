"""Lists of samples and of features to keep or to leave out, as PLINK takes them."""

from collections.abc import Collection, Iterable

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.samples import SampleIds, rows_or_none
from vinemeff.errors import InputError
from vinemeff.text import open_text

_EXCLUDED = "in data.exclude"


def _rows(path: str) -> list[list[str]]:
    separators = str.maketrans(',;"', "   ")
    with open_text(path) as text:
        return [cells for line in text if (cells := line.translate(separators).split())]


def listed_samples(path: str, data: SampleIds) -> Array:
    """Whether each sample of the data is in a list of IIDs, or of FIDs and IIDs."""
    rows = _rows(path)
    header = [cell.lstrip("#").upper() for cell in rows[0]] if rows else []
    width = 1 if header[:1] == ["IID"] else min(len(header), 2)
    if any(len(row) < width for row in rows):
        raise InputError(f"{path} should have an FID and an IID in every line, or an IID alone.")
    people = list(dict.fromkeys(tuple(row[:width]) for row in rows))
    individual = [person[-1] for person in people]
    if width < 2 and not set(data.individual).isdisjoint(individual):
        return np.isin(data.individual, individual)
    families = [person[0] for person in people] if width == 2 else None
    return rows_or_none(data, SampleIds(path, individual, "IID", families))[0] >= 0


def listed_features(path: str) -> list[str]:
    """A name in each line. A variant's may be one of several there."""
    with open_text(path) as text:
        lines = [line.strip().strip('"') for line in text if line.strip()]
    words = (word.strip('"') for line in lines for word in line.replace(",", " ").split())
    return list(dict.fromkeys([*lines, *words]))


def unlisted(
    names: Array, extract: Collection[str] | None, exclude: Collection[str] | None
) -> dict[str, Array]:
    """For each reason, which of these features to leave out."""
    found = {}
    if exclude is not None:
        found[_EXCLUDED] = np.array([name in exclude for name in names], bool)
    if extract is not None:
        found["not in data.extract"] = np.array([name not in extract for name in names], bool)
    return found


def idle_exclusion(reasons: Iterable[str]) -> list[str]:
    """A warning, if data.exclude is not among the reasons for which something was left out."""
    warning = "data.exclude names none of the features. It takes their names, not ranges or places."
    return [] if _EXCLUDED in set(reasons) else [warning]
