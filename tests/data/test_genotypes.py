import gzip
import io
import re

import cyvcf2
import numpy as np
import pandas as pd
import pgenlib
import pytest
from helpers import cold_tables, genotypes, phenotype, read_study, write_bed, write_config
from scipy import stats

from vinemeff import InputError
from vinemeff.shards import cutting

CALLS, VARIANTS = genotypes()
PHENOTYPES = pd.DataFrame(
    {"FID": [f"f{n}" for n in range(60)], "IID": [f"i{n}" for n in range(60)], "y": phenotype()}
)


def write_pgen(path, calls, variants, dosages=False):
    with pgenlib.PgenWriter(bytes(path), 60, calls.shape[1], False, dosage_present=dosages) as file:
        values = np.nan_to_num(calls.T, nan=-9).copy()
        file.append_dosages_batch(values) if dosages else file.append_biallelic_batch(
            values.astype(np.int8)
        )
    lines = [f"{c}\t{position}\t{name}\tC\tT\n" for c, name, position in variants.to_numpy()]
    path.with_suffix(".pvar").write_text("##x\n#CHROM\tPOS\tID\tREF\tALT\n" + "".join(lines))
    PHENOTYPES.rename(columns={"FID": "#FID"}).to_csv(
        path.with_suffix(".psam"), sep="\t", index=False
    )
    return path


def write_vcf(path, records, samples, declared="123X"):
    header = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name}>" for name in declared)]
    header += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    header += ['##FORMAT=<ID=DS,Number=A,Type=Float,Description="">']
    header += ["\t".join(["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT", *samples])]
    path.write_text(
        "\n".join([*header[:-1], *("\t".join(x.split()) for x in [header[-1], *records])]) + "\n"
    )
    return path


def study_vcf(path):
    spelled = {0: "0/0", 1: "1|0", 2: "1/1"}
    records = [
        f"{chromosome} {position} {name} C T . . . GT "
        + " ".join(spelled.get(x, "./.") for x in row)
        for (chromosome, name, position), row in zip(VARIANTS.to_numpy(), CALLS.T, strict=True)
    ]
    return write_vcf(path, records, PHENOTYPES["FID"] + "_" + PHENOTYPES["IID"])


def write_blocked(path, vcf):
    """The VCF as a BCF, or compressed as by bgzip."""
    mode = "wb" if path.suffix == ".bcf" else "wz"
    writer = cyvcf2.Writer(str(path), reader := cyvcf2.VCF(str(vcf)), mode=mode)
    for record in reader:
        writer.write_record(record)
    writer.close()
    return path


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "study.bed", CALLS, VARIANTS)


@pytest.fixture
def pheno(tmp_path):
    PHENOTYPES.to_csv(tmp_path / "study.pheno", sep=" ", index=False)
    return tmp_path / "study.pheno"


def test_all_formats_give_the_same_tables_and_the_right_statistics(tmp_path, bed, pheno):
    vcf = study_vcf(tmp_path / "study.vcf")
    (tmp_path / "study.vcf.gz").write_bytes(gzip.compress(vcf.read_bytes()))
    write_blocked(tmp_path / "study.bcf", vcf)
    split = [
        str(write_bed(tmp_path / f"chr{name}.bed", CALLS[:, part.index], part))
        for name, part in VARIANTS.groupby("chromosome")
    ]
    pgen = write_pgen(tmp_path / "study.pgen", CALLS, VARIANTS)
    found = [
        cold_tables(
            write_config(
                tmp_path,
                data={"path": path, "samples": str(pheno)},
                test={"outcome": "y"},
                blocks={"size": 6},
            )
        )
        for path in (str(bed), split, str(pgen), str(vcf), "study.vcf.gz", "study.bcf")
    ]
    assert all(tables == found[0] for tables in found)
    decisions = pd.read_parquet(io.BytesIO(found[0]["decisions.parquet"]))
    filled = pd.DataFrame(CALLS).apply(lambda column: column.fillna(column.mean()))
    fits = [stats.linregress(filled[column], phenotype()) for column in filled]
    for column, name in (("effect", "slope"), ("standard_error", "stderr"), ("model_p", "pvalue")):
        np.testing.assert_allclose(decisions[column], [getattr(fit, name) for fit in fits])
    assert decisions.groupby("block")["chromosome"].nunique().max() == 1


