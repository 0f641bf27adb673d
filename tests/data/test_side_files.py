"""Lists, sample tables, outcomes and kinship IDs, which share their reader and their matching."""

import csv
import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import genotypes, read_study, small_study, write_bed, write_bgen, write_vcf

from vinemeff import InputError

N = 30
CALLS, VARIANTS = genotypes(N, (12,))
RNG = np.random.default_rng(0)
TRAITS = pd.DataFrame(RNG.normal(size=(N, 3)).round(3), columns=["y", "z", "w"])
KINSHIP = np.cov(RNG.normal(size=(N, 60))).round(4)
GONE = [2, 3, 11, 20]
KEPT = np.setdiff1d(np.arange(N), GONE)

NUMBERINGS = {
    "text": lambda rng: [f"s{number}" for number in range(N)],
    "dashes": lambda rng: [f"{number}-a" for number in range(N)],
    "from 0": lambda rng: list(map(str, range(N))),
    "from 1": lambda rng: list(map(str, range(1, N + 1))),
    "shuffled": lambda rng: list(map(str, 1 + rng.permutation(N))),
    "gaps": lambda rng: list(map(str, 1 + rng.choice(N + 9, N, replace=False))),
    "sparse": lambda rng: list(map(str, rng.choice(10**6, N, replace=False))),
}


def by_r(frame, **options):
    """R numbers the rows from 1, and quotes text."""
    frame = frame.set_axis([str(number + 1) for number in frame.index])
    return frame.to_csv(quoting=csv.QUOTE_NONNUMERIC, **options)


SAVERS = {
    "plain": lambda f: f.to_csv(sep="\t", index=False),
    "semicolons": lambda f: f.to_csv(sep=";", decimal=",", index=False),
    "no header": lambda f: f.to_csv(sep=" ", index=False, header=False),
    "pandas": lambda f: f.to_csv(),
    "pandas, tabs": lambda f: f.to_csv(sep="\t"),
    "pandas, no header": lambda f: f.to_csv(header=False),
    "pandas, no names": lambda f: f.set_axis(range(f.shape[1]), axis=1).to_csv(),
    "write.csv": by_r,
    "write.table": lambda f: by_r(f, sep=" ", index_label=False),
    "write.table, no header": lambda f: by_r(f, sep=" ", header=False),
    "write.table, no names": lambda f: by_r(
        f.set_axis([f"V{j + 1}" for j in range(f.shape[1])], axis=1), sep=" ", index_label=False
    ),
}


def random_study(seed, folder):
    """A fileset with some numbering, and a way to save a table about its samples."""
    rng = np.random.default_rng(seed)
    numbering, saver = (str(rng.choice(list(kinds))) for kinds in (NUMBERINGS, SAVERS))
    ids = NUMBERINGS[numbering](rng)
    family = [ids, [f"f{number // 3}" for number in range(N)], ["0"] * N][rng.integers(3)]
    bed = write_bed(folder / "g.bed", CALLS, VARIANTS, TRAITS["y"], iid=ids, fid=family)
    people = pd.DataFrame({"FID": family, "IID": ids}).iloc[:, rng.integers(2) :]
    people.assign(y=TRAITS["y"]).to_csv(folder / "y.csv", index=False)
    renumbered = rng.random() < 0.5
    if rng.random() < 0.3:  # A VCF has no FIDs to confirm a match.
        bed = write_vcf(folder / "g.vcf", CALLS, VARIANTS, ids)

    def save(frame):
        frame = frame.sample(frac=1, random_state=rng) if rng.random() < 0.7 else frame
        frame = frame.reset_index(drop=True) if renumbered else frame
        (folder / "side.txt").write_text(SAVERS[saver](frame))
        return folder / "side.txt"

    # Nothing excuses a refusal of IDs that are text, or that have their header.
    may_refuse = ids[0].isdigit() and ("no " in saver)
    return bed, people, save, saver, may_refuse


def same_or_refused(read, may_refuse):
    try:
        return read()
    except InputError as error:
        if not (may_refuse and "side.txt" in str(error) and "header" in str(error)):
            raise
    return None


