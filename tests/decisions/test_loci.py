"""Loci, regions and conditions, against brute force and least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import write_bed, write_bgen, write_genes, write_vcf
from hypothesis import given
from hypothesis import strategies as st
from other_tool import save, save_traits, study, verdict

from vinemeff import InputError
from vinemeff.data.regions import Regions
from vinemeff.decisions.linkage import as_bits, squared_correlations
from vinemeff.decisions.loci import loci_table

OWN = {"outcome": "a", "p_values": "model", "variance": "equal"}
ROUTES = pytest.mark.parametrize(
    "route", [{}, {"dependence_samples": 200, "window": 50}], ids=["stored", "large file"]
)


def haplotype_r2(first, second):
    """By the likelihood on a grid of the frequency of the haplotype with both alleles."""
    seen = ~np.isnan(first + second)
    first, second = first[seen].astype(int), second[seen].astype(int)
    p, q = first.mean() / 2, second.mean() / 2
    both = np.linspace(max(p + q - 1, 0), min(p, q), 4001)
    haplotypes = np.maximum([[1 - p - q + both, q - both], [p - both, both]], 1e-12)
    chances = np.zeros((3, 3, len(both)))
    for a, b, c, d in np.ndindex(2, 2, 2, 2):
        chances[a + c, b + d] += haplotypes[a, b] * haplotypes[c, d]
    best = both[np.log(chances[first, second]).sum(axis=0).argmax()]
    return (best - p * q) ** 2 / max(p * (1 - p) * q * (1 - q), 1e-12)


@given(st.integers(0, 10**6))
def test_linkage_is_that_of_the_most_likely_haplotypes(seed):
    rng = np.random.default_rng(seed)
    haplotypes = rng.choice(4, (2, rng.integers(30, 200)), p=rng.dirichlet(np.ones(4)))
    copies = 1.0 * np.array([(haplotypes // 2).sum(axis=0), (haplotypes % 2).sum(axis=0)])
    copies[rng.random(copies.shape) < 0.05] = np.nan
    bits = as_bits(copies)
    assert squared_correlations(bits[0], bits[1:]) == pytest.approx(haplotype_r2(*copies), abs=2e-3)


@pytest.fixture
def found(tmp_path, rng):
    found = study(tmp_path, rng, variants=200, linkage=0.97)
    found.traits["a"] += found.calls[:, [10, 40, 120]].sum(axis=1)
    found.traits["b"] += 1.5 * found.calls[:, 170]
    found.traits.loc[:59, "b"] = np.nan
    save_traits(tmp_path, found)
    return found


@pytest.mark.parametrize(("r2", "distance"), [(0.1, 1_000_000), (0.5, 300_000), (0, 10**9)])
def test_each_hit_joins_the_strongest_that_is_near_and_linked(tmp_path, found, r2, distance):
    loci = {"loci": {"r2": r2, "distance": distance}}
    own = verdict(tmp_path, OWN, 0.05, loci, samples="traits.csv")
    decisions = own.decisions.data
    assert (decisions["locus"].notna() == decisions["rejected"]).all()
    best = []
    for hit in decisions.query("rejected").sort_values("p_value", kind="stable").itertuples():
        linked = [
            other
            for other in best
            if other.chromosome == hit.chromosome
            and abs(other.position - hit.position) <= distance
            and haplotype_r2(*found.calls[:, [hit.Index, other.Index]].T) >= r2
        ]
        best += [] if linked else [hit]
        assert hit.locus == 1 + best.index(linked[0] if linked else hit)
    table = loci_table(decisions)
    assert table["feature"].tolist() == [hit.feature for hit in best]
    assert own.summary.n_loci == len(best) < table["n_variants"].sum() == own.summary.n_rejected
    assert table["position"].between(table["start"], table["end"]).all()


def test_a_hit_that_the_data_lack_is_placed_by_distance(tmp_path, found):
    rows = found.results("a")
    unknown = rows.iloc[[10, 10]].assign(ID=["near", "far"], POS=[550_001, 9 * 10**7], P=1e-9)
    name = save(tmp_path, pd.concat([rows, unknown]), "r")
    locus = verdict(tmp_path, None, 0.05, results=name).decisions.data.set_index("feature")["locus"]
    assert locus["near"] == locus["rs10"]
    assert (locus == locus["far"]).sum() == 1


@ROUTES
def test_several_outcomes_have_their_own_loci_frequencies_and_rows(tmp_path, found, route):
    def run(rows):
        test = OWN | {"outcome": ["a", "b"]}
        sections = {"decisions": {"rows": rows}}
        return verdict(tmp_path, test, 0.05, sections, samples="traits.csv", **route).decisions.data

    every = run("all")
    b = every.query("outcome == 'b'")
    np.testing.assert_allclose(b["frequency"], found.calls[60:].mean(axis=0) / 2, atol=1e-6)
    assert every.groupby("outcome")["n_samples"].unique().map(list).tolist() == [[300], [240]]
    assert every.groupby("locus")["outcome"].nunique().max() == 1
    assert loci_table(every).query("outcome == 'b'")["feature"].iloc[0] == "rs170"
    for rows, kept in (("auto", every["rejected"]), (0.2, every["p_value"] <= 0.2)):
        pd.testing.assert_frame_equal(run(rows), every[kept].reset_index(drop=True))


@pytest.mark.parametrize("window", [None, 120_000])
def test_pairs_of_gene_and_variant_are_cis_or_trans(tmp_path, found, window):
    write_genes(
        tmp_path / "genes.bed",
        [("1", 500_000), ("chr4", 8_600_000)],
        found.traits[["a", "c"]].T.to_numpy(),
    )
    sections = {"decisions": {"rows": "all"}, **({"blocks": None} if window else {})}
    rows = verdict(
        tmp_path, {"cis_window": window}, 0.05, sections, outcomes="genes.bed"
    ).decisions.data
    rows = rows.query("outcome == 'gene0'")
    assert rows["distance"].isna().tolist() == (rows["chromosome"] != "1").tolist()
    near = rows.query("chromosome == '1'")
    assert (near["distance"] == near["position"] - 500_000).all()
    assert rows["cis"].sum() == (5 if window else 30)


@ROUTES
@pytest.mark.parametrize("ending", ["bed", "vcf", "bgen"])
def test_a_condition_is_a_covariate_of_least_squares(tmp_path, found, route, ending):
    calls = found.calls.copy()
    calls[:7, 120] = np.nan
    variants = found.results("a")[["#CHROM", "ID", "POS"]].astype({"#CHROM": str})
    variants = variants.set_axis(["chromosome", "sid", "bp_position"], axis=1)
    writer = {"bed": write_bed, "vcf": write_vcf, "bgen": write_bgen}[ending]
    for chromosome, own in variants.groupby("chromosome"):
        writer(tmp_path / f"chr{5 * int(chromosome)}.{ending}", calls[:, own.index], own)
    test = OWN | {"condition": ["rs120", "rs10"]}
    own = verdict(tmp_path, test, 0.05, path=f"chr*.{ending}", samples="traits.csv", **route)
    decisions = own.decisions.data.set_index("feature")
    assert decisions["position"].is_monotonic_increasing
    assert not {"rs10", "rs120"} & set(decisions.index)
    assert not own.summary.warnings
    for variant in (11, 40, 121):
        design = sm.add_constant(calls[:, [120, 10, variant]])
        fit = sm.OLS(found.traits["a"].to_numpy(), design, missing="drop").fit()
        row = decisions.loc[f"rs{variant}", ["effect", "p_value", "n_samples"]].astype(float)
        np.testing.assert_allclose(row, [fit.params[-1], fit.pvalues[-1], 293], 1e-4)


def test_an_unknown_condition_is_named(tmp_path, found):
    with pytest.raises(InputError, match="no variant 'rs999'"):
        verdict(tmp_path, OWN | {"condition": ["rs1", "rs999"]}, samples="traits.csv")


@ROUTES
@pytest.mark.parametrize("of_results", [False, True])
def test_regions_keep_the_variants_within_them(tmp_path, found, route, of_results):
    (tmp_path / "r.bed").write_text("track name=x\nchr3\t5100000\t5200000\tgene\n")
    source = {"results": save(tmp_path, found.results("a"), "r")} if of_results else {}
    test = {"outcome": "a"} if of_results else OWN
    regions = ["chr1:100,000-200,000", "r.bed", 4]
    own = verdict(tmp_path, test, 0.05, samples="traits.csv", regions=regions, **source, **route)
    expected = [1, 2, 3, 102, 103, *range(150, 200)]
    assert own.decisions.data["feature"].tolist() == [f"rs{number}" for number in expected]
    assert own.excluded.data["reason"].value_counts().to_dict() == {"not in data.regions": 145}


@pytest.mark.parametrize("kinship", ["genotypes", "loco"])
def test_a_region_is_tested_with_the_kinship_of_the_genome(tmp_path, found, kinship):
    test = OWN | {"kinship": kinship}
    whole = verdict(tmp_path, test, 0.05, samples="traits.csv")
    some = verdict(tmp_path, test, 0.05, samples="traits.csv", regions="1:1-1000000")
    statistics = (own.decisions.data["statistic"][:20] for own in (some, whole))
    np.testing.assert_allclose(*statistics, atol=1e-3)
    assert set(some.summary.caveats) <= set(whole.summary.caveats)


@given(
    st.lists(st.tuples(st.sampled_from("12X"), st.integers(1, 30), st.integers(0, 9)), min_size=1)
)
def test_regions_may_overlap_and_come_in_any_order(regions):
    places = [(name, position) for name in ("chr1", "2", "23") for position in range(-1, 45)]
    found = Regions.of(f"{name}:{start}-{start + length}" for name, start, length in regions)
    inside = found.have(pd.DataFrame(places, columns=["chromosome", "position"]))
    plain = {"chr1": "1", "2": "2", "23": "X"}
    assert inside.tolist() == [
        any(
            plain[name] == own and start <= position <= start + length
            for own, start, length in regions
        )
        for name, position in places
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1\t5\t9\n1\t20", "line 2 does not begin"),
        ("1\t5\t9\nchrom\tstart\tend\n", "line 2 does not begin"),
        ("1\t1e6\t2e6\n1\t5\t9\n", "line 1 does not begin"),
        ("1:5-9\n2\t5\t9\n", "line 1 does not begin"),
        ("1\t5\t9\n1\t\t20\t30\n", "line 2 does not begin"),
        ("1\t5\t9\n1\t1 000\t2 000\n", "line 2 does not begin"),
        ("1\t5\t5\n", "holds no position"),
        ("chrom\tstart\tend\n", "has no line"),
    ],
)
def test_a_bed_file_loses_no_line(tmp_path, content, words):
    (tmp_path / "r.bed").write_text(content)
    with pytest.raises(InputError, match=words):
        Regions.of([str(tmp_path / "r.bed")])
