"""The packaged profile on a real Slurm of one node, which listens on loopback only."""

import os
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from helpers import (
    cold_tables,
    command,
    genotypes,
    phenotype,
    provenance,
    write_bed,
    write_config,
    write_genes,
)

# Snakemake's plugin drops SLURM_CONF inside jobs, so the config has to be where Debian expects it.
CONFIG = Path("/etc/slurm/slurm.conf")
MARK = "# Written by vinemeff's tests.\n"
PROGRAMS = ("slurmctld", "slurmd", "munged", "sbatch")


def slurm_settings(state):
    return {
        "ClusterName": "test",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={state}/munge",
        "SlurmUser": "root",
        "StateSaveLocation": state,
        "SlurmdSpoolDir": state / "spool",
        "SlurmctldPidFile": state / "controller.pid",
        "SlurmdPidFile": state / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU_Memory",
        "SlurmdParameters": "config_overrides",
        "MinJobAge": 1800,
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000",
        "PartitionName": "all Nodes=ALL Default=YES",
    }


@pytest.fixture
def slurm():
    if not all(map(shutil.which, PROGRAMS)) or os.geteuid() or not CONFIG.parent.is_dir():
        assert not os.environ.get("VINEMEFF_REQUIRE_SLURM"), "Slurm is required but absent."
        pytest.skip("Slurm is absent: this needs root and Debian's slurmctld, slurmd and munge")
    if CONFIG.exists() and not CONFIG.read_text().startswith(MARK):
        pytest.skip("Slurm is configured on this machine, and is left alone")
    with ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        state.chmod(0o755)
        log = stack.enter_context((state / "daemons.log").open("w"))

        def start(*arguments, until):
            daemon = subprocess.Popen(arguments, stdout=log, stderr=log)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)
            deadline = time.monotonic() + 90
            while not until():
                assert time.monotonic() < deadline, (state / "daemons.log").read_text()
                time.sleep(0.3)

        def node_state():
            return subprocess.run(["sinfo", "-ho", "%t"], capture_output=True).stdout.strip()

        stack.callback(CONFIG.unlink)
        CONFIG.write_text(MARK + "".join(f"{k}={v}\n" for k, v in slurm_settings(state).items()))
        (state / "key").touch(0o600)
        (state / "key").write_bytes(os.urandom(256))
        files = [f"--{name}-file={state}/{name}" for name in ("key", "pid", "seed")]
        start("munged", "-Ff", f"--socket={state}/munge", *files, until=(state / "munge").exists)
        start("slurmctld", "-D", until=node_state)
        start("slurmd", "-D", "-N", "localhost", until=lambda: node_state() == b"idle")
        yield


def memory_by_job():
    """For each running job, what all of its processes hold, as a share of what it asked for."""
    shares = Counter()
    for process in psutil.process_iter():
        with suppress(psutil.Error, KeyError):
            variables = process.environ()
            asked = int(variables["SLURM_MEM_PER_NODE"]) * 2**20
            shares[variables["SLURM_JOB_ID"]] += process.memory_info().rss / asked
    return shares


STUDIES = {
    "whole": {"data": {"path": "../study.bed"}, "blocks": {"size": 5}},
    "scanned": {
        "data": {"path": "../one_chromosome.bed", "dependence_samples": 100},
        "blocks": {"method": "fixed"},
    },
    "cis": {
        "data": {"path": "../study.bed", "outcomes": "../genes.bed"},
        "test": {"cis_window": 9000},
    },
}


@pytest.mark.usefixtures("slurm")
def test_cluster_runs_give_the_local_tables_within_their_memory(tmp_path):
    write_bed(tmp_path / "study.bed", *genotypes(120, (10, 8)), phenotype(120))
    write_bed(tmp_path / "one_chromosome.bed", *genotypes(120, (10,)), phenotype(120))
    write_genes(tmp_path / "genes.bed", [("1", 5000)], phenotype(120)[None])
    flags = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
    flags += ["--slurm-init-seconds-before-status-checks", "2"]
    peaks, runs = Counter(), []
    with ThreadPoolExecutor() as pool:
        for name, settings in STUDIES.items():
            (tmp_path / name).mkdir()
            config = write_config(tmp_path / name, **settings)
            runs.append(pool.submit(command, "run", config, *flags, cwd=config.parent))
        while wait(runs, 0.25).not_done:
            peaks |= memory_by_job()
    for name, run in zip(STUDIES, runs, strict=True):
        run.result()
        local = cold_tables(tmp_path / name / "config.yaml")
        assert {
            table: (tmp_path / name / "results" / table).read_bytes() for table in local
        } == local
    print(f"The fullest job used {max(peaks.values()):.0%} of its request.")
    assert 0.1 < max(peaks.values()) < 1
    steps = provenance(tmp_path / "whole/results")["steps"]
    assert {s["step"] for s in steps if not s["cluster_job_id"]} == {"group_blocks", "block_meff"}
    assert len({step["cluster_job_id"] for step in steps} - {None}) == 14
    assert not any(step["reused"] for step in steps)
    listing = ["squeue", "-h", "--states=all", "-o", "%m %l"]
    requests = subprocess.run(listing, capture_output=True, text=True).stdout.splitlines()
    assert len(set(requests)) > 1
    assert "UNLIMITED" not in " ".join(requests)
