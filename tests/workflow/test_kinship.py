"""The mixed model against generalised least squares, from every kind of kinship."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    first_task,
    job_times,
    make_test,
    run_jobs,
    write_bed,
    write_config,
    write_genes,
)
from related import as_sparse
from scipy import optimize, stats

import vinemeff
from vinemeff.arrays import unit_rows
from vinemeff.configure.resolve import load_config
from vinemeff.marginal.models.dense_kinship import Spectrum
from vinemeff.marginal.models.mixed import kinship_share
from vinemeff.marginal.models.sparse_kinship import Relatives
from vinemeff.marginal.whitening import OrderedKinship
from vinemeff.pipeline.planning.plan import new_plan

FAMILIES, SIBLINGS, VARIANTS = 12, 10, 400
N = FAMILIES * SIBLINGS
IDS = [f"i{number}" for number in range(N)]


def families(seed=0):
    rng = np.random.default_rng(seed)
    parents = rng.random((2, FAMILIES, 1, VARIANTS, 2)) < 0.4
    passed = rng.integers(2, size=(2, FAMILIES, SIBLINGS, VARIANTS, 1))
    calls = 1.0 * np.take_along_axis(parents, passed, axis=-1).sum(axis=0).reshape(N, VARIANTS)
    centred, age = calls - calls.mean(axis=0), rng.normal(size=N).round(3)
    y = (centred @ rng.normal(size=VARIANTS) / 10 + age + rng.normal(size=N)).round(4)
    return calls, centred @ centred.T / VARIANTS, age, y


def by_least_squares(x, kinship, age, y):
    def fit(ratio, design):
        inverse = np.linalg.inv(ratio * kinship + np.eye(N))
        information = design.T @ inverse @ design
        slopes = np.linalg.solve(information, design.T @ inverse @ y)
        return slopes, y @ inverse @ (y - design @ slopes), information, inverse

    def cost(log_ratio):
        _, rest, information, inverse = fit(np.exp(log_ratio), np.vander(age, 2))
        logs = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return (N - 2) * np.log(rest) + logs

    ratio = np.exp(optimize.minimize_scalar(cost, bounds=(-6, 6)).x)
    fits = [fit(ratio, np.column_stack([column, np.vander(age, 2)])) for column in x.T]
    t = [b[0] / np.sqrt(rest / (N - 3) * np.linalg.inv(info)[0, 0]) for b, rest, info, _ in fits]
    scale = ratio * np.trace(kinship) / N
    return np.array(t), scale / (1 + scale)


def test_kinship_from_genotypes_is_kept_for_another_outcome(tmp_path):
    calls, kinship, age, y = families()
    variants = pd.DataFrame({"chromosome": np.repeat(["1", "2"], VARIANTS // 2)})
    write_bed(tmp_path / "study.bed", calls, variants.assign(bp_position=np.arange(VARIANTS) + 1))
    people = pd.DataFrame({"IID": IDS, "y": y, "other": y[::-1], "age": age})
    people.to_csv(tmp_path / "people.csv", index=False)
    config = write_config(
        tmp_path,
        data={"path": "study.bed", "samples": "people.csv"},
        test={"outcome": "y", "covariates": ["age"], "kinship": "genotypes"},
    )
    run_jobs(config)
    result = vinemeff.load_result(output := tmp_path / "results")
    t, explained = by_least_squares(calls[:, :20], kinship, age, y)
    assert np.allclose(result.decisions["statistic"][:20], t, atol=1e-3)
    assert result.summary["variance_explained"] == pytest.approx(explained, abs=1e-4)
    assert not result.summary["caveats"]
    assert "mixed model" in (output / "report.html").read_text()

    before = job_times(output)
    run_jobs(config, "test.outcome=other")
    new = {path.parent.name for path in job_times(output).keys() - before.keys()}
    assert "fit_null" in new
    assert not {"relate_samples", "decompose_kinship", "fit_vine"} & new
    run_jobs(config, "test.kinship=")
    assert "test.kinship" in " ".join(vinemeff.load_result(output).summary["caveats"])


def write_kinship(folder, form, kinship):
    order = np.random.default_rng(1).permutation(N)
    shuffled, names = kinship[np.ix_(order, order)], [IDS[row] for row in order]
    if form == "named":
        pd.DataFrame(shuffled, names, names).to_csv(folder / "k.csv")
        return folder / "k.csv"
    if form == "gemma":
        np.savetxt(folder / "k.cXX.txt", kinship, delimiter="\t")
        return folder / "k.cXX.txt"
    rows = [row[: N if form == "square" else end + 1] for end, row in enumerate(shuffled)]
    (folder / "k.rel").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    (folder / "k.rel.id").write_text("#FID\tIID\n" + "".join(f"0\t{name}\n" for name in names))
    return folder / "k.rel"


def analyze_with(path, calls, age, y):
    table = pd.DataFrame(calls[:, :8]).add_prefix("g").assign(sample=IDS, y=y, age=age)
    test = {"kinship": str(path)}
    return vinemeff.analyze(table, outcome="y", covariates=["age"], test=test, **QUICK)


@pytest.mark.parametrize("form", ["named", "gemma", "square", "triangle"])
def test_a_table_with_a_kinship_file(tmp_path, form):
    calls, kinship, age, y = families(2)
    result = analyze_with(write_kinship(tmp_path, form, kinship), calls, age, y)
    t, _ = by_least_squares(calls[:, :8], kinship, age, y)
    assert np.allclose(result.decisions["statistic"], t, atol=1e-3)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda k: k + np.tri(N), "symmetric"),
        (lambda k: k[1:, 1:], "119 rows"),
        (lambda k: 1 - k, "distance"),
    ],
)
def test_what_is_no_kinship_is_refused(tmp_path, damage, message):
    calls, kinship, age, y = families(2)
    np.savetxt(tmp_path / "k.txt", damage(kinship))
    with pytest.raises(vinemeff.InputError, match=message):
        analyze_with(tmp_path / "k.txt", calls, age, y)


def test_a_disease_that_is_commoner_in_one_population_is_noticed(tmp_path):
    calls, kinship, age, _ = families(3)
    first = np.arange(N) < 40
    path = write_kinship(tmp_path, "named", kinship + np.outer(first, first))
    for spacing, noticed in ((np.where(first, 2, 20), True), (3, False)):
        result = analyze_with(path, calls, age, 1.0 * (np.arange(N) % spacing == 0))
        assert (result.summary["variance"] == "unequal") == noticed


@pytest.mark.parametrize("lowest", [0, -1])
def test_markers_in_a_table_give_a_kinship(lowest):
    calls, kinship, age, y = families()
    table = pd.DataFrame(calls + lowest).add_prefix("m").assign(y=y, age=age)
    settings = {"test": {"kinship": "genotypes"}, "blocks": {"method": "fixed"}, **QUICK}
    result = vinemeff.analyze(table, outcome="y", covariates=["age"], **settings)
    t, _ = by_least_squares(calls[:, :8], kinship, age, y)
    assert np.allclose(result.decisions["statistic"][:8], t, atol=1e-3)
    with pytest.raises(vinemeff.InputError, match=r"'age' runs from .* no genotype"):
        vinemeff.analyze(table, outcome="y", **settings)


def test_the_first_job_asks_for_the_memory_that_a_kinship_file_takes(tmp_path):
    calls, _, _, y = families()
    pd.DataFrame(calls[:, :8]).assign(y=y).to_csv(tmp_path / "t.csv", index=False)
    config = write_config(tmp_path, data={"path": "t.csv"}, test={"outcome": "y"})
    with (tmp_path / "k.txt").open("wb") as file:
        file.truncate(9 * 5000**2)
    plain, mixed = (
        first_task(new_plan(load_config(config, more))).needs.memory_mb
        for more in ([], [f"test.kinship={tmp_path / 'k.txt'}"])
    )
    assert mixed - plain > 40 * 5000**2 / 1e6


CHROMOSOMES = np.repeat(["1", "2", "3", "4", "5"], VARIANTS // 5)


def loco_study(folder, chromosomes=CHROMOSOMES, **test):
    calls, _, age, y = families()
    variants = pd.DataFrame({"chromosome": chromosomes, "bp_position": np.arange(VARIANTS) + 1})
    write_bed(folder / "study.bed", calls, variants)
    people = pd.DataFrame({"IID": IDS, "y": y, "other": np.where(age > 1, np.nan, y), "age": age})
    people.to_csv(folder / "people.csv", index=False)
    data = {"path": "study.bed", "samples": "people.csv"}
    test = {"outcome": "y", "covariates": ["age"], "kinship": "loco", "variance": "equal", **test}
    return write_config(folder, data=data, test=test), calls, age, y


def without(chromosome, calls, age, y):
    """The t of the first variants of a chromosome."""
    others = (calls - calls.mean(axis=0))[:, chromosome != CHROMOSOMES]
    own = calls[:, chromosome == CHROMOSOMES][:, :5]
    return by_least_squares(own, others @ others.T / others.shape[1], age, y)[0]


@pytest.mark.parametrize("p_values", ["model", "calibrated"])
def test_each_chromosome_is_tested_with_the_kinship_of_the_others(tmp_path, p_values):
    config, *study = loco_study(tmp_path, p_values=p_values)
    run_jobs(config, "audit.permutations=10000", drawing=p_values == "model")
    result = vinemeff.load_result(tmp_path / "results")
    for chromosome, own in result.decisions.groupby("chromosome"):
        np.testing.assert_allclose(own["statistic"][:5], without(chromosome, *study), atol=1e-3)
    assert result.audit.fwer == pytest.approx(0.05, rel=4 * np.hypot(0.025, 0.044))
    assert any("kinship of the others" in note for note in result.summary["notes"])


def test_loco_with_unequal_variances_keeps_the_classical_p_values(tmp_path):
    config, *study = loco_study(tmp_path, variance="unequal")
    run_jobs(config, drawing=False)
    result = vinemeff.load_result(tmp_path / "results")
    expected = 2 * stats.t.sf(np.abs(without("5", *study)), N - 3)
    own = result.decisions.query("chromosome == '5'")
    np.testing.assert_allclose(own["model_p"][:5], expected, rtol=0.01)
    assert (result.summary["variance"], result.audit.passed) == ("unequal", True)


def test_loco_serves_several_outcomes_and_cis_as_it_does_one(tmp_path):
    config, _, _, y = loco_study(tmp_path, p_values="model")
    run_jobs(config, drawing=False)
    alone = vinemeff.load_result(tmp_path / "results").decisions.set_index("feature")["statistic"]
    write_genes(tmp_path / "genes.bed", [("2", 100), ("5", 380)], [y, y])
    in_cis = "test.outcome=", f"data.outcomes={tmp_path / 'genes.bed'}", "test.cis_window=15"
    for overrides, count in ((["test.outcome=[y, other]"], 1), (in_cis, 2)):
        run_jobs(config, *overrides, drawing=False)
        found = vinemeff.load_result(tmp_path / "results").decisions.query("outcome != 'other'")
        np.testing.assert_allclose(found["statistic"], alone[found["feature"]], atol=1e-3)
        assert found["outcome"].nunique() == count


def test_scaffolds_are_left_out_in_pools_and_one_chromosome_is_refused(tmp_path):
    config, *_ = loco_study(tmp_path, [*CHROMOSOMES[:360], *(f"s{n}" for n in range(40))])
    run_jobs(config, drawing=False)
    assert len(list(tmp_path.glob("results/intermediate/decompose_kinship/*.parquet"))) == 1 + 5 + 2
    config, *_ = loco_study(tmp_path, ["1"] * VARIANTS)
    with pytest.raises(vinemeff.InputError, match="several chromosomes"):
        run_jobs(config)


@pytest.mark.parametrize(("sizes", "doubted"), [((380, 20), True), ((200, 200), False)])
def test_a_kinship_that_rests_on_few_variants_is_not_assured(tmp_path, sizes, doubted):
    config, *_ = loco_study(tmp_path, np.repeat(["1", "2"], sizes))
    run_jobs(config, drawing=False)
    caveats = vinemeff.load_result(tmp_path / "results").summary["caveats"]
    assert any("too few variants remain" in reason for reason in caveats) == doubted


@pytest.mark.parametrize("heritability", [0, 0.3, 0.9])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_two_outcomes_directions_correlate_as_their_scores_do(rng, heritability, is_sparse):
    strain = np.repeat(np.arange(20), 8)
    kinship = 1.0 * (strain[:, None] == strain)
    features = 20_000
    x = heritability**0.5 * rng.normal(size=(features, 20))[:, strain]
    x += (1 - heritability) ** 0.5 * rng.normal(size=x.shape)
    spectrum = Spectrum.of(kinship)
    if is_sparse:
        spectrum = Relatives.of(OrderedKinship.of(as_sparse(kinship)))
    share = kinship_share(spectrum, x)
    scores, directions = [], []
    for y in rng.normal(size=20)[strain] + rng.normal(size=(2, 160)):
        fitted = make_test("regression", 160, outcome=y).fitted(spectrum)
        ratio = fitted.variance_explained / (1 - fitted.variance_explained)
        covariance = ratio * kinship / 0.95 + np.eye(160)  # Centred, its diagonal is 0.95.
        scores.append(x @ np.linalg.solve(covariance, y - y.mean()))
        residual = fitted.design.residuals(y[None])[0]
        directions.append(spectrum.score_direction(residual, ratio, share))
    ours, theirs = (
        np.prod(unit_rows(np.array(rows)), axis=0).sum() for rows in (directions, scores)
    )
    assert ours == pytest.approx(theirs, abs=4 / np.sqrt(features))


def test_traits_that_share_only_genes_gain_nothing_against_features_that_have_none(tmp_path):
    rng = np.random.default_rng(0)
    strain = np.repeat(np.arange(10), 6)
    ids = pd.Index([f"s{number}" for number in range(60)], name="IID")
    pd.DataFrame(1.0 * (strain[:, None] == strain), ids, list(ids)).to_csv(tmp_path / "k.csv")
    table = pd.DataFrame(rng.normal(size=(60, 34)), ids).add_prefix("x")
    traits = list(table.columns[:4])
    table[traits] += 5 * rng.normal(size=(10, 1))[strain]
    result = vinemeff.analyze(table, outcome=traits, test={"kinship": str(tmp_path / "k.csv")})
    assert result.study_m_eff == pytest.approx(result.families["m_eff"].sum(), rel=0.03)
    assert result.summary["study_audit"]["passed"]
