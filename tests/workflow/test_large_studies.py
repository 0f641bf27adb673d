"""Genotypes that many jobs read in stretches, against the same study read in one piece."""

import shutil

import numpy as np
import pandas as pd
import pytest
from bgen import BgenWriter
from helpers import (
    command,
    genotypes,
    job_times,
    read_study,
    run_jobs,
    write_bed,
    write_bgen,
    write_config,
    write_vcf,
)
from pgenlib import PgenWriter

import vinemeff
from vinemeff.cli import main
from vinemeff.data.stretches import cuts, stretch_size
from vinemeff.running.needs import cgroup_limits

N, SIZES = 1203, (500, 400, 30)
IDS = [f"i{number}" for number in range(N)]
SCANNED = "data.dependence_samples=600"


@pytest.fixture(scope="module")
def study():
    calls, variants = genotypes(N, SIZES)
    rng = np.random.default_rng(1)
    calls[:, 3], calls[:, 4], calls[:, 5] = 1, np.nan, np.arange(N) == 9
    calls[:, 6], calls[:, 7] = np.arange(N) % 150 == 1, np.nan_to_num(calls[:, 7])
    people = pd.DataFrame({"IID": IDS, "age": rng.normal(size=N), "lead": calls[:, 7]})
    people["y"] = np.exp(0.3 * np.nan_to_num(calls[:, 20]) + 0.7 * rng.normal(size=N))
    people["case"] = 1 + (people["age"] + 3 * np.log(people["y"]) > 4)
    return calls, variants, people.drop(index=[0, 17, N - 1])


def configured(folder, study, path="study.bed", **test):
    calls, variants, people = study
    write_bed(folder / "study.bed", calls, variants)
    people.to_csv(folder / "people.csv", index=False)
    data = {"path": path, "samples": "people.csv", "min_maf": 0.002, "window": 250}
    test = {"outcome": "y", "covariates": ["age", "lead"], **test}
    return write_config(folder, data=data, test=test)


def result_of(config, *overrides):
    run_jobs(config, *overrides, drawing=False)
    return vinemeff.load_result(config.parent / "results")


@pytest.mark.parametrize("test", [{}, {"kind": "logistic", "outcome": "case"}])
def test_scans_give_the_result_of_one_piece(tmp_path, study, test):
    config = configured(tmp_path, study, p_values="calibrated", **test)
    whole, scanned = result_of(config), result_of(config, SCANNED)
    assert set(scanned.excluded.itertuples(False)) == set(whole.excluded.itertuples(False))
    assert whole.excluded["reason"].nunique() == 5
    assert scanned.summary["n_missing"] == whole.summary["n_missing"]
    ours, theirs = scanned.decisions, whole.decisions
    for column in ("statistic", "effect", "standard_error", "model_p"):
        np.testing.assert_allclose(ours[column], theirs[column], atol=1e-4)
    np.testing.assert_allclose(ours["p_value"], theirs["p_value"], rtol=0.15)
    assert abs(scanned.m_eff - whole.m_eff) < 4 * np.hypot(scanned.m_eff_se, whole.m_eff_se)
    assert "1 variant had too few carriers" in " ".join(scanned.summary["notes"])
    assert abs(scanned.audit.fwer - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 2000)
    assert scanned.audit.share_of_features == 1


@pytest.mark.parametrize("test", [{"variance": "unequal"}, {"subject": "home"}])
def test_weak_flipped_scores_are_close_to_those_of_one_piece(tmp_path, study, test):
    calls, variants, people = study
    rng = np.random.default_rng(3)
    people = people.assign(y=rng.normal(size=len(people)) * np.exp(people["age"] / 4))
    people["home"] = [f"h{number // 2}" for number in range(len(people))]
    config = configured(tmp_path, (calls, variants, people), **test)
    theirs, ours = result_of(config).decisions, result_of(config, SCANNED).decisions
    assert not np.allclose(ours["statistic"], theirs["statistic"], rtol=1e-6)
    for column in ("statistic", "effect", "standard_error", "model_p"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=0.02, atol=1e-4)
    np.testing.assert_allclose(ours["p_value"], theirs["p_value"], rtol=0.15)
    strong = theirs["statistic"].abs() > 3.1
    # These differ by the samples' relative variances alone, which a subsample cannot give.
    np.testing.assert_allclose(ours["p_value"][strong], theirs["p_value"][strong], rtol=1e-3)