@pytest.mark.parametrize("seed", range(120))
def test_a_list_saved_in_any_way_removes_the_same_samples(tmp_path, seed):
    bed, people, save, _, may_refuse = random_study(seed, tmp_path)
    data = {"remove": save(people.iloc[GONE]), "samples": tmp_path / "y.csv"}
    if found := same_or_refused(lambda: read_study(bed, data=data), may_refuse):
        np.testing.assert_array_equal(found[0].outcome, TRAITS["y"][KEPT])


@pytest.mark.parametrize("seed", range(120))
def test_a_sample_table_saved_in_any_way_gives_the_same_outcome(tmp_path, seed):
    bed, people, save, saver, may_refuse = random_study(seed, tmp_path)
    rows = KEPT if seed % 2 else np.arange(N)
    path, place = save(people.join(TRAITS).iloc[rows]), people.shape[1] + 1
    names = {"pandas, no names": str(place), "write.table, no names": f"V{place + 1}"}
    test = {"outcome": "PHENO2" if "no header" in saver else names.get(saver, "z")}
    found = same_or_refused(lambda: read_study(bed, data={"samples": path}, test=test), may_refuse)
    if found:
        np.testing.assert_array_equal(found[0].outcome, TRAITS["z"][rows])


@pytest.mark.parametrize("seed", range(120))
def test_outcomes_saved_in_any_way_are_the_same_outcomes(tmp_path, seed):
    bed, people, save, _, may_refuse = random_study(seed, tmp_path)
    rows = KEPT if seed % 2 else np.arange(N)
    traits = TRAITS.set_axis([1, 2, 3], axis=1) if seed % 3 == 0 else TRAITS
    path = save(people.join(traits).iloc[rows])
    if found := same_or_refused(lambda: read_study(bed, data={"outcomes": path}), may_refuse):
        np.testing.assert_array_equal(found[0].outcomes.values, TRAITS.iloc[rows].T)


@pytest.mark.parametrize("seed", range(60))
def test_a_kinship_with_its_ids_saved_in_any_way_is_the_same(tmp_path, seed):
    bed, people, _, saver, may_refuse = random_study(seed, tmp_path)
    order = np.random.default_rng(seed).permutation(N)
    np.savetxt(path := tmp_path / "side.txt", KINSHIP[np.ix_(order, order)])
    (tmp_path / "side.txt.id").write_text(SAVERS[saver](people.iloc[order]))
    settings = {"data": {"samples": tmp_path / "y.csv"}, "test": {"kinship": path}}
    if found := same_or_refused(lambda: read_study(bed, **settings), may_refuse):
        np.testing.assert_array_equal(found[0].kinship, KINSHIP)


def numbered_bed(folder, numbering):
    ids = NUMBERINGS[numbering](np.random.default_rng(1))
    return write_bed(folder / "g.bed", CALLS, VARIANTS, TRAITS["y"], iid=ids, fid=ids), ids


UNNAMED_MATRICES = {
    "pandas": lambda k: pd.DataFrame(k).to_csv(),
    "pandas, no index": lambda k: pd.DataFrame(k).to_csv(index=False),
    "pandas, no header": lambda k: pd.DataFrame(k).to_csv(header=False),
    "write.csv": lambda k: by_r(pd.DataFrame(k).rename(columns=lambda j: f"V{j + 1}")),
    "data.frame": lambda k: by_r(pd.DataFrame(k).rename(columns=lambda j: f"X{j + 1}")),
    "no header": lambda k: by_r(pd.DataFrame(k), header=False, sep=" "),
}


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("form", UNNAMED_MATRICES)
def test_the_numbers_that_r_and_pandas_give_a_matrix_are_not_its_ids(tmp_path, numbering, form):
    bed, _ = numbered_bed(tmp_path, numbering)
    (path := tmp_path / "k.csv").write_text(UNNAMED_MATRICES[form](KINSHIP))
    from_one = form in ("data.frame", "no header")
    if numbering in ("shuffled", "gaps", "from 0") and from_one:
        with pytest.raises(InputError, match="may only count the rows"):
            read_study(bed, test={"kinship": path})
    else:
        np.testing.assert_array_equal(read_study(bed, test={"kinship": path})[0].kinship, KINSHIP)


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("header", ["{}", "X{}", "{0}_{0}"])
def test_a_matrix_is_matched_by_its_labels(tmp_path, numbering, header):
    bed, ids = numbered_bed(tmp_path, numbering)
    frame = pd.DataFrame(KINSHIP, ids, [header.format(name) for name in ids]).iloc[::-1, ::-1]
    frame.to_csv(path := tmp_path / "k.csv")
    np.testing.assert_array_equal(read_study(bed, test={"kinship": path})[0].kinship, KINSHIP)


