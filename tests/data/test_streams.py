"""Every variant of a streamed file is read once, or the run stops."""

import os
import re
import shutil
import subprocess

import cyvcf2
import numpy as np
import pandas as pd
import pytest
from helpers import (
    first_task,
    genotypes,
    phenotype,
    read_study,
    run_jobs,
    write_bgen,
    write_config,
    write_vcf,
)
from scipy import stats

import vinemeff
from vinemeff import InputError
from vinemeff.configure.resolve import load_config
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.calls import FileMap
from vinemeff.data.log import InputLog
from vinemeff.data.stretches import cut_files
from vinemeff.pipeline.planning.plan import new_plan

N = 120
CALLS, VARIANTS = genotypes(N, (150, 100, 3))
FILE = FileMap(N, np.arange(N), np.zeros(0))
INDEXED = ["g.vcf.gz.tbi", "g.vcf.gz.csi", "g.bcf.csi"]
needs_tabix = pytest.mark.skipif(not shutil.which("tabix"), reason="needs tabix")


def write_indexed(index, variants=VARIANTS):
    path = index.with_suffix("")
    reader = cyvcf2.VCF(
        str(write_vcf(index.with_name("plain.vcf"), CALLS[:, variants.index], variants))
    )
    writer = cyvcf2.Writer(str(path), reader, mode="wb" if path.suffix == ".bcf" else "wz")
    for record in reader:
        writer.write_record(record)
    writer.close()
    subprocess.run(["tabix", "-f", *["-C"] * (index.suffix == ".csi"), path], check=True)
    return path


def names_read(path, log):
    [cut] = cut_files([str(path)], N, 20, log)
    batches = (genotype_format(str(path)).calls(stretch, FILE) for stretch in cut.stretches)
    return cut.stretches, [variant[0] for got in batches for batch, _ in got for variant in batch]


def scanning_config(folder, path):
    people = pd.DataFrame({"IID": [f"i{number}" for number in range(N)], "y": phenotype(N)})
    people.to_csv(folder / "p.csv", index=False)
    data = {"path": str(path), "samples": "p.csv", "dependence_samples": 100, "window": 50}
    return write_config(folder, data=data, blocks={"method": "fixed"}, meff={"order": 1})


@needs_tabix
@pytest.mark.parametrize("index", INDEXED)
@pytest.mark.parametrize("second", ["2", "HLA-A*01:01:01", "1:5"])
def test_the_regions_of_an_indexed_file_have_each_variant_once(tmp_path, index, second):
    path = write_indexed(tmp_path / index, VARIANTS.replace({"2": second}))
    stretches, names = names_read(path, log := InputLog())
    assert (len(stretches) > 6, log.warnings) == (True, [])
    assert names == VARIANTS["sid"].tolist()


@needs_tabix
@pytest.mark.parametrize("index", INDEXED)
@pytest.mark.parametrize("fault", ["shorter", "longer", "damaged"])
def test_an_index_that_is_not_the_files_own_is_named_and_not_used(tmp_path, index, fault):
    earlier = VARIANTS[:200] if fault == "shorter" else VARIANTS
    variants = VARIANTS[:200] if fault == "longer" else VARIANTS
    write_indexed(index := tmp_path / index, earlier)
    content = index.read_bytes()
    path = write_indexed(index, variants)
    index.write_bytes(content[:60] if fault == "damaged" else content)
    stretches, names = names_read(path, log := InputLog())
    assert (len(stretches), names) == (1, variants["sid"].tolist())
    assert index.name in log.warnings[0]


@needs_tabix
@pytest.mark.parametrize("index", INDEXED)
def test_a_sound_index_serves_though_it_is_older(tmp_path, index):
    path = write_indexed(tmp_path / index)
    os.utime(tmp_path / index, (0, 0))
    stretches, names = names_read(path, log := InputLog())
    assert (len(stretches) > 1, names, log.warnings) == (True, VARIANTS["sid"].tolist(), [])


@needs_tabix
@pytest.mark.parametrize("index", INDEXED)
@pytest.mark.parametrize("block", [2, 4])
def test_a_damaged_block_stops_the_run_with_or_without_the_index(tmp_path, index, block):
    path = write_indexed(index := tmp_path / index)
    content = bytearray(path.read_bytes())
    starts = [found.start() for found in re.finditer(re.escape(content[:14]), content)]
    content[starts[block] + 90] ^= 0xFF
    path.write_bytes(content)
    index.touch()
    config = scanning_config(tmp_path, path)
    with pytest.raises(InputError, match="damaged"):
        run_jobs(config, drawing=False)
    index.unlink()
    with pytest.raises(InputError, match="damaged"):
        run_jobs(config, drawing=False)


@needs_tabix
def test_the_index_is_part_of_the_fingerprint(tmp_path):
    config = load_config(scanning_config(tmp_path, write_indexed(index := tmp_path / INDEXED[0])))
    before = new_plan(config)
    index.write_bytes(index.read_bytes()[:-1])
    assert new_plan(config).fingerprints != before.fingerprints
    assert str(index) in first_task(before).sources


def test_a_bgen_job_starts_at_its_stretch(tmp_path):
    path = write_bgen(tmp_path / "g.bgen", CALLS, VARIANTS)
    stretches = cut_files([str(path)], N, 20, InputLog())[0].stretches
    content, last = bytearray(path.read_bytes()), stretches[-2]
    content[stretches[1].offset : last.offset] = bytes(last.offset - stretches[1].offset)
    path.write_bytes(content)
    [(_, calls)] = genotype_format(str(path)).calls(last, FILE, 2)
    np.testing.assert_allclose(calls.cells, CALLS.T[last.start + 2 : last.stop], atol=1e-6)


def test_a_bgen_cut_anywhere_is_refused(tmp_path):
    path = write_bgen(tmp_path / "g.bgen", CALLS[:, :9], VARIANTS[:9])
    format, content = genotype_format(str(path)), path.read_bytes()
    between = format.catalogue(str(path), InputLog()).offsets.tolist()
    for end in [*between, *range(between[0], len(content), 37), len(content) - 1]:
        path.write_bytes(content[:end])
        with pytest.raises(InputError, match="cut short"):
            format.catalogue(str(path), InputLog())
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read_study(path, test={"outcome": "SEX"})


@pytest.mark.parametrize("ploidy", [2, 3, 4, 6])
@pytest.mark.parametrize("field", ["GT", "GT:DS"])
def test_an_effect_is_that_of_one_copy_at_any_ploidy(tmp_path, ploidy, field):
    copies = np.random.default_rng(ploidy).binomial(ploidy, 0.4, N)
    cells = ["/".join("1" * count + "0" * (ploidy - count)) for count in copies]
    if field == "GT:DS":
        cells[:2] = [".", "/".join("." * ploidy)]
        cells = [f"{call}:{count}" for call, count in zip(cells, copies, strict=True)]
    path = write_vcf(tmp_path / "g.vcf", CALLS[:, :1], VARIANTS[:1])
    line = "\t".join(["1", "5000", "many", "C", "T", ".", ".", ".", field, *cells])
    path.write_text(path.read_text() + line + "\n")
    run_jobs(scanning_config(tmp_path, path), "data.dependence_samples=all", drawing=False)
    found = vinemeff.load_result(tmp_path / "results").decisions.iloc[1]
    fit = stats.linregress(copies, phenotype(N))
    assert (found["effect"], found["standard_error"]) == pytest.approx(
        (fit.slope, fit.stderr), rel=1e-5
    )
