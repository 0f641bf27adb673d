"""Plain Snakemake, modules, installed packages and awkward places."""

import contextlib
import json
import shutil
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from helpers import (
    ROOT,
    cold_tables,
    command,
    first_task,
    genotypes,
    provenance,
    python,
    small_study,
    tables,
    write_bed,
    write_config,
)

import vinemeff
from vinemeff.configure.resolve import load_config
from vinemeff.pipeline.jobs import client
from vinemeff.pipeline.jobs.run import run_task
from vinemeff.pipeline.planning.plan import new_plan
from vinemeff.pipeline.store.layout import task_file
from vinemeff.pipeline.store.provenance import write_sealed

CHECKOUT = ["src", "workflow", "envs", "docs", "profiles", "Snakefile", "config.yaml"]
CHECKOUT += ["pyproject.toml", "README.md", "LICENSE"]


@pytest.fixture
def checkout(tmp_path):
    (folder := tmp_path / "checkout").mkdir()
    subprocess.run(["cp", "-a", *(ROOT / name for name in CHECKOUT), folder], check=True)
    return folder


def test_plain_snakemake_in_a_checkout_and_its_report(checkout):
    python("-m", "snakemake", "--cores", "2", cwd=checkout)
    assert tables(checkout / "results") == cold_tables(checkout / "config.yaml")
    python("-m", "snakemake", "--report", "run.html", cwd=checkout)
    assert "simulate_null" in (checkout / "run.html").read_text()


def test_as_a_module_whose_input_another_rule_makes(tmp_path):
    small_study().to_csv(tmp_path / "raw.csv", index=False)
    settings = {"output": "mine", "data": {"path": "made.csv"}, "blocks": {"method": "fixed"}}
    (tmp_path / "Snakefile").write_text(
        "from vinemeff import snakefile\n"
        'rule target:\n    input: "mine/summary.json"\n    default_target: True\n'
        'rule make:\n    output: os.path.abspath("made.csv")\n    shell: "cp raw.csv {output:q}"\n'
        f"module thresholds:\n    snakefile: snakefile()\n    config: {settings!r}\n"
        "use rule * from thresholds exclude all as vinemeff_*\n"
    )
    python("-m", "snakemake", "--cores", "2", cwd=tmp_path)
    steps = {step["step"] for step in provenance(tmp_path / "mine")["steps"]}
    assert not steps & {"rank_transform", "fit_vine"}
    expected = vinemeff.analyze(small_study(), blocks={"method": "fixed"})
    assert vinemeff.load_result(tmp_path / "mine").m_eff == expected.m_eff


def test_a_plan_follows_an_index_that_was_made_again(table_study):
    plan = new_plan(load_config(table_study))
    before = set(plan.jobs(lambda _: True).tasks)
    small_study(samples=30).to_csv(table_study.parent / "data.csv", index=False)
    run_task(plan.work, first_task(plan), plan.run_id)
    assert before & set(plan.jobs(lambda task: task == first_task(plan)).tasks) == {
        first_task(plan).key
    }


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_without_writing_to_itself_or_home(tmp_path, checkout, source):
    pip = ["-m", "pip", "-q", "--no-cache-dir"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        python(*pip, "wheel", *offline, checkout, cwd=tmp_path)
        package = next(tmp_path.glob("*.whl"))
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "all"]):
            subprocess.run([*git, *arguments], cwd=checkout, check=True)
        package = f"git+{checkout.as_uri()}"
    python(*pip, "install", *offline, "--target", site := tmp_path / "site", package, cwd=tmp_path)
    shutil.rmtree(checkout)
    installed = set(site.rglob("*"))
    (empty := tmp_path / "empty").mkdir()
    (tmp_path / "file").touch()
    # Even root cannot write below a file.
    home = str(tmp_path / "file/home")
    env = {"PYTHONPATH": str(site), "HOME": home, "XDG_CACHE_HOME": ""}
    python(site / "bin/vinemeff", "init", cwd=empty, env=env)
    said = python(site / "bin/vinemeff", "run", cwd=empty, env=env).stdout
    assert "Significant: 4 features" in said
    assert set(site.rglob("*")) == installed