def triangle(matrix, offset=0):
    return matrix[np.tril_indices(len(matrix), offset)]


def pair_lines(matrix, start, middle):
    pairs = zip(*np.tril_indices(len(matrix)), strict=True)
    return "".join(f"{i + start}\t{j + start}\t{middle}{matrix[i, j]}\n" for i, j in pairs).encode()


PACKED = {
    "k.grm.bin": lambda k: triangle(k).astype("<f4").tobytes(),
    "k.grm.gz": lambda k: gzip.compress(pair_lines(k, 1, "900\t")),
    "k.grm.sp": lambda k: pair_lines(k, 0, ""),
    "k.rel.bin": lambda k: np.tril(k).tobytes(),
    "k.king.bin": lambda k: triangle(k, -1).astype("<f4").tobytes(),
    "k.king": lambda k: "".join(
        "\t".join(map(str, row[:end])) + "\n" for end, row in enumerate(k) if end
    ).encode(),
}


@pytest.mark.parametrize("name", PACKED)
def test_the_packed_matrices_of_gcta_and_plink(tmp_path, name):
    bed, ids = numbered_bed(tmp_path, "text")
    matrix, order = KINSHIP.copy(), np.random.default_rng(2).permutation(N)
    np.fill_diagonal(matrix, 0.5)
    content = PACKED[name](matrix[np.ix_(order, order)])
    (path := tmp_path / name).write_bytes(content)
    listed = ["stranger" if row in GONE else ids[row] for row in order]
    beside = tmp_path / f"k.{name.split('.')[1]}.id"
    beside.write_text(
        "".join(
            f"{n}{row} {n}{row}\n" if n == "stranger" else f"{n} {n}\n"
            for row, n in enumerate(listed)
        )
    )
    found = read_study(bed, test={"kinship": path})[0].kinship
    if name.endswith(".sp"):
        found = found.matrix().toarray()
    np.testing.assert_allclose(found, matrix[np.ix_(KEPT, KEPT)], atol=1e-6)
    path.write_bytes(content[: 2 * len(content) // 3])
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read_study(bed, test={"kinship": path})


@pytest.mark.parametrize("header", [False, ["count", "y"]])
def test_counts_that_equal_some_ids_are_queried(tmp_path, header):
    bed, _ = numbered_bed(tmp_path, "from 1")
    counts = TRAITS.assign(count=RNG.choice(N + 9, N, replace=False))[["count", "y"]]
    counts.to_csv(path := tmp_path / "p.txt", sep=" ", index=False, header=header)
    test = {"outcome": "y" if header else "PHENO2"}
    with pytest.raises(InputError, match=r"may be chance.*(header|data\.measured)"):
        read_study(bed, data={"samples": path}, test=test)
    if header:
        study = read_study(bed, data={"samples": path, "measured": "count"}, test=test)[0]
        np.testing.assert_array_equal(study.outcome, TRAITS["y"])


@pytest.mark.parametrize("traits", [12, N, 50])
@pytest.mark.parametrize(("corner", "turned"), [("id", False), ("IID", False), ("gene", True)])
def test_the_first_header_says_which_numbers_are_the_samples(tmp_path, traits, corner, turned):
    bed, ids = numbered_bed(tmp_path, "from 1")
    frame = pd.DataFrame(RNG.normal(size=(N, traits)).round(3), ids, range(1, traits + 1))
    (frame.T if turned else frame).rename_axis(corner).to_csv(path := tmp_path / "o.csv")
    study = read_study(bed, data={"outcomes": path})[0]
    np.testing.assert_array_equal(study.outcomes.values, frame.T)


def test_numbers_both_ways_without_a_header_are_queried(tmp_path):
    bed, ids = numbered_bed(tmp_path, "from 1")
    pd.DataFrame(KINSHIP, ids, ids).to_csv(path := tmp_path / "o.csv")
    with pytest.raises(InputError, match="first row and in its first column"):
        read_study(bed, data={"outcomes": path})


def test_columns_of_ids_are_no_outcomes(tmp_path):
    bed, ids = numbered_bed(tmp_path, "text")
    people = pd.DataFrame({"FID": ids, "IID": ids, "plate_id": np.arange(N) % 4, "z": TRAITS["z"]})
    people.to_csv(path := tmp_path / "p.csv", index=False)
    np.testing.assert_array_equal(read_study(bed, data={"samples": path})[0].outcome, TRAITS["z"])
    for file, names in ((path, ["z"]), (bed.with_suffix(".fam"), ["PHENO1"])):
        outcomes = read_study(bed, data={"outcomes": file})[0].outcomes
        assert outcomes.names == names


@pytest.mark.parametrize("spelled", ["{:d}", "{:.1f}"])
def test_ids_that_lost_their_zeros_are_named(tmp_path, spelled):
    frame = small_study().assign(sample=[f"{number:02}" for number in range(40)])
    frame.to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "list").write_text("\n".join(spelled.format(number) for number in (7, 12)))
    with pytest.raises(InputError, match=r"'07'.*leading zeros"):
        read_study(tmp_path / "t.csv", data={"remove": tmp_path / "list"})


@pytest.mark.parametrize(
    "content",
    [
        "Mouse 1\nMouse 12\n",
        "Left out in May\n\nsample\nMouse 1\nMouse 12\n",
        "```\nMouse 1\nMouse 12\n```\n",
        '"x"\n"1" "Mouse 1"\n"2" "Mouse 12"\n',
        "x\n1 Mouse 1\n2 Mouse 12\n",
        "Mouse 1,died early\nMouse 12\n# and no more\n",
        "reason\tid\nill\tMouse 1\nlost\tMouse 12\n",
    ],
)
def test_a_list_of_samples_as_people_type_it(tmp_path, content):
    frame = small_study().assign(sample=[f"Mouse {number}" for number in range(40)])
    frame.to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "list").write_text(content)
    study = read_study(tmp_path / "t.csv", data={"remove": tmp_path / "list"})[0]
    assert study.log.excluded()["name"].tolist() == ["Mouse 1", "Mouse 12"]


