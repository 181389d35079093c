"""Removing an account never lets anyone further in."""

import stat
import subprocess
from pathlib import Path

import pytest

from support.asking import ask
from support.exports import records, written
from support.server import COMMAND, serving


def user(*arguments):
    return subprocess.run(
        [*COMMAND, "user", *arguments], check=True, capture_output=True, text=True
    )


@pytest.fixture
def start(new_home):
    town, environment = written(Path("town.csv"), records(100)), {"CRIMESCAPE_HOME": str(new_home)}
    return lambda *flags: serving(town, *flags, environment=environment, warm=False)


def test_a_removed_viewer_does_not_get_the_proxys_default_role(start):
    def statuses(name):
        return [ask(server, path, {"X-User": name}).status for path in ("", "briefings")]

    user("add", "commander", "--role", "viewer", "--no-password")
    with start(
        "--proxy", "127.0.0.1", "--proxy-header", "X-User", "--proxy-role", "analyst"
    ) as server:
        assert (statuses("Commander"), statuses("unlisted")) == ([302, 200], [200, 200])
        user("remove", "commander")
        assert (statuses("Commander"), statuses("unlisted")) == ([403, 403], [200, 200])
        user("add", "commander", "--role", "viewer", "--no-password")
        assert statuses("commander") == [302, 200]


def test_removing_the_last_account_does_not_open_the_server_at_its_next_start(start, new_home):
    user("add", "commander", "--role", "viewer", "--no-password")
    user("remove", "commander")
    with start("--allow-anyone") as server:
        assert ask(server, "").status == 302
        assert "nobody can log in" in server.log.read_text()
        assert "is not private" not in server.log.read_text()
    assert stat.S_IMODE(new_home.stat().st_mode) == 0o700
    user("forget", "commander")
    new_home.chmod(0o755)
    with start() as server:
        assert ask(server, "").status == 200
        assert "is not private" in server.log.read_text()
