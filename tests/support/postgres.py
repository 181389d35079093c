"""A PostgreSQL server of the test's own, on loopback, and a relay that drops its connection."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

USER, PASSWORD = "analyst", "hunter2 @/:%"


def find_programs():
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


@contextmanager
def postgres():
    """Yield its port. It refuses to run as root, so root runs it as nobody."""
    programs = find_programs()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        account = {}
        if os.geteuid() == 0:
            account = {"user": "nobody"}
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, "nobody")

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(
                command, cwd=folder, check=True, stdout=subprocess.DEVNULL, timeout=120, **account
            )

        run(
            "initdb",
            "-U",
            USER,
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-N",
            "-E",
            "UTF8",
            "--no-locale",
        )
        settings = f"-p {port} -h 127.0.0.1 -k '' -F -c timezone=Asia/Tokyo"
        run("pg_ctl", "-w", "-l", "log", "-o", settings, "start")
        try:
            yield port
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@contextmanager
def dropping(port, after):
    """Yield a port that relays one connection, and cuts it after so many bytes of answers."""

    def copy(source, target, most):
        with suppress(OSError):
            while most > 0 and (part := source.recv(min(most, 2**16))):
                target.sendall(part)
                most -= len(part)
        for each in (source, target):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def relay():
        with (
            listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", port)) as server,
        ):
            threading.Thread(target=copy, args=(client, server, 2**20), daemon=True).start()
            copy(server, client, after)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        (thread := threading.Thread(target=relay, daemon=True)).start()
        yield listener.getsockname()[1]
        thread.join(60)
