"""Two ways to start Snakemake. Each returns the ID of its process.

It writes to the file descriptor `messages`, or else where this process does.
"""

import gc
import os
import sys
import traceback
from collections.abc import Mapping, Sequence

_STREAMS = (1, 2)


def spawned(arguments: Sequence[str], environment: Mapping[str, str], messages: int | None) -> int:
    command = [sys.executable, "-P", "-m", "snakemake", *arguments]
    redirected = [(os.POSIX_SPAWN_DUP2, messages, stream) for stream in _STREAMS]
    return os.posix_spawn(
        sys.executable, command, environment, file_actions=redirected if messages else ()
    )


def forked(arguments: Sequence[str], environment: Mapping[str, str], messages: int | None) -> int:
    """It needs much of what is imported by now. Its plugins' exit handlers do not run."""
    pid = os.fork()
    if pid:
        return pid
    status = 1
    try:
        if messages:
            for stream in _STREAMS:
                os.dup2(messages, stream)
        os.environ.update(environment)
        gc.set_threshold(200_000)  # Collecting cycles would slow its start.
        sys.argv = ["snakemake", *arguments]
        from snakemake.cli import main

        main()
        status = 0
    except SystemExit as exit:
        status = int(exit.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)
