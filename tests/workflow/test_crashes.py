"""Killed runs, full disks, damaged files and other people's files."""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
from helpers import cold_tables, command, first_task, job_times, jobs_since, provenance, tables

from vinemeff.cli import main
from vinemeff.configure.resolve import load_config
from vinemeff.pipeline.jobs import run
from vinemeff.pipeline.jobs.publish import publish
from vinemeff.pipeline.planning.plan import new_plan
from vinemeff.pipeline.planning.wiring import prepare
from vinemeff.pipeline.store import upkeep
from vinemeff.pipeline.store.layout import result_files, task_file
from vinemeff.pipeline.store.provenance import write_sealed


def test_a_run_killed_at_one_step_after_another_finishes(table_study):
    output, expected = table_study.parent / "results", cold_tables(table_study)
    shutil.rmtree(output)
    for step in ("index_input", "fit_vine", "simulate_null", "decide", "report"):
        arguments = [sys.executable, "-m", "vinemeff", "run", table_study]
        started = subprocess.Popen(arguments, start_new_session=True, stderr=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + 300
            while not list(output.glob(f"intermediate/logs/*.{step}.log")):
                assert started.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            os.killpg(started.pid, signal.SIGSTOP)
            if step == "fit_vine":
                second = command("run", table_study, cwd=output.parent, status=2)
                assert "Another run is working" in second.stderr
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)
            started.wait()
        assert not (output / "summary.json").exists()
    command("run", table_study, cwd=output.parent)
    assert tables(output) == expected
    assert main(["verify", str(output)]) == 0


@pytest.mark.parametrize(
    "copied", range(len(result_files(several_outcomes=False, genotypes=False)))
)
def test_results_cut_off_while_being_published_do_not_look_final(table_study, monkeypatch, copied):
    plan, copy, calls = new_plan(load_config(table_study)), shutil.copyfile, iter(range(9))

    def failing_copy(source, target):
        if next(calls) == copied:
            raise OSError(28, "No space left on device")
        copy(source, target)

    monkeypatch.setattr(shutil, "copyfile", failing_copy)
    with pytest.raises(OSError, match="No space"):
        publish(plan.work, plan.publishing(plan.jobs(lambda _: True)), plan.run_id)
    assert not (plan.output / "summary.json").exists()
    prepare(plan)
    assert not (plan.work / plan.marker).exists()


def test_a_full_disk_keeps_the_old_result_and_the_same_command_finishes(table_study):
    output, arguments = table_study.parent / "results", ("run", table_study, "--set", "alpha=0.2")
    old = tables(output)

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    failed = command(*arguments, cwd=output.parent, status=1, preexec_fn=small_files)
    assert "File too large" in failed.stderr.splitlines()[-1]
    assert (tables(output), main(["verify", str(output)])) == (old, 0)
    command(*arguments, cwd=output.parent)
    assert tables(output) == cold_tables(table_study, "alpha=0.2") != old


def flip_a_byte(path):
    stat, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def test_damage_to_any_intermediate_is_noticed(table_study):
    plan = new_plan(load_config(table_study))
    sound = {path: path.read_bytes() for path in plan.work.glob("*/*") if path.is_file()}
    damaged = [path for path in sound if path.parent.name != "publish"]
    assert len(damaged) == 39
    for path in damaged:
        prepare(plan)
        assert (plan.work / plan.marker).exists()
        flip_a_byte(path)
        prepare(plan)
        assert not (plan.work / plan.marker).exists(), path
        for original, content in sound.items():
            original.write_bytes(content)


def test_damaged_files_are_rebuilt_and_no_one_elses_are_touched(table_study):
    output = table_study.parent / "results"
    expected, before = tables(output), job_times(output)
    flip_a_byte(next(output.glob("intermediate/simulate_null/*.nulls.json")))
    shards = provenance(output)["steps"][0]["outputs"][1:]
    flip_a_byte(output / "intermediate" / max(shards, key=lambda file: file["bytes"])["path"])
    (output / "decisions.tsv").write_text("my notes")
    (output / "thesis.docx").write_text("mine")
    command("run", table_study, cwd=output.parent)
    assert tables(output) == expected
    assert jobs_since(before, output).keys() >= {"index_input", "simulate_null"}
    assert "fit_vine" not in jobs_since(before, output)
    assert (output / "thesis.docx").read_text() == "mine"
    assert next(output.glob("intermediate/changed/*decisions.tsv")).read_text() == "my notes"
    assert main(["verify", str(output)]) == 0


def test_a_strangers_file_or_an_input_is_never_replaced(table_study, capsys):
    folder = table_study.parent
    (folder / "report.html").write_text("mine")
    for setting in (f"output={folder}", f"data.samples={folder / 'results/decisions.tsv'}"):
        assert main(["run", str(table_study), "--set", setting]) == 2
        assert "the run would replace it" in capsys.readouterr().err
    assert (folder / "report.html").read_text() == "mine"


def test_results_of_a_newer_version_are_left_alone(table_study, capsys):
    summary = table_study.parent / "results/summary.json"
    summary.write_text('{"format_version": 99}')
    assert main(["run", str(table_study)]) == 2
    assert "newer vinemeff" in capsys.readouterr().err


def test_a_bad_table_is_refused_before_the_heavy_jobs_and_the_old_result_stays(table_study):
    output, data = table_study.parent / "results", table_study.parent / "data.csv"
    old, before = tables(output), job_times(output)
    data.write_text(data.read_text().replace("s3,", "s3,oops"))
    said = command("run", table_study, cwd=output.parent, status=2).stderr
    assert "row 5, column 'y'" in said.splitlines()[-1]
    assert "Traceback" not in said
    assert (tables(output), jobs_since(before, output)) == (old, {})


def test_unlock_clears_snakemakes_lock(table_study):
    (locks := table_study.parent / ".snakemake/locks").mkdir(parents=True)
    (locks / "0.output.lock").write_text("results/summary.json")
    assert main(["unlock", str(table_study)]) == 0
    assert not locks.exists()


def test_a_job_says_why_it_failed_where_no_new_file_can_be_written(table_study, monkeypatch):
    plan = new_plan(load_config(table_study))
    write_sealed(plan.work / task_file(first_task(plan).key), first_task(plan))
    upkeep.forget_failures(plan.work)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        run.main(str(plan.work), first_task(plan).key, "1", "run")
    cause, status = upkeep.reported_failure(plan.work)
    assert (cause.endswith("No space left on device"), status) == (True, 1)
