"""Schedulers, profiles and file systems that do not behave as a laptop does."""

import json
import os
import socket
import subprocess

import pytest
from helpers import cold_tables, command, provenance, python, small_study, tables, write_config

from vinemeff import InputError
from vinemeff.cli import main
from vinemeff.pipeline.planning.wiring import RUN_ID_VARIABLE
from vinemeff.pipeline.store import lock

SUBMIT = """#!/bin/sh
cp "$1" "$0.last"
env -i PATH=/usr/bin:/bin PBS_JOBID=$$.head /bin/sh "$1" >>"$0.log" 2>&1 &
echo $$
"""


def test_a_scheduler_that_clears_the_environment_keeps_the_record_true(tmp_path):
    small_study().to_csv(tmp_path / "data.csv", index=False)
    settings = {"data": {"path": "data.csv"}, "test": {"outcome": "y"}}
    config = write_config(tmp_path, **settings, blocks={"method": "fixed"})
    (submit := tmp_path / "submit").write_text(SUBMIT)
    submit.chmod(0o755)
    (profile := tmp_path / "profile").mkdir()
    cluster = {"executor": "cluster-generic", "cluster-generic-submit-cmd": str(submit), "jobs": 4}
    (profile / "config.yaml").write_text(json.dumps(cluster | {"seconds-between-status-checks": 1}))
    done = command("run", config, cwd=tmp_path, env={"SNAKEMAKE_PROFILE": str(profile)})
    steps = provenance(tmp_path / "results")["steps"]
    assert f"Computed all {len(steps)} jobs: first run." in done.stdout
    assert not any(step["reused"] for step in steps)
    assert len({step["run_id"] for step in steps}) == 1
    assert {step["step"] for step in steps if not step["cluster_job_id"]} == {
        "group_blocks",
        "block_meff",
    }
    assert tables(tmp_path / "results").items() <= cold_tables(config).items()

    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/*/*/*.record.*")}

    # A job that waited in the queue while a later run began leaves that run's files alone.
    command("run", config, cwd=tmp_path)
    before = files()
    environment = os.environ | {RUN_ID_VARIABLE: steps[0]["run_id"]}
    late = subprocess.run(["sh", tmp_path / "submit.last"], env=environment, capture_output=True)
    assert b"A later run has taken over" in late.stderr
    assert files() == before != {}


@pytest.mark.parametrize(
    ("system", "is_shared"),
    [
        ("lustre rw,flock", True),
        ("nfs4 rw,local_lock=none", True),
        ("lustre rw,localflock", False),
        ("nfs rw,local_lock=all", False),
        ("gpfs rw", False),
    ],
)
def test_a_lock_that_holds_on_one_node_is_not_trusted(tmp_path, monkeypatch, system, is_shared):
    (mounts := tmp_path / "mounts").write_text(f"a / ext4 rw 0 0\nb {tmp_path} {system} 0 0\n")
    monkeypatch.setattr(lock, "_MOUNTS", mounts)
    monkeypatch.setattr(lock.fcntl, "flock", lambda *_: None)
    work = tmp_path / "results/intermediate"
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(socket, "gethostname", lambda: "node7")
        lock.acquire(work)
        lock._held.pop(work).close()
    if not is_shared:
        with pytest.raises(InputError, match=r"on node7.*vinemeff unlock"):
            lock.acquire(work)
        assert main(["unlock", str(write_config(tmp_path))]) == 0
    lock.acquire(work)
    lock.release(work)
    assert os.listdir(work) == ["lock"]


@pytest.mark.parametrize("has_thread", [False, True])
def test_a_native_thread_forbids_forking(tmp_path, has_thread):
    code = f"""
import ctypes, os
from vinemeff.forking import avoid_native_threads, can_fork
avoid_native_threads()
import numpy, pandas, pyarrow
if {has_thread}:
    libc = ctypes.CDLL(None)
    libc.pthread_create(ctypes.byref(ctypes.c_void_p()), None, libc.pause, None)
print(can_fork())
"""
    said = python("-c", code, cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "2"}).stdout
    assert said.strip() == str(not has_thread)
