"""Opening data.path: one file of any format, or several of genotypes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vinemeff.arrays import Array
from vinemeff.data.formats import check_fileset, recognise
from vinemeff.data.formats.protocol import Chunk, DataFile, Format, Reading, Source
from vinemeff.data.samples import match_rows
from vinemeff.errors import InputError, counted


def open_data(files: Sequence[DataFile], reading: Reading) -> tuple[Source, Format, str]:
    """The source, its format, and what was understood of it. Files may differ in sample order."""
    formats = list(map(recognise, files))
    for file, format in zip(files, formats, strict=True):
        if format.genotypes:
            check_fileset(file.path)
            reading.require_id_column([])
    first = formats[0].open(files[0], reading)
    more = f" and {counted(len(files) - 1, 'more file')}" * (len(files) > 1)
    kind = formats[0].name or files[0].table.container
    description = f"{files[0].path}{more}: {', '.join(filter(None, [kind, first.layout]))}."
    # Of each further file only the reader is kept: its list of samples may be long.
    readers = [first.chunks]
    orders = list[Array | None]([None])
    for file, format in zip(files[1:], formats[1:], strict=True):
        source = format.open(file, reading)
        same = (source.ids.individual, source.ids.family) == (
            first.ids.individual,
            first.ids.family,
        )
        found = None if same else match_rows(first.ids, source.ids)
        if found is not None and (found.min() < 0 or len(source.ids.individual) != len(found)):
            raise InputError(f"{file.path} and {files[0].path} do not have the same samples.")
        readers.append(source.chunks)
        orders.append(found)

    def chunks(samples: Array) -> Iterator[Chunk]:
        for read, found in zip(readers, orders, strict=True):
            yield from read(samples if found is None else found[samples])

    return replace(first, chunks=chunks, orders=tuple(orders)), formats[0], description
