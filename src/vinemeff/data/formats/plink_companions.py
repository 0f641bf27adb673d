"""The text files that list the samples and the variants of a PLINK fileset."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

from vinemeff.arrays import Array, batches
from vinemeff.data.formats.protocol import CHUNK_CELLS, Chunk, Reading, Source
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError
from vinemeff.text import open_text

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_VARIANT_COLUMNS = {
    "ID": "feature",
    "CHROM": "chromosome",
    "POS": "position",
    "ALT": "effect_allele",
    "REF": "other_allele",
}

# Takes the number of samples, the variants, the samples wanted, and runs of variants to read.
ValueReader = Callable[[int, "pd.DataFrame", Array, list[slice]], Iterator[Array]]


def fileset_source(variant_file: str, table: Table, read: ValueReader) -> Source:
    ids = pedigree_ids(table)
    everyone = len(ids.individual)

    def chunks(samples: Array) -> Iterator[Chunk]:
        variants = read_variants(variant_file)
        parts = list(batches(len(variants), CHUNK_CELLS // everyone))
        for part, block in zip(parts, read(everyone, variants, samples, parts), strict=True):
            yield variants.iloc[part], block

    return Source(ids, (table,), chunks, "")


def pedigree_ids(table: Table) -> SampleIds:
    if "IID" not in table.names:
        raise InputError(f"{table.source} has no column IID above its rows. It may be damaged.")
    iid = table.names.index("IID")
    if "FID" not in table.names:
        return SampleIds(table.source, table.text(iid), "IID", columns=(iid,))
    fid = table.names.index("FID")
    return SampleIds(table.source, table.text(iid), "FID and IID", table.text(fid), (iid, fid))


def read_samples(path: str, reading: Reading) -> Table:
    """The .fam, .psam or .sample that belongs to a file of genotypes."""
    from vinemeff.data.tables.reader import read_table

    table = read_table(path, TableOptions(decimal=".", encoding=reading.settings.encoding))
    reading.log.about(table)
    return table


def read_variants(path: str) -> "pd.DataFrame":
    """A .bim or .pvar."""
    import pyarrow as pa
    import pyarrow.compute as pc

    header: list[str] = []
    parts = []
    with open_text(path) as text:
        while lines := list(islice(text, 2**16)):
            for line in lines:
                if line.strip() and not line.startswith("#"):
                    break
                if line.startswith("#CHROM"):
                    header = line[1:].split()
            trimmed = pc.ascii_trim_whitespace(pa.array(lines))
            kept = pc.not_equal(trimmed, "")
            if not path.endswith(".bim"):  # A .bim has no comments: each line is a variant.
                kept = pc.and_not(kept, pc.starts_with(trimmed, "#"))
            cells = pc.ascii_split_whitespace(trimmed.filter(kept))
            if len(cells):
                header = header or _bim_header(len(cells[0]))
                parts.append(_variant_columns(cells, header, path))
    if not parts:
        raise InputError(f"{path} lists no variant.")
    return pa.concat_tables(parts).to_pandas()


def _bim_header(width: int) -> list[str]:
    if width == 5:
        return ["CHROM", "ID", "POS", "ALT", "REF"]
    return ["CHROM", "ID", "CM", "POS", "ALT", "REF"]


def _variant_columns(cells: "pa.Array", header: list[str], path: str) -> "pa.Table":
    import pyarrow as pa
    import pyarrow.compute as pc

    widths = pc.list_value_length(cells).to_numpy()
    wrong = widths < min(len(header), 5)
    if header[-1] == "REF":  # Only the INFO of a .pvar may hold spaces.
        wrong |= widths != widths[0]
    if wrong.any():
        raise InputError(
            f"{path} should have the columns {' '.join(header)}, cut by white space, but has the "
            f"line {' '.join(cells[int(wrong.argmax())].as_py())[:80]!r}."
        )
    try:
        columns = {
            name: pc.list_element(cells, header.index(key))
            for key, name in _VARIANT_COLUMNS.items()
        }
        columns["position"] = columns["position"].cast(pa.float64()).cast(pa.int64())
    except (pa.ArrowInvalid, ValueError) as error:
        raise InputError(f"{path} should have the columns {' '.join(header)}: {error}") from None
    return pa.table(columns)
