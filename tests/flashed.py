"""The very files that `flash` would copy, run from `main.py` by native MicroPython."""

import os
import platform
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from eupnea.board.flash import firmware_files

# mpy-cross has no emitter for arm64, where the kernels run as bytecode.
ARCHITECTURE = "x64" if platform.machine() == "x86_64" else None
MICROPYTHON = [
    sys.executable,
    "-c",
    "import sys, micropython_unix; sys.exit(micropython_unix.main())",
]
_FAKE_MACHINE = Path(__file__).parent / "device" / "fake_machine.py"
# The port's own `machine` is built in, so the fake is put in its place.
_POWER_UP = "import sys, fake_machine; sys.modules['machine'] = fake_machine; import main"


def flash_folder(folder, profile):
    for path, content in firmware_files(profile, ARCHITECTURE).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    shutil.copy(_FAKE_MACHINE, folder / "fake_machine.py")
    return folder


def start_in(folder, code, **options):
    command = [*MICROPYTHON, "-X", "heapsize=1m", "-c", code]
    return subprocess.Popen(command, cwd=folder, env={**os.environ, "MICROPYPATH": "."}, **options)


@contextmanager
def powered(folder):
    """Gives a port. As a board stays on, so one process serves each host that connects in turn."""
    ours, theirs = socket.socketpair()
    hosts = []

    def carry_requests():
        try:
            while True:
                hosts.append(server.accept()[0])
                hosts[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _copy(hosts[-1], lambda: ours)
        except OSError:
            pass

    with ours, socket.create_server(("127.0.0.1", 0)) as server:
        with theirs:
            board = start_in(folder, _POWER_UP, stdin=theirs, stdout=theirs)
        threads = [
            threading.Thread(target=carry_requests, daemon=True),
            threading.Thread(target=_copy, args=(ours, lambda: hosts[-1]), daemon=True),
        ]
        for thread in threads:
            thread.start()
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        finally:
            board.kill()
            board.wait()
            threads[1].join()
            socket.create_connection(server.getsockname()).close()  # Wakes `accept`.
            server.close()
            for host in hosts:
                host.close()


def _copy(source, target):
    try:
        while data := source.recv(4096):
            try:
                target().sendall(data)
            except (OSError, IndexError):
                pass  # Nobody is listening.
    except OSError:
        pass