def test_any_layout_of_windows_and_shards_keeps_the_rows_in_input_order(tmp_path, monkeypatch):
    calls, variants = genotypes(sizes=(30, 1, 4, 3, 3, 2, 5))
    variants.loc[10:12, "chromosome"] = "5"
    variants.loc[[3, 40], "sid"], variants.loc[[4, 41], "sid"] = ".", "twice"
    write_bed(tmp_path / "a.bed", calls, variants)
    config = write_config(tmp_path, data={"path": "a.bed", "window": 4}, meff={"order": 2})
    monkeypatch.setattr(cutting, "SHARD_CELLS", 400)
    cut = cold_tables(config)
    monkeypatch.undo()
    assert cut["decisions.tsv"].count(b"\n") == 49
    first, second = (
        pd.read_parquet(io.BytesIO(got["decisions.parquet"])) for got in (cut, cold_tables(config))
    )
    pd.testing.assert_frame_equal(first, second)
    assert first["position"].tolist() == variants["bp_position"].tolist()
    assert first["feature"][[3, 4, 41]].tolist() == ["1:4000:C:T", "twice", "twice#2"]


@pytest.mark.parametrize("declared", ["1X", ""])
def test_the_rules_for_vcf_calls(tmp_path, declared):
    records = [
        "1 1 multi C T,G . . . GT 0/0 0/2 1/2 2|2",
        "X 2 haploid C T . . . GT 0 1 0/1 .",
        "1 3 half C T . . . GT ./1 0/0 1/1 0|1",
        "1 4 dosage C T . . . GT:DS 0/0:0.25 0/1:1.5 1/1:. ./.:.",
        "1 5 alone C T,G . . . DS 0.25,0.5 0,0 1,1 .",
        "1 6 uncalled C T . . . . . . . .",
    ]
    (tmp_path / "y.txt").write_text("IID y\na 1\nb 3\nc 2.5\nd 7\n")
    vcf = write_vcf(tmp_path / "rules.vcf", records, "abcd", declared)
    nan = np.nan
    np.testing.assert_array_equal(
        read_study(vcf, data={"samples": tmp_path / "y.txt"})[2],
        [[0, 1, 2, 2], [0, 2, 1, nan], [nan, 0, 2, 1], [0.25, 1.5, 2, nan], [0.75, 0, 2, nan]],
    )


def test_pgen_dosages(tmp_path, rng):
    dosages = rng.integers(9, size=(60, 3)) / 4
    pgen = write_pgen(tmp_path / "d.pgen", dosages, VARIANTS[:3], dosages=True)
    np.testing.assert_array_equal(read_study(pgen)[2], dosages.T)


def test_filesets_as_they_are_found(bed):
    fam, bim = bed.with_suffix(".fam"), bed.with_suffix(".bim")
    fam.write_text("".join(f"{line}\tNA 3\r\n" for line in fam.read_text().splitlines()) + "\n")
    names = ["0", "X", "chr1", *map(str, range(24, 57))]
    bim.write_text("".join(f"{name}  rs{name} 0.5 -9 A G\n" for name in names))
    study, features, _ = read_study(bed)
    assert (features["chromosome"].tolist(), set(features["position"])) == (names, {-9})
    np.testing.assert_array_equal(study.outcome, phenotype())


def test_maf_and_constancy_are_judged_on_phenotyped_samples(tmp_path):
    calls = CALLS.copy()
    calls[:, 0], calls[:, 1], calls[:, 2], calls[:, 3] = 0, 1, np.nan, 2 * (np.arange(60) < 11)
    bed = write_bed(tmp_path / "a.bed", calls, VARIANTS, [-9] * 10 + list(phenotype(50)))
    study = read_study(bed, data={"min_maf": 0.05})[0]
    assert study.n_samples == 50
    assert study.log.excluded().query("kind == 'feature'")["name"].nunique() == 4


