"""The variants of test.condition, as covariates."""

from collections.abc import Iterator, Sequence

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.calls import FileMap, Stretch
from vinemeff.data.formats.protocol import Source
from vinemeff.data.log import InputLog
from vinemeff.data.variables import Variable
from vinemeff.data.variants import with_names
from vinemeff.errors import InputError, examples


def conditions(names: Sequence[str], paths: Sequence[str], source: Source) -> list[Variable]:
    """Each has its effect allele's copies in all of the data's samples, with NaN in the gaps."""
    wanted = dict.fromkeys(names)
    if not wanted:
        return []
    found: dict[str, Array] = {}
    for name, copies in _variants(list(wanted), paths, source):
        found.setdefault(name, copies.astype(float))
        if len(found) == len(wanted):
            return [Variable(own, found[own]) for own in wanted]
    raise InputError(
        f"test.condition: data.path has no variant {examples(wanted.keys() - found.keys())}. "
        "Name it as the column feature of the decisions does."
    )


def _variants(
    names: list[str], paths: Sequence[str], source: Source
) -> Iterator[tuple[str, Array]]:
    """Files that list their variants apart are read only where those with these names lie."""
    everyone = np.arange(len(source.ids))
    for path, order in zip(paths, source.orders, strict=True):
        format = genotype_format(path)
        catalogue = format.catalogue(path, InputLog()) if format else None
        if format is None or catalogue is None or catalogue.variants is None:
            yield from _by_reading_all(names, source)
            return
        file = FileMap(len(everyone), everyone if order is None else order, catalogue.alleles)
        listed = with_names(catalogue.variants)["feature"]
        for number in np.flatnonzero(listed.isin(names)).tolist():
            offset = None if catalogue.offsets is None else int(catalogue.offsets[number])
            [(_, calls)] = format.calls(Stretch(path, number, number + 1, offset=offset), file)
            yield listed.iloc[number], calls.values(np.arange(1))[0]


def _by_reading_all(names: list[str], source: Source) -> Iterator[tuple[str, Array]]:
    for described, values in source.chunks(np.arange(len(source.ids))):
        listed = with_names(described)["feature"]
        for row in np.flatnonzero(listed.isin(names)):
            yield listed.iloc[row], values[row]
