"""What makes commands and servers quick to start must not change what they say."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import click
import numba
import pytest

from crimescape import models
from crimescape.dashboard.cli import help_pages, main
from crimescape.dashboard.components.right_of_way import RightOfWay
from crimescape.dashboard.server import compiling, demo_city
from crimescape.dashboard.server.head_start import HeadStart
from crimescape.dashboard.server.open_studies import OpenStudy
from crimescape.data import InputError
from support.exports import records, written

LOADED = """
import sys
from crimescape.dashboard.cli import main
main(sys.argv[1:], "main", standalone_mode=False)
print("|", *{"matplotlib", "numba", "pandas", "panel", "scipy.stats"} & set(sys.modules))
"""


def loaded_by(*words):
    done = subprocess.run([sys.executable, "-c", LOADED, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.rpartition("|")[2].split()


def test_help_and_inspect_import_only_what_they_need(tmp_path):
    loaded_by("hotspots", "--help")
    assert loaded_by("rates", "--help") == []
    assert loaded_by("inspect", written(tmp_path / "few.csv", records(40))) == ["pandas"]


def test_kept_help_is_clicks_own_until_the_source_changes(run, tmp_path, monkeypatch):
    monkeypatch.setattr(help_pages, "FILE", kept := tmp_path / "pages.json")
    for name in main.list_commands(None):
        assert run(name, "--help").stdout == run(name, "-h", "-h").stdout
    flag = click.Option(["--novelty"])
    command = main.get_command(None, "rates")
    monkeypatch.setattr(command, "params", [*command.params, flag])
    assert "--novelty" not in run("rates", "--help").stdout
    monkeypatch.setattr(help_pages, "_source_version", lambda: "changed")
    assert "--novelty" in run("rates", "--help").stdout
    for damage in ("", "[]", '{"version": 1}'):
        kept.write_text(damage)
        assert "--novelty" in run("rates", "--help").stdout
    monkeypatch.setattr(help_pages, "FILE", kept / "cannot be written")
    assert "--novelty" in run("rates", "--help").stdout


def test_every_public_name_and_part_of_the_models_is_there():
    assert all(getattr(models, name) is not None for name in models.__all__)
    assert {"fit_hotspots", "import_study", "Profile"} <= set(dir(models))
    assert models.__getattr__("areal").fit_rates is models.fit_rates
    assert not hasattr(models, "nothing")


def test_the_kept_demo_city_is_the_same_and_is_made_again_if_damaged(new_home, demo, monkeypatch):
    assert demo_city.demo_city().key == demo.key
    (incidents,) = new_home.glob("cache/demo-*/incidents.csv")
    with monkeypatch.context() as patch:
        patch.setattr(demo_city, "write_demo", None)
        assert demo_city.demo_city().key == demo.key
    incidents.write_bytes(incidents.read_bytes()[:50_000])
    assert demo_city.demo_city().key == demo.key


def test_a_study_that_cannot_be_read_stops_the_start(tmp_path):
    with pytest.raises(InputError, match="no rows"):
        HeadStart([OpenStudy(written(tmp_path / "none.csv", records()[:0]))]).wait_until_read()


def test_compiling_is_told_of_only_while_it_lasts(monkeypatch):
    said, clock = [], SimpleNamespace(monotonic=lambda: 1000.0)
    monkeypatch.setattr(compiling, "time", clock)
    for name, value in {"done": 0, "begun": 0, "last_done": 0.0, "say": said.append}.items():
        monkeypatch.setattr(compiling._compiler, name, value)
    assert compiling.compiling_notice() == ""

    def double(number):
        return 2 * number

    double.__module__ = "crimescape.models"
    assert numba.njit(double)(2) == 4
    assert (len(said), compiling.compiling_notice()[-15:]) == (1, "Done so far: 1.")
    made = {}
    exec("def generated(x): return 2 * x", made)  # as Datashader's are, with no module
    assert numba.njit(made["generated"])(2) == 4
    clock.monotonic = lambda: 1002.0
    assert compiling.compiling_notice() == ""


def test_builds_give_way_until_told_or_for_a_time():
    way, started, late = RightOfWay(), [], threading.Event()
    way.claim(60)
    way.when_free(lambda: started.append(1))
    assert started == []
    way.give_up()
    way.when_free(lambda: started.append(2))
    assert started == [1, 2]
    way.claim(0.01)
    way.when_free(late.set)
    assert late.wait(30)