@pytest.mark.parametrize(("codes", "samples"), [([1, 2, 0], 40), ([1, 2, -9], 40), ([0, 1, 1], 60)])
def test_case_control_coding(tmp_path, codes, samples):
    study = read_study(write_bed(tmp_path / "a.bed", CALLS, VARIANTS, codes * 20))[0]
    assert study.n_samples == samples
    assert any("0 is missing" in text for text in study.log.warnings) == (set(codes) == {0, 1, 2})


@pytest.mark.parametrize("header", [None, "FID IID PHENO1", "#FID\tIID\tPHENO1"])
def test_phenotype_and_covariate_files(tmp_path, bed, header):
    lines = [f"f{n} i{n} {-9 if n == 5 else n * n}" for n in reversed(range(60))]
    (tmp_path / "a.pheno").write_text("\n".join([header or "", *lines]))
    (tmp_path / "a.covar").write_text("".join(f"f{n} i{n} {n % 3} {n % 7}\n" for n in range(60)))
    data = {"samples": [tmp_path / "a.pheno", tmp_path / "a.covar"]}
    study = read_study(bed, data=data, test={"outcome": "PHENO1", "covariates": ["COVAR2"]})[0]
    assert study.outcome.tolist() == [n * n for n in range(60) if n != 5]
    assert len(study.basis) == 1


def test_several_phenotypes_are_not_guessed_between(tmp_path, bed):
    PHENOTYPES.assign(z=1).to_csv(tmp_path / "p.tsv", sep="\t", index=False)
    with pytest.raises(InputError, match="one of 'y', 'z'"):
        read_study(bed, data={"samples": tmp_path / "p.tsv"})


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda content: content[:-7], "cut short"),
        (".bed", lambda content: b"#" + content[1:], "not a variant-major"),
        (".bim", lambda content: content + b"1 rs 0 1 A C\n", "37 variants"),
        (
            ".bim",
            lambda content: content.replace(b"\t1000\t", b"\tfar\t"),
            "should have the columns",
        ),
        (".bim", lambda content: content.replace(b"rs3\t", b"rs 3\t"), "has the line '1 rs 3"),
        (".bim", lambda content: content.replace(b"\t", b","), "cut by white space"),
        (".fam", lambda content: b"", "is empty"),
        (".pgen", lambda content: content[:-40], "damaged"),
        (".pvar", lambda content: content + b"3 1 rs C T\n", "does not fit"),
        (".pvar", lambda content: content[: content.rindex(b"\n3")], "does not fit"),
        (".psam", lambda content: content + b"f i 1\n", "does not fit"),
        (".vcf", lambda content: content[:-40], "cut short after 3:35000"),
        (".vcf", lambda content: b"no VCF at all", "not a readable VCF"),
    ],
)
def test_damaged_files_say_so(tmp_path, bed, pheno, suffix, damage, message):
    write_pgen(bed.with_suffix(".pgen"), CALLS, VARIANTS)
    study_vcf(bed.with_suffix(".vcf"))
    damaged = bed.with_suffix(suffix)
    damaged.write_bytes(damage(damaged.read_bytes()))
    main = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}.get(suffix, suffix)
    with pytest.raises(InputError, match=message):
        read_study(bed.with_suffix(main), data={"samples": pheno})


@pytest.mark.parametrize("name", ["cut.vcf.gz", "cut.bcf"])
def test_a_compressed_vcf_cut_anywhere_is_refused(tmp_path, pheno, name):
    path = write_blocked(tmp_path / name, study_vcf(tmp_path / "study.vcf"))
    content = path.read_bytes()
    assert len(read_study(path, data={"samples": pheno})[1]) == 36
    between_blocks = [found.start() for found in re.finditer(re.escape(content[:4]), content)][1:]
    assert between_blocks
    for end in [*between_blocks, *range(5, len(content), 97)]:
        path.write_bytes(content[:end])
        with pytest.raises(InputError, match=r"cut short|not a readable"):
            read_study(path, data={"samples": pheno})


