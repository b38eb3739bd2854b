"""Runs a server for as long as any process holds a shared lock on a file, however those processes end.

python keeper.py LOCK_FILE COMMAND...
"""

import fcntl
import subprocess
import sys
import threading


def keep(users: str, command: list[str]) -> None:
    server = subprocess.Popen(command, close_fds=False)
    lock = open(users)  # noqa: SIM115 (held until the server has ended, so that nobody joins it as it stops)

    def stop_when_unused() -> None:
        fcntl.flock(lock, fcntl.LOCK_EX)
        server.terminate()

    threading.Thread(target=stop_when_unused, daemon=True).start()
    server.wait()


if __name__ == "__main__":
    keep(sys.argv[1], sys.argv[2:])