NAMES = ["Glucose", "Glucose 6-phosphate", "1,3-BPG", "1", "protein", "Serine", "b", "c"]


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("listed", [[1], [1, 2, 5], [4, 0], [5, 3]])
def test_a_feature_list_leaves_out_just_its_names(tmp_path, saver, listed):
    small_study().set_axis(["sample", "y", *NAMES], axis=1).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "list").write_text(SAVERS[saver](pd.DataFrame({"name": np.take(NAMES, listed)})))
    found = read_study(tmp_path / "t.csv", data={"exclude": tmp_path / "list", "ignore": "y"})[1]
    assert found["feature"].tolist() == np.delete(NAMES, listed).tolist()


def test_an_unknown_name_with_a_space_is_not_cut_and_is_pointed_out(tmp_path):
    small_study().to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "list").write_text("g0 phosphate\ng1 g2\n")
    study, found, _ = read_study(tmp_path / "t.csv", data={"exclude": tmp_path / "list"})
    assert found["feature"].tolist()[:3] == ["y", "g0", "g3"]
    assert "'g0 phosphate'" in study.log.warnings[0]


@pytest.mark.parametrize("saver", [*SAVERS, "xlsx"])
@pytest.mark.parametrize("pattern", ["rs{}", "{}", "1:{}:C:T,G"])
def test_a_variant_list_leaves_out_just_its_names(tmp_path, saver, pattern):
    names = [pattern.format(number) for number in range(1, 13)]
    bed = write_bed(tmp_path / "g.bed", CALLS, VARIANTS.assign(sid=names))
    listed, path = pd.DataFrame({"SNP": names[8:]}), tmp_path / "list.xlsx"
    listed.to_excel(path, index=False) if saver == "xlsx" else path.write_text(
        SAVERS[saver](listed)
    )
    assert read_study(bed, data={"exclude": path})[1]["feature"].tolist() == names[:8]