@pytest.mark.parametrize("declared", ["12", "1", ""])
@pytest.mark.parametrize("last", [True, False])
def test_a_vcf_line_that_is_no_whole_variant_is_refused(tmp_path, declared, last):
    (tmp_path / "y.txt").write_text("IID y\na 1\nb 3\nc 2.5\nd 7\n")
    cells = ["2", "5", "rs", "C", "T", ".", ".", ".", "GT", "0/0", "0/1", "1/1", "0/0"]
    whole = "1 1 first C T . . . GT 0/0 0/1 1/1 0/1"
    cut = [" ".join(cells[:count]) for count in range(len(cells))]
    lettered = " ".join([*cells[:9], "C/C C/T T/T C/C"])
    for line in [*cut, lettered, "#note", "##fileformat=VCFv4.2"]:
        vcf = write_vcf(tmp_path / "a.vcf", [whole, line] + [whole] * (not last), "abcd", declared)
        with pytest.raises(InputError, match="after 1:1"):
            read_study(vcf, data={"samples": tmp_path / "y.txt"})


@pytest.mark.parametrize("suffix", [".bim", ".fam", ".pvar", ".psam"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_companion_files_as_an_editor_saves_them(bed, suffix, encoding):
    pgen = write_pgen(bed.with_suffix(".pgen"), CALLS, VARIANTS)
    edited = bed.with_suffix(suffix)
    edited.write_text(edited.read_text() + " \n\n", encoding, newline="\r\n")
    study, features, values = read_study(pgen if suffix.startswith(".p") else bed)
    assert features["feature"].tolist() == VARIANTS["sid"].tolist()
    np.testing.assert_array_equal(values, CALLS.T)
    np.testing.assert_array_equal(study.outcome, phenotype())


def test_a_multi_allelic_pgen_pools_its_alternative_alleles(tmp_path, rng):
    pgen, counts = write_pgen(tmp_path / "m.pgen", CALLS[:, :3], VARIANTS[:3]), [2, 4, 3]
    alleles = np.array([rng.integers(count, size=120) for count in counts], dtype=np.int32)
    with pgenlib.PgenWriter(bytes(pgen), 60, 3, False, allele_ct_limit=4) as file:
        for codes, count in zip(alleles, counts, strict=True):
            file.append_alleles(codes, allele_ct=count)
    pgen.with_suffix(".pvar").write_text(
        "#CHROM POS ID REF ALT\n1 1 a C T\n1 2 b C T,G,A\n1 3 c C T,G\n"
    )
    np.testing.assert_array_equal(read_study(pgen)[2], (alleles > 0).reshape(3, 60, 2).sum(axis=2))


def test_files_with_other_samples_are_refused(tmp_path, bed):
    with pytest.raises(InputError, match="do not have the same samples"):
        read_study([bed, write_bed(tmp_path / "b.bed", CALLS[:50], VARIANTS)])


def vcf_values(folder, records, declaration=None):
    (folder / "y.txt").write_text("IID y\na 1\nb 3\nc 2.5\nd 7\n")
    vcf = write_vcf(folder / "a.vcf", records, "abcd")
    if declaration is not None:
        vcf.write_text(re.sub("##FORMAT=<ID=DS.*\n", declaration, vcf.read_text()))
    return read_study(vcf, data={"samples": folder / "y.txt"})[2]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("X GT:DS .:0.25 1:1 ./.:0.75 0/1:1.25", [0.5, 2, 0.75, 1.25]),
        ("X GT:DS .:0.25 .:0.5 .:0.75 0/1", [0.5, 1, 1.5, 1]),
        ("X GT:DS .:0.5 1:2 0:0.125 0/1:1", [0.5, 2, 0.125, 1]),
        ("1 GT:DS .:0.25 1/1:2 .:1.5 0/1:1", [0.25, 2, 1.5, 1]),
        ("X GT:GP .:0.75,0.25 ./.:0,0.5,0.5 1 0/1:30,0,30", [0.5, 1.5, 2, 1]),
    ],
)
def test_a_site_has_one_scale(tmp_path, record, expected):
    line = record.replace(" ", " 9 rs C T . . . ", 1)
    np.testing.assert_array_equal(vcf_values(tmp_path, [line])[0], expected)


