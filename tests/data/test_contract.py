"""What every format of data.path must do. A new one only needs its entry in `EXAMPLES`."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
import pytest
from helpers import genotypes, write_bed, write_bgen, write_vcf

from vinemeff import InputError
from vinemeff.config.sections import DataConfig, MarginalConfig
from vinemeff.data import formats
from vinemeff.data.formats.calls import FileMap
from vinemeff.data.formats.protocol import DataFile
from vinemeff.data.log import InputLog
from vinemeff.data.opening import open_inputs
from vinemeff.data.stretches import cut_files
from vinemeff.data.tables.table import TableOptions

# The samples fill neither their last byte nor their last word of a .bed.
N = 37
IDS = [f"i{number}" for number in range(N)]
EVERYONE = np.arange(N)
SOME = np.array([36, 0, 33, 5, 18])
CALLS, VARIANTS = genotypes(N, (14, 12, 10))
NAMES = VARIANTS["sid"].tolist()
LEVELS = np.random.default_rng(5).normal(8, 1, CALLS.shape).round(3)
LEVELS[np.isnan(CALLS)] = np.nan
PLACES = {"chromosome": VARIANTS["chromosome"], "position": VARIANTS["bp_position"]}


def tsv(frame, gap="NA"):
    return frame.to_csv(sep="\t", index=False, na_rep=gap)


def feature_rows(annotation, values, prefix=""):
    return pd.DataFrame(annotation).join(pd.DataFrame(values.T, columns=IDS).add_prefix(prefix))


def write_pgen(path, calls):
    with pgenlib.PgenWriter(bytes(path), N, len(NAMES), False) as file:
        file.append_biallelic_batch(np.nan_to_num(calls.T, nan=-9).astype(np.int8, order="C"))
    variants = {"#CHROM": PLACES["chromosome"], "POS": PLACES["position"], "ID": NAMES}
    path.with_suffix(".pvar").write_text(tsv(pd.DataFrame(variants).assign(REF="C", ALT="T")))
    path.with_suffix(".psam").write_text(tsv(pd.DataFrame({"#IID": IDS, "SEX": 1})))


def write_bgen_alone(path, calls):
    write_bgen(path, calls, VARIANTS)
    Path(f"{path}.bgi").unlink()  # The writer's index, which is never read.


def write_raw(path, calls):
    pedigree = pd.DataFrame({"FID": 0, "IID": IDS, "PAT": 0, "MAT": 0, "SEX": 1, "PHENOTYPE": -9})
    path.write_text(tsv(pedigree.join(pd.DataFrame(calls, columns=NAMES))))


def write_traw(path, calls):
    variants = {
        "CHR": PLACES["chromosome"],
        "SNP": NAMES,
        "(C)M": 0,
        "POS": PLACES["position"],
        "COUNTED": "T",
        "ALT": "C",
    }
    path.write_text(tsv(feature_rows(variants, calls)))


def write_bimbam(path, calls):
    variants = feature_rows({"name": NAMES, "minor": "T", "major": "C"}, calls)
    path.write_text(variants.to_csv(header=False, index=False, na_rep="NA").replace(",", ", "))


def write_geo(path, values):
    table = tsv(feature_rows({"ID_REF": NAMES}, values), gap="null")
    path.write_text(
        f"!Series_title\tA study\n!series_matrix_table_begin\n{table}!series_matrix_table_end\n"
    )


def write_gct(path, values):
    table = tsv(feature_rows({"Name": NAMES, "Description": "na"}, values), gap="-666")
    path.write_text(f"#1.2\n{len(NAMES)}\t{N}\n{table}")


def write_phenotype_bed(path, values):
    ends = PLACES["position"]
    intervals = {"#chr": PLACES["chromosome"], "start": ends - 1, "end": ends, "gene": NAMES}
    path.write_text(tsv(feature_rows(intervals, values)))


def write_featurecounts(path, values):
    genes = {
        "Geneid": NAMES,
        "Chr": PLACES["chromosome"],
        "Start": PLACES["position"],
        "End": PLACES["position"] + 99,
        "Strand": "+",
        "Length": 100,
    }
    path.write_text("# Program:featureCounts\n" + tsv(feature_rows(genes, values)))


def write_maxquant(path, values):
    proteins = feature_rows({"Protein IDs": NAMES}, values, prefix="LFQ intensity ")
    path.write_text(tsv(proteins, gap="0"))


def write_table(path, values):
    path.write_text(tsv(pd.DataFrame({"sample": IDS}).join(pd.DataFrame(values, columns=NAMES))))


@dataclass(frozen=True)
class Example:
    """`write` takes a path, and values with a row per sample. `placed` ones keep `PLACES`."""

    file: str
    write: Callable[[Path, np.ndarray], object]
    placed: bool = False
    has_ids: bool = True


EXAMPLES = {
    "bed": Example("a.bed", lambda path, calls: write_bed(path, calls, VARIANTS), placed=True),
    "bgen": Example("a.bgen", write_bgen_alone, placed=True),
    "vcf": Example("a.vcf", lambda path, calls: write_vcf(path, calls, VARIANTS), placed=True),
    "pgen": Example("a.pgen", write_pgen, placed=True),
    "plink_raw": Example("a.raw", write_raw),
    "plink_traw": Example("a.traw", write_traw, placed=True),
    "bimbam": Example("a.geno.txt", write_bimbam, has_ids=False),
    "geo": Example("a_series_matrix.txt", write_geo),
    "gct": Example("a.gct", write_gct),
    "phenotype_bed": Example("a.bed", write_phenotype_bed, placed=True),
    "featurecounts": Example("counts.txt", write_featurecounts, placed=True),
    "maxquant": Example("proteinGroups.txt", write_maxquant),
    "generic": Example("a.tsv", write_table),
}


def listed_formats():
    found = {}
    for entry in pkgutil.iter_modules(formats.__path__):
        module = importlib.import_module(f"{formats.__name__}.{entry.name}")
        if hasattr(module, "FORMAT"):
            found[entry.name] = module.FORMAT
    return found


FORMATS = listed_formats()
every_format = pytest.mark.parametrize("kind", FORMATS)
streamed_formats = pytest.mark.parametrize("kind", [k for k in FORMATS if FORMATS[k].streamed])


@pytest.fixture
def written(kind):
    return CALLS if FORMATS[kind].genotypes else LEVELS


@pytest.fixture
def path(tmp_path, kind, written):
    if kind not in EXAMPLES:
        pytest.fail(f"The format {kind!r} has no writer. Add one to EXAMPLES in {__file__}.")
    path = tmp_path / EXAMPLES[kind].file
    EXAMPLES[kind].write(path, written)
    return path


def read(path, samples=EVERYONE):
    """The sample IDs, what is known of the features, and their values with a row per sample."""
    source = open_inputs(DataConfig(path=(str(path),)), MarginalConfig(), (), InputLog()).source
    described, values = zip(*source.chunks(samples), strict=True)
    return source.ids.individual, pd.concat(described), np.concatenate(values).T


def read_stretches(kind, path, samples, skip=0):
    """For each stretch, its batches of calls."""
    [cut] = cut_files([str(path)], N, window=5, log=InputLog())
    file = FileMap(N, samples, cut.catalogue.alleles)
    return [
        [calls for _, calls in FORMATS[kind].calls(stretch, file, skip)]
        for stretch in cut.stretches
    ]


def values_of(batches):
    return np.concatenate([calls.values(np.arange(len(calls.cells))) for calls in batches]).T


@every_format
def test_a_format_is_the_first_to_claim_its_file(kind, path):
    assert formats.recognise(DataFile(str(path), TableOptions())) is FORMATS[kind]


@every_format
def test_a_format_lists_all_of_its_files_for_the_fingerprint(path):
    assert sorted(formats.fileset(str(path))) == sorted(map(str, path.parent.iterdir()))


@every_format
def test_ids_names_and_places_come_back(kind, path):
    ids, features, _ = read(path)
    assert ids == IDS if EXAMPLES[kind].has_ids else len(ids) == N
    assert features["feature"].tolist() == NAMES
    if EXAMPLES[kind].placed:
        for column, expected in PLACES.items():
            assert features[column].tolist() == expected.tolist()


@every_format
def test_values_come_back_and_gaps_as_gaps(path, written):
    _, _, values = read(path)
    assert np.isnan(written).any()
    np.testing.assert_allclose(values, written, atol=1e-6, equal_nan=True)


@every_format
def test_some_samples_come_back_in_the_order_asked_for(path, written):
    _, _, values = read(path, SOME)
    np.testing.assert_allclose(values, written[SOME], atol=1e-6, equal_nan=True)


@every_format
def test_each_empty_file_is_named(path):
    for file in map(Path, formats.fileset(str(path))):
        content = file.read_bytes()
        file.write_bytes(b"")
        with pytest.raises(InputError, match="is empty") as refusal:
            read(path)
        assert str(file) in str(refusal.value)
        file.write_bytes(content)


@every_format
@pytest.mark.parametrize("share", [0.001, 0.3, 0.6, 0.9])
def test_a_truncated_file_is_named(path, share):
    content = path.read_bytes()
    end = max(int(share * len(content)), 1)
    # A text table that is cut within the last cell of a row is just a shorter table.
    while b"\t" in content[end:] and b"\n" in content[end - 1 : content.index(b"\t", end)]:
        end += 1
    path.write_bytes(content[:end])
    with pytest.raises(InputError) as refusal:
        read(path)
    assert str(path) in str(refusal.value)


@streamed_formats
@pytest.mark.parametrize("samples", [EVERYONE, SOME], ids=["everyone", "some"])
def test_the_stretches_have_the_calls_of_the_whole_file(kind, path, samples):
    stretches = read_stretches(kind, path, samples)
    assert len(stretches) > 1 or kind == "vcf"  # test_streams.py cuts one that has an index.
    _, _, whole = read(path, samples)
    np.testing.assert_array_equal(np.hstack(list(map(values_of, stretches))), whole)


@streamed_formats
def test_a_stretch_can_skip_its_first_variants(kind, path):
    whole = read_stretches(kind, path, EVERYONE)
    skipped = read_stretches(kind, path, EVERYONE, skip=2)
    for every, rest in zip(whole, skipped, strict=True):
        np.testing.assert_array_equal(values_of(rest), values_of(every)[:, 2:])


@streamed_formats
@pytest.mark.parametrize("samples", [EVERYONE, SOME], ids=["everyone", "some"])
def test_the_tallies_are_those_of_the_chosen_samples(kind, path, samples):
    stretches = read_stretches(kind, path, samples)
    tallies = [calls.tally() for batches in stretches for calls in batches]
    chosen = pd.DataFrame(CALLS[samples])
    expected = {"called": chosen.count(), "total": chosen.sum(), "constant": chosen.nunique() == 1}
    for name, column in expected.items():
        found = np.concatenate([getattr(tally, name) for tally in tallies])
        np.testing.assert_allclose(found, column, atol=1e-5, err_msg=name)