@pytest.mark.parametrize("beside", [True, False])
def test_the_types_of_a_sample_file_count_wherever_it_is_named(tmp_path, beside):
    bgen, numbers = write_bgen(tmp_path / "b.bgen", CALLS, VARIANTS), np.arange(N)
    lines = [f"0 i{n} 0 {n % 2} {n % 5} {('case', 'control')[n % 3 > 0]}\n" for n in range(N)]
    path = tmp_path / ("b.sample" if beside else "p.txt")
    path.write_text("ID_1 ID_2 missing sex centre ill\n0 0 0 D D B\n" + "".join(lines))
    test = {"outcome": "ill", "covariates": ["sex", "centre"]}
    study = read_study(bgen, data={} if beside else {"samples": path}, test=test)[0]
    np.testing.assert_array_equal(study.outcome, numbers % 3 == 0)
    assert (len(study.basis), len(study.log.excluded())) == (5, 0)


def test_a_sample_file_needs_nothing_but_ids(tmp_path):
    bgen, ids = write_bgen(tmp_path / "b.bgen", CALLS, VARIANTS), [f"i{n}" for n in range(N)]
    bgen.with_suffix(".sample").write_text("\n".join(["ID", "0", *ids]))
    TRAITS.assign(IID=ids)[::-1].to_csv(path := tmp_path / "p.csv", index=False)
    study = read_study(bgen, data={"samples": path}, test={"outcome": "y"})[0]
    np.testing.assert_array_equal(study.outcome, TRAITS["y"])


@pytest.mark.parametrize("corner", ["#SampleID", "#Sample ID", "#Mouse", "sample-id"])
@pytest.mark.parametrize("second", ["", "#q2:types\tcategorical\tcategorical\n"])
def test_qiimes_sample_tables(tmp_path, corner, second):
    frame = small_study().drop(columns="y")
    frame.to_csv(tmp_path / "t.csv", index=False)
    site = (lambda n: n % 4) if second else (lambda n: "abcd"[n % 4])
    lines = [f"s{n}\t{('lean', 'rich')[n < 9]}\t{site(n)}\n" for n in range(40)]
    (path := tmp_path / "map.tsv").write_text(f"{corner}\tDiet\tsite\n{second}" + "".join(lines))
    test = {"outcome": "Diet", "covariates": "site"}
    study = read_study(tmp_path / "t.csv", data={"samples": path}, test=test)[0]
    np.testing.assert_array_equal(study.outcome, np.arange(40) < 9)
    assert (len(study.basis), len(study.log.excluded())) == (3, 0)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1251", ["больной", "здоровый"]),
        ("gbk", ["对照", "病例"]),
        ("shift_jis", ["対照", "症例"]),
    ],
)
def test_a_code_page_is_named_and_can_be_set(tmp_path, encoding, labels):
    small_study().assign(y=labels * 20).to_csv(
        path := tmp_path / "t.csv", index=False, encoding=encoding
    )
    try:
        said = read_study(path, test={"outcome": "y"})[0].log.warnings[0]
    except InputError as error:
        said = str(error)
    assert "Windows-1252" in said
    assert "data.encoding" in said
    study = read_study(path, data={"encoding": encoding}, test={"outcome": "y"})[0]
    assert f"higher in {labels[1]!r}" in study.understood["Outcome"]
    assert not study.log.warnings


@pytest.mark.parametrize("slip", ["case.", "cse", "caes", "cases", "controll"])
def test_a_mistyped_label_is_queried(tmp_path, slip):
    frame = small_study().assign(y=[slip, *["case", "control"] * 19, "case"])
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=f"{slip!r}, which looks like a slip"):
        read_study(path, test={"outcome": "y"})
    assert read_study(path, data={"measured": "y"}, test={"outcome": "y"})[0].n_levels == 3
    study = read_study(path, test={"outcome": "g0", "covariates": "y"})[0]
    assert "looks like a slip" in study.log.warnings[0]


@pytest.mark.parametrize("labels", [["dose1", "dose2", "dose3"], ["liver", "blood", "brain"]])
def test_a_small_group_of_its_own_is_not_queried(tmp_path, labels):
    frame = small_study().assign(y=[labels[0], *labels[1:] * 19, labels[1]])
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    assert read_study(path, test={"outcome": "y"})[0].n_levels == 3