@pytest.mark.parametrize("kind", ["Float", "Integer", "String", None])
def test_dosages_however_they_are_declared(tmp_path, kind):
    declaration = f'##FORMAT=<ID=DS,Number=A,Type={kind},Description="">\n' if kind else ""
    records = ["1 1 a C T . . . GT:DS 0/0:1 ./.:. 1/1 0/1:0", "1 2 b C T,G . . . DS 1,1 0,1 . 0,0"]
    found = vcf_values(tmp_path, records, declaration)
    np.testing.assert_array_equal(found, [[1, np.nan, 2, 0], [2, 1, np.nan, 0]])


@pytest.mark.parametrize("dosage", ["-1", "2.5", "-9"])
def test_an_impossible_dosage_is_named(tmp_path, dosage):
    with pytest.raises(InputError, match=f"1:5, sample 'b': the dosage {dosage}"):
        vcf_values(tmp_path, [f"1 5 a C T . . . DS 0 {dosage} 1 2"])


@pytest.mark.parametrize("ending", [".bed", ".pgen"])
def test_five_columns_in_a_bim_and_unknown_sex_in_a_fam(bed, ending):
    write_pgen(bed.with_suffix(".pgen"), CALLS, VARIANTS)
    for companion in (".pvar", ".psam"):
        bed.with_suffix(companion).unlink()
    bim = pd.read_csv(bed.with_suffix(".bim"), sep=r"\s+", header=None).drop(columns=2)
    fam = PHENOTYPES[["FID", "IID"]].assign(PAT=0, MAT=0, SEX=[0, 1, 2] * 20, y=phenotype())
    for suffix, frame in ((".bim", bim), (".fam", fam)):
        frame.to_csv(bed.with_suffix(suffix), sep=" ", header=False, index=False)
    _, features, values = read_study(bed.with_suffix(ending), test={"covariates": ["SEX"]})
    assert features["position"].tolist() == VARIANTS["bp_position"].tolist()
    np.testing.assert_array_equal(values, CALLS[np.arange(60) % 3 > 0].T)


def test_plinks_text_exports(tmp_path, pheno):
    trait = np.where(np.arange(60) < 5, -9, phenotype())
    raw = PHENOTYPES[["FID", "IID"]].assign(PAT=0, MAT=0, SEX=[1, 2] * 30, PHENOTYPE=trait)
    raw = raw.join(pd.DataFrame(CALLS, columns=VARIANTS["sid"] + "_T")).assign(rs0_HET=[0, 1] * 30)
    raw.to_csv(tmp_path / "a.raw", sep=" ", index=False, na_rep="NA")
    study, features, values = read_study(tmp_path / "a.raw")
    np.testing.assert_array_equal(values, CALLS[5:].T)
    assert (set(features["effect_allele"]), study.outcome.tolist()) == ({"T"}, list(trait[5:]))

    places = {"CHR": VARIANTS["chromosome"], "SNP": VARIANTS["sid"], "(C)M": 0, "POS": 5}
    calls = pd.DataFrame(CALLS.T, columns=PHENOTYPES["FID"] + "_" + PHENOTYPES["IID"])
    traw = pd.DataFrame({**places, "COUNTED": "T", "ALT": "C"}).join(calls)
    traw.to_csv(tmp_path / "a.traw", sep="\t", index=False, na_rep="NA")
    study, _, values = read_study(tmp_path / "a.traw", data={"samples": pheno})
    np.testing.assert_array_equal(values, CALLS.T)
    np.testing.assert_array_equal(study.outcome, phenotype())
