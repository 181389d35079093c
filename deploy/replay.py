"""Replay the Dockerfile without Docker, in a temporary folder and on loopback.

Run it as root, with a Python 3.11 that every user can read. It installs as the first stage does,
makes that read-only, and runs the command and health check as the image's user, with two workers
and with one. The base image and its system packages are not replayed.
"""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def stages(root):
    """Each stage's instructions, with the image's paths moved under `root`."""
    text = (CHECKOUT / "Dockerfile").read_text()
    for path in ("/opt/crimescape", "/var/lib/crimescape", "/source"):
        text = text.replace(path, f"{root}{path}")
    steps = [line.split(" ", 1) for line in text.splitlines() if line and line[0] != "#"]
    second = max(number for number, (word, _) in enumerate(steps) if word == "FROM")
    return steps[:second], steps[second:]


def build(steps):
    folder = Path(dict(steps)["WORKDIR"])
    folder.mkdir()
    for word, rest in steps:
        if word == "COPY":
            *sources, target = rest.split()
            for source in (CHECKOUT / each for each in sources):
                (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / target)
        elif word == "RUN":
            command = rest.replace("python -m", f"{shlex.quote(sys.executable)} -m")
            subprocess.run(command, shell=True, check=True, cwd=folder)
    shutil.rmtree(folder)


def run(steps, scratch):
    last = dict(steps)
    user, volume = int(last["USER"]), last["VOLUME"]
    subprocess.run(["chmod", "-R", "a+rX,a-w", last["COPY"].split()[-1]], check=True)
    subprocess.run(next(rest for _, rest in steps if rest.startswith("install ")), shell=True)
    settings = dict(rest.split("=", 1) for word, rest in steps if word == "ENV")
    settings |= {"PATH": settings["PATH"].replace("$PATH", os.defpath), "HOME": volume}
    settings |= {"TMPDIR": str(scratch), "PYTHONTZPATH": ""}  # an image may have no time zones
    inside = {"user": user, "group": user, "extra_groups": [], "cwd": last["WORKDIR"]}
    inside |= {"env": settings, "text": True}
    entry = json.loads(last["ENTRYPOINT"])
    command = entry + json.loads(last["CMD"])

    asking = ["env", "PYTHONPROFILEIMPORTTIME=1", *entry, "serve", "--help"]
    imports = subprocess.run(asking, capture_output=True, check=True, **inside).stderr
    assert "numpy" not in imports, "the build did not keep the help pages"
    assert subprocess.run(command, timeout=120, **inside).returncode == 2, "it served with no login"
    subprocess.run([*entry, "user", "add", "replay"], input="long enough", check=True, **inside)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings |= {"CRIMESCAPE_ADDRESS": "127.0.0.1", "CRIMESCAPE_PORT": str(port)}
    check = last["HEALTHCHECK"].partition(" CMD ")[2]
    for which, workers in (("first", "2"), ("second", "1")):
        settings["CRIMESCAPE_WORKERS"] = workers
        start, server = time.monotonic(), subprocess.Popen(command, **inside)
        try:
            while subprocess.run(check, shell=True, capture_output=True, **inside).returncode:
                assert server.poll() is None, "it stopped"
                assert time.monotonic() - start < 180, "it never became healthy"
                time.sleep(0.5)
            print(f"Healthy {time.monotonic() - start:.0f} s after the {which} start.")
            assert any(scratch.glob("crimescape-*")) == (workers == "2"), "the workers are wrong"
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert "/login" in direct.open(f"http://127.0.0.1:{port}/", timeout=30).url
        finally:
            server.terminate()
        assert server.wait(30) == 0
        assert not any(scratch.iterdir()), "it left scratch files"
    assert any(Path(settings["NUMBA_CACHE_DIR"]).rglob("*.nbc")), "no kernel was kept"
    subprocess.run([*entry, "demo", "city"], check=True, **inside)
    files = ["--out", "brief.pdf", "--out", "brief.pptx"]
    subprocess.run([*entry, "brief", "city", *files], check=True, **inside)


with tempfile.TemporaryDirectory() as root:
    Path(root).chmod(0o755)
    (scratch := Path(root) / "tmp").mkdir()
    scratch.chmod(0o1777)
    first, second = stages(root)
    build(first)
    run(second, scratch)
print("The replay passed.")
