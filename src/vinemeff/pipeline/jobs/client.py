"""Hands a job to the launcher's fork server: python -I -S client.py SOCKET ARGUMENT ...

It is run by its path, and imports next to nothing, so that it starts in a few milliseconds.
"""

import _socket
import os
import sys

# What the server sends once a fork has taken the job.
TAKEN = b"+"


def _handed_over(server: _socket.socket) -> bool:
    streams = b"".join(stream.to_bytes(4, sys.byteorder) for stream in (1, 2))
    request = b"\0".join(map(os.fsencode, sys.argv[2:]))
    try:
        server.connect(sys.argv[1])
        server.sendmsg([request], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
        return server.recv(1) == TAKEN
    except OSError:
        return False


if __name__ == "__main__":
    connection = _socket.socket(_socket.AF_UNIX)
    if not _handed_over(connection):
        alone = [sys.executable, "-P", "-m", "vinemeff.pipeline.jobs.run", *sys.argv[2:]]
        os.execv(sys.executable, alone)
    status = connection.recv(1)
    if not status:
        sys.exit("The job was killed, perhaps for want of memory.")
    sys.exit(status[0])