FAMILIES = {
    "own": (range(1, N + 1), range(1, N + 1)),
    "shared": (np.arange(N) // 3 + 1, range(1, N + 1)),
    "numbered within": (np.arange(N) // 3 + 1, np.arange(N) % 3 + 1),
}


@pytest.mark.parametrize(
    ("families", "content", "removed"),
    [
        ("shared", "1 3\n16 61\n17 65\n18 70\n", [2]),
        ("numbered within", "2 3\n16 3\n17 2\n", [5]),
        ("numbered within", "16 3\n", None),
        ("own", '"1" 13\n"2" 170\n"3" 400\n', [12]),
        ("own", '"1" "S31"\n"2" "S17"\n', None),
        ("own", "no,IID\n1,S31\n2,S17\n", None),
        ("own", "plate,IID\n3,131\n5,117\n", None),
        ("own", "3\n7 1\n", None),
        ("own", "3 3\n7\n9 9\n", None),
        ("own", "3 died\n7 # a twin of 8\n", [2, 6]),
        ("own", "family,person\n3,3\n7,7\n", [2, 6]),
    ],
)
def test_a_list_is_never_matched_on_the_column_that_fits_best(tmp_path, families, content, removed):
    fid, iid = (list(map(str, numbers)) for numbers in FAMILIES[families])
    bed = write_bed(tmp_path / "g.bed", CALLS, VARIANTS, TRAITS["y"], fid=fid, iid=iid)
    (path := tmp_path / "side.txt").write_text(content)
    if removed is None:
        with pytest.raises(InputError, match=r"side\.txt"):
            read_study(bed, data={"remove": path})
    else:
        found = read_study(bed, data={"remove": path})[0].outcome
        np.testing.assert_array_equal(found, TRAITS["y"].drop(index=removed))


@pytest.mark.parametrize("key", ["samples", "outcomes"])
@pytest.mark.parametrize("columns", [["no", "IID", "y"], ["y", "line"], ["no", "line", "y"]])
def test_numbers_that_are_not_headed_as_ids_are_not_preferred(tmp_path, key, columns):
    bed, _ = numbered_bed(tmp_path, "from 1")
    numbers = np.arange(1, N + 1)
    frame = TRAITS.assign(no=numbers, line=numbers[::-1], IID=[f"S{n}" for n in numbers])
    frame[columns].to_csv(path := tmp_path / "side.csv", index=False)
    with pytest.raises(InputError, match=r"No sample ID|may be chance"):
        read_study(bed, data={key: path}, test={"outcome": "y"} if key == "samples" else {})


@pytest.mark.parametrize(
    "content", ["rs1\tin LD with rs5\n", "rs1 # proxy of rs5\n", "gene\trsid\nTP53\trs1\n"]
)
def test_a_remark_on_a_variant_excludes_no_other(tmp_path, content):
    (tmp_path / "list").write_text(content)
    found = read_study(numbered_bed(tmp_path, "text")[0], data={"exclude": tmp_path / "list"})[1]
    assert set(VARIANTS["sid"]) - set(found["feature"]) == {"rs1"}


def test_an_unknown_protein_group_is_not_cut_into_its_members(tmp_path):
    small_study().rename(columns={"g0": "P1;P2"}).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "list").write_text("g3;g9\ng7\n")
    study = read_study(tmp_path / "t.csv", data={"exclude": tmp_path / "list"})[0]
    assert study.log.excluded()["name"].tolist() == ["g7"]


def test_a_table_of_genes_keeps_both_of_their_ends(tmp_path):
    bed, ids = numbered_bed(tmp_path, "text")
    genes = pd.DataFrame({"gene": list("abc"), "chr": 1, "start_position": 10, "end_position": 30})
    genes.join(TRAITS.set_axis(ids).T.reset_index(drop=True)).to_csv(
        tmp_path / "o.csv", index=False
    )
    places = read_study(bed, data={"outcomes": tmp_path / "o.csv"})[0].outcomes.places
    assert places[["start", "end"]].to_numpy().tolist() == [[10, 30]] * 3
