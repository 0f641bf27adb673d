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
    sources = [format.open(file, reading) for file, format in zip(files, formats, strict=True)]
    first, more = sources[0], f" and {counted(len(files) - 1, 'more file')}" * (len(files) > 1)
    kind = formats[0].name or files[0].table.container
    description = f"{files[0].path}{more}: {', '.join(filter(None, [kind, first.layout]))}."
    if len(files) == 1:
        return first, formats[0], description

    rows = [match_rows(first.ids, source.ids) for source in sources]
    for file, source, found in zip(files, sources, rows, strict=True):
        if found.min() < 0 or len(source.ids.individual) != len(found):
            raise InputError(f"{file.path} and {files[0].path} do not have the same samples.")

    def chunks(samples: Array) -> Iterator[Chunk]:
        for source, found in zip(sources, rows, strict=True):
            yield from source.chunks(found[samples])

    return replace(first, chunks=chunks), formats[0], description
