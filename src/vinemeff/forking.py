"""Whether this process may fork. A thread that holds a lock would leave it held in the child."""

import os
import sys
import threading
import warnings
from contextlib import suppress


def avoid_native_threads() -> None:
    """Before pyarrow is imported. Its allocator would start a thread, even if it is not used."""
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")


def can_fork() -> bool:
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    if _threads() > 1:
        # OpenBLAS ends its threads before any fork. A child that only exits shows what is left.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if not child:
            os._exit(0)
        with suppress(ChildProcessError):  # The server lets the system reap its children.
            os.waitpid(child, 0)
    return _threads() == 1


def _threads() -> int:
    try:
        return len(os.listdir("/proc/self/task"))
    except OSError:
        return 0
