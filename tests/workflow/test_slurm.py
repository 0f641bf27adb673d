"""The packaged profile on a real Slurm of one node, which listens on loopback only."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import cold_tables, command, genotypes, provenance, tables, write_bed, write_config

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


@pytest.mark.usefixtures("slurm")
def test_a_cluster_run_gives_the_local_tables(tmp_path):
    write_bed(tmp_path / "study.bed", *genotypes(sizes=(10, 8)))
    config = write_config(tmp_path, data={"path": "study.bed"}, blocks={"size": 5})
    no_accounting = ["--slurm-status-command", "squeue", "--slurm-no-account"]
    command("run", config, "--profile", "slurm", *no_accounting, cwd=tmp_path)
    assert tables(tmp_path / "results") == cold_tables(config)
    steps = provenance(tmp_path / "results")["steps"]
    assert {s["step"] for s in steps if not s["cluster_job_id"]} == {"group_blocks", "block_meff"}
    assert len({step["cluster_job_id"] for step in steps} - {None}) == 14
    assert not any(step["reused"] for step in steps)
    listing = ["squeue", "-h", "--states=all", "-o", "%m %l"]
    requests = subprocess.run(listing, capture_output=True, text=True).stdout.splitlines()
    assert len(set(requests)) > 1
    assert "UNLIMITED" not in " ".join(requests)