def test_two_studies_at_once_in_an_awkward_folder_on_any_core_count(tmp_path):
    (folder := tmp_path / 'it\'s a {study} <v2> of "$HOME"').mkdir()
    calls, variants = genotypes(sizes=(8, 6))
    write_bed(folder / "a {b}.bed", calls, variants.replace({"rs1": "=SUM(A1)"}))
    config = write_config(folder, data={"path": "a {b}.bed"}, blocks={"size": 4})

    def run(cores):
        command("run", config, "--cores", cores, "--set", f"output=out {{{cores}}}", cwd=folder)
        return tables(folder / f"out {{{cores}}}")

    with ThreadPoolExecutor(2) as pool:
        one, three = pool.map(run, [1, 3])
    assert one == three == cold_tables(config)
    assert b"\n'=SUM(A1)\t" in one["decisions.tsv"]
    assert vinemeff.load_result(folder / "out {1}").decisions["feature"][1] == "=SUM(A1)"


def test_a_conda_environment_can_borrow_the_package(tmp_path):
    package = shutil.copytree(ROOT / "src/vinemeff", tmp_path / "elsewhere/vinemeff")
    init = package / "__init__.py"
    init.write_text(init.read_text().replace(vinemeff.__version__, "0.0.borrowed"))
    done = python(ROOT / "workflow/scripts/borrow.py", init, "vinemeff", "--version", cwd=tmp_path)
    assert "0.0.borrowed" in done.stdout


def test_reproduce_writes_all_eight_tables(tmp_path):
    said = command("reproduce", "--runs", "2", cwd=tmp_path).stdout
    cells = json.loads((tmp_path / "reproduction/tables-2-runs.json").read_text())["cells"]
    assert (said.count("| Table"), len(cells)) == (8, 96)
    for cell in cells:
        if cell["method"] == "Šidák" and cell["measure"] in ("M_eff", "critical value"):
            assert round(cell["mean"], 3) == cell["printed"]


def test_a_run_says_what_it_understood_before_the_heavy_steps(tmp_path):
    small_study().to_csv(tmp_path / "data.csv", index=False)
    config = write_config(tmp_path, data={"path": "data.csv"}, test={"outcome": "y"})
    said = command("run", config, cwd=tmp_path)
    assert "8 features in 40 samples" in said.stderr.partition("Step 2 of 6")[0]
    assert (said.stderr + said.stdout).count("40 samples") == 1
    assert "8 features in 40 samples" in (tmp_path / "results/report.html").read_text()


def quick_table(folder):
    folder.mkdir(exist_ok=True)
    small_study().to_csv(folder / "data.csv", index=False)
    return write_config(folder, data={"path": "data.csv"}, blocks={"method": "fixed"})


def test_a_run_from_a_notebook_measures_the_jobs_themselves(tmp_path):
    config = quick_table(tmp_path / "<v2>")
    command("run", config, cwd=tmp_path, env={"MPLBACKEND": "a notebook's own"})
    output = config.parent / "results"
    for step in provenance(output)["steps"]:
        measured = pd.read_csv(
            output / f"intermediate/logs/{step['key']}.{step['step']}.tsv", sep="\t"
        )
        assert measured["max_rss"][0] * 2**20 / 1e6 == pytest.approx(
            step["peak_memory_mb"], rel=0.1
        )


def test_jobs_run_without_a_server_that_cannot_have_its_socket(tmp_path):
    config, scratch = quick_table(tmp_path), tmp_path / ("临时" * 15)
    scratch.mkdir()
    command("run", config, cwd=tmp_path, env={"TMPDIR": str(scratch)})
    assert tables(tmp_path / "results") == cold_tables(config)


@pytest.mark.parametrize("listens", [False, True])
def test_a_job_runs_by_itself_if_its_server_has_died(tmp_path, listens):
    plan = new_plan(load_config(quick_table(tmp_path)))
    task, address = first_task(plan), "jobs"
    write_sealed(plan.work / task_file(task.key), task)
    with contextlib.chdir(tmp_path), socket.socket(socket.AF_UNIX) as server:
        server.bind(address)
        if listens:
            server.listen()
            threading.Thread(target=lambda: server.accept()[0].close()).start()
        python("-I", "-S", client.__file__, address, plan.work, task.key, 1, "run", cwd=tmp_path)
    assert (plan.work / task.file()).exists()


def test_the_catalogs_deployment_has_a_config_that_runs(tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    (tmp_path / "Snakefile").write_text(
        'configfile: "config/config.yaml"\n'
        f"module vinemeff:\n    snakefile: {vinemeff.snakefile()!r}\n    config: config\n"
        "use rule * from vinemeff\n"
    )
    assert "index_input" in python("-m", "snakemake", "-n", cwd=tmp_path).stdout