def test_only_outcomes_like_the_whole_study_take_its_m_eff(tmp_path, rng):
    """The last variants are common in the first 8% of the people, and absent from the others."""
    calls, variants = genotypes(N, (400, 20))
    calls[N // 12 :, 400:] = 0
    people = pd.DataFrame(rng.normal(size=(N, 4)), columns=list("abcd")).assign(IID=IDS)
    people["a"] += np.nan_to_num(calls[:, :400:20]).sum(axis=1)
    lacking = {"a": slice(-50, None), "b": slice(200, 250), "c": slice(800, N), "d": slice(N // 12)}
    for name, rows in lacking.items():
        people.loc[people.index[rows], name] = np.nan
    write_bed(tmp_path / "study.bed", calls, variants)
    people.to_csv(tmp_path / "people.csv", index=False)
    data = {"path": "study.bed", "samples": "people.csv", "dependence_samples": 600}
    test = {"outcome": list(lacking), "variance": "equal"}
    config = write_config(tmp_path, data=data, test=test, meff={"step_down": True})
    together = result_of(config).families.set_index("outcome")
    assert together["m_eff"]["a"] == together["m_eff"]["b"]
    assert together["m_eff"].nunique() == 3
    for name in lacking:
        alone = result_of(config, f"test.outcome={name}")
        error = np.sqrt(2) * alone.m_eff_se
        assert abs(alone.m_eff - together["m_eff"][name]) < 4 * error


def test_an_audit_of_a_share_says_so_and_can_fail(tmp_path, study):
    calls, variants, people = study
    config, share = configured(tmp_path, study), "audit.share_of_features=0.5"
    sound = result_of(config, SCANNED, share)
    assert sound.audit.passed
    assert sound.audit.share_of_features < 0.6
    assert "would have noticed" in " ".join(sound.summary["notes"])
    sparse = calls * (np.random.default_rng(2).random(calls.shape) < 0.03)
    config = configured(tmp_path, (sparse, variants, people.assign(y=people["y"] ** 3)))
    lenient = result_of(config, SCANNED, share, "test.p_values=model")
    assert "the audit failed" in lenient.summary["caveats"]


def test_an_edit_reruns_its_stretch_and_verify_sees_it(tmp_path, study, capsys):
    config, output = configured(tmp_path, study), tmp_path / "results"
    command("run", "--set", SCANNED, cwd=tmp_path)
    assert main(["verify", str(output)]) == 0
    before, calls = job_times(output), study[0].copy()
    calls[:, -2] = calls[::-1, -2]
    write_bed(tmp_path / "study.bed", calls, study[1])
    assert main(["verify", str(output)]) == 1
    assert "study.bed differs" in capsys.readouterr().out
    edited = result_of(config, SCANNED)
    new = [path.parent.name for path in job_times(output).keys() - before.keys()]
    assert (
        new.count("compute_statistics")
        == new.count("simulate_null")
        == 1
        < new.count("scan_genotypes")
    )
    shutil.rmtree(output)
    pd.testing.assert_frame_equal(result_of(config, SCANNED).decisions, edited.decisions)


def write_pgen(path, calls, _):
    with PgenWriter(bytes(path), N, calls.shape[1], False) as writer:
        writer.append_biallelic_batch(np.ascontiguousarray(np.nan_to_num(calls, nan=-9).T, "i1"))


@pytest.mark.parametrize("write", [write_vcf, write_bgen, write_pgen])
def test_every_format_is_scanned_alike(tmp_path, study, write):
    path = tmp_path / f"study.{write.__name__.removeprefix('write_')}"
    config, quick = configured(tmp_path, study), ("audit.permutations=200", "meff.order=1")
    write(path, *study[:2])
    bed, other = (result_of(config, SCANNED, *quick, *more) for more in ([], [f"data.path={path}"]))
    assert other.decisions["feature"].tolist() == bed.decisions["feature"].tolist()
    np.testing.assert_allclose(other.decisions["effect"], bed.decisions["effect"], atol=1e-5)


def test_a_bgen_needs_the_samples_that_belong_to_it(tmp_path, study):
    write_bgen(path := tmp_path / "study.bgen", *study[:2])
    assert read_study(path, test={"outcome": "SEX"})[0].n_samples == N - N // 3
    lines = path.with_suffix(".sample").read_text().splitlines(keepends=True)
    for kept, message in ((lines[:-1], "1,203 samples"), (lines[:1] + lines[2:], "types")):
        path.with_suffix(".sample").write_text("".join(kept))
        with pytest.raises(vinemeff.InputError, match=message):
            read_study(path)


@pytest.mark.parametrize("scanning", [(), (SCANNED,)])
def test_lists_keep_and_leave_out(tmp_path, study, scanning):
    lists = {
        "keep": "#FID IID\n" + "".join(f"f{number} i{number}\n" for number in range(1000)),
        "remove": "i1\ni2\ni2\nstranger\n",
        "extract": " ".join(f"rs{number}" for number in range(10, 40)),
        "exclude": "rs11\n",
    }
    for key, text in lists.items():
        (tmp_path / key).write_text(text)
    overrides = (f"data.{key}={tmp_path / key}" for key in lists)
    result = result_of(configured(tmp_path, study), *overrides, *scanning)
    assert (result.n_samples, result.n_features) == (996, 29)


def test_stretches_cover_the_variants_and_are_few():
    rng = np.random.default_rng(0)
    for _ in range(200):
        chromosomes, size = np.sort(rng.integers(6, size=rng.integers(1, 90))), rng.integers(1, 30)
        ends = cuts(chromosomes, size)
        assert (ends[0], ends[-1]) == (0, len(chromosomes))
        assert 0 < np.diff(ends).min() <= np.diff(ends).max() <= size
    genome = np.repeat(np.arange(22), 10_000_000 // 22)
    assert 200 < len(cuts(genome, stretch_size(len(genome), 500_000, 1000))) < 450


def test_a_parent_cgroup_limits_memory_too(tmp_path):
    for name, text in {
        "proc/self/cgroup": "0::/job/step\n4:cpu,memory:/old",
        "sys/fs/cgroup/job/step/memory.max": "max",
        "sys/fs/cgroup/job/memory.max": "7000",
        "sys/fs/cgroup/memory/old/memory.limit_in_bytes": "9000",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cgroup_limits(tmp_path) == [7000, 9000]


def test_a_sample_file_is_checked_against_the_bgen_and_its_types_count(tmp_path):
    path, rng = tmp_path / "study.bgen", np.random.default_rng(0)
    with BgenWriter(path, 90, samples=[f"f{n}_i{n}" for n in range(90)]) as writer:
        writer.add_variant("rs1", "rs1", "1", 5, ["C", "T"], np.eye(3)[rng.integers(3, size=90)])
    people = [f"f{n} i{n} 0 {n % 22} {rng.normal():.3f}\n" for n in range(90)]
    header, test = (
        "ID_1 ID_2 missing centre y\n0 0 0 D P\n",
        {"outcome": "y", "covariates": "centre"},
    )
    path.with_suffix(".sample").write_text(header + "".join(people))
    assert len(read_study(path, test=test)[0].basis) == 21
    path.with_suffix(".sample").write_text(header + "".join(reversed(people)))
    with pytest.raises(vinemeff.InputError, match="another order"):
        read_study(path, test=test)


@pytest.mark.parametrize("scanning", [(), (SCANNED,)])
@pytest.mark.parametrize(("key", "message"), [("exclude", "names none"), ("remove", "No sample")])
def test_a_list_that_leaves_nothing_out_is_refused(tmp_path, study, scanning, key, message):
    (tmp_path / "list").write_text("1:5000\n")
    with pytest.raises(vinemeff.InputError, match=message):
        run_jobs(configured(tmp_path, study), f"data.{key}={tmp_path / 'list'}", *scanning)


@pytest.mark.parametrize("phased", [False, True])
def test_a_bgen_pools_the_alternative_alleles(tmp_path, phased):
    alleles = np.random.default_rng(0).integers(3, size=(40, 2))
    low, high = np.sort(alleles).T
    chances = (
        np.eye(3)[alleles].reshape(40, 6) if phased else np.eye(6)[high * (high + 1) // 2 + low]
    )
    with BgenWriter(path := tmp_path / "study.bgen", 40) as writer:
        writer.add_variant("rs1", "rs1", "1", 5, ["C", "T", "G"], chances, phased=phased)
    people = "".join(f"i{number} {number / 7}\n" for number in range(40))
    path.with_suffix(".sample").write_text(f"ID y\n0 P\n{people}")
    np.testing.assert_allclose(read_study(path)[2], [(alleles > 0).sum(axis=1)])


def test_a_subsample_grows_with_the_covariates(tmp_path, study):
    calls, variants, people = study
    people = people.assign(site=[f"s{number % 9}" for number in range(len(people))])
    config = configured(tmp_path, (calls, variants, people), covariates=["site"])
    result = result_of(
        config, "data.dependence_samples=100", "meff.order=1", "audit.permutations=0"
    )
    assert result.summary["dependence_samples"] == 400
