"""Starts the jobs of a local run as forks of one process that has done their imports.

A fresh interpreter spends about half a second on those, which is more than most jobs' work.
"""

import fcntl
import gc
import importlib
import os
import select
import signal
import socket
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path

from threadpoolctl import ThreadpoolController

from vinemeff.forking import can_fork
from vinemeff.pipeline.jobs import run
from vinemeff.pipeline.jobs.client import TAKEN
from vinemeff.pipeline.store.tasks import read_task
from vinemeff.versions import package_versions

SERVER_VARIABLE = "VINEMEFF_JOB_SERVER"
# In the order in which jobs need them. Requests are served between any two.
_PRELOADED = (
    "vinemeff.data.study",
    "vinemeff.pipeline.store.parquet",
    "vinemeff.data.tables.reader",
    "scipy.special",
    "scipy.interpolate",
    "vinemeff.decisions.verdict",
    "vinemeff.report.page",
    "matplotlib.backends.backend_svg",
    "pyvinecopulib",
)


@contextmanager
def job_server(environment: dict[str, str]) -> Iterator[dict[str, str]]:
    """Yields what tells the workflow where the server is; nothing where there can be none."""
    with ExitStack() as stack:
        try:
            found = {SERVER_VARIABLE: _start(environment, stack)} if can_fork() else {}
        except OSError:  # Such as a temporary folder whose path is too long for a socket.
            found = {}
        yield found


def _start(environment: dict[str, str], stack: ExitStack) -> str:
    """The server's address. It ends when the stack is closed."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="vinemeff-"))
    address = os.path.join(folder, "jobs")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(256)
        lifeline, held = os.pipe()
        server = os.fork()
        if not server:
            try:
                os.close(held)
                os.environ.update(environment)
                _serve(listener, lifeline)
            finally:
                os._exit(0)
    os.close(lifeline)
    stack.callback(os.waitpid, server, 0)
    stack.callback(os.close, held)
    return address


def _serve(listener: socket.socket, lifeline: int) -> None:
    """Until the launcher closes its end of the lifeline, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    run.tune_process()
    package_versions()
    to_load: list[Callable[[], object]] = [partial(importlib.import_module, n) for n in _PRELOADED]
    to_load.append(_first_figure)
    pools = cache(ThreadpoolController)
    is_safe = True
    has_kernels = False

    def load(loading: Callable[[], object]) -> None:
        nonlocal is_safe
        loading()
        pools.cache_clear()  # A library may have brought a pool of threads.
        is_safe = can_fork()
        gc.freeze()

    while True:
        ready = select.select([listener.fileno(), lifeline], [], [], 0 if to_load else None)[0]
        if lifeline in ready:
            return
        if not ready:
            load(to_load.pop(0))
            continue
        with listener.accept()[0] as client:
            if not has_kernels and _uses_kernels(client):
                has_kernels = True
                load(_load_kernels)
            known = pools()
            # A client that gets no answer runs its job itself.
            if is_safe and not os.fork():
                _run_job(client, known)


def _uses_kernels(client: socket.socket) -> bool:
    """Loading them takes too long to do for every run. The request stays for the job to read."""
    try:
        folder, key, *_ = map(os.fsdecode, client.recv(2**16, socket.MSG_PEEK).split(b"\0"))
        return read_task(Path(folder), key).uses_kernels
    except (OSError, ValueError, RuntimeError):  # The job will say what is wrong.
        return False


def _load_kernels() -> None:
    from vinemeff.data.formats.calls import load_kernels

    load_kernels()


def _first_figure() -> None:
    from vinemeff.report.page import load_fonts

    load_fonts()


def _end_with(client: socket.socket) -> None:
    """Snakemake stops a job by killing its client. The socket's closing then sends SIGIO."""
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    fcntl.fcntl(client, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(client, fcntl.F_SETFL, fcntl.fcntl(client, fcntl.F_GETFL) | os.O_ASYNC)


def _run_job(client: socket.socket, pools: ThreadpoolController) -> None:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        request, streams, _, _ = socket.recv_fds(client, 2**16, 2)
        for own, given in zip((1, 2), streams, strict=True):
            os.dup2(given, own)
        sys.stdout = sys.stderr = open(2, "w", closefd=False)  # noqa: SIM115
        _end_with(client)
        client.send(TAKEN)
        folder, key, threads, *others = map(os.fsdecode, request.split(b"\0"))
        os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads))
        pools.limit(limits=int(threads))
        status = run.main(folder, key, threads, *others)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            with suppress(OSError):  # The log's disk may be full.
                sys.stderr.flush()
            client.send(bytes([status]))
        finally:
            os._exit(status)
