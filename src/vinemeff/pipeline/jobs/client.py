"""Hands a job to the launcher's fork server: python -I -S client.py SOCKET ARGUMENT ...

It is run by its path, and imports next to nothing, so that it starts in a few milliseconds.
"""

import _socket
import os
import sys

if __name__ == "__main__":
    server = _socket.socket(_socket.AF_UNIX)
    server.connect(sys.argv[1])
    streams = b"".join(stream.to_bytes(4, sys.byteorder) for stream in (1, 2))
    request = b"\0".join(map(os.fsencode, sys.argv[2:]))
    server.sendmsg([request], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    if not (status := server.recv(1)):
        sys.exit("The job was killed, perhaps for want of memory.")
    sys.exit(status[0])
