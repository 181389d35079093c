"""A kill at any point of a change leaves the old study or the new, and the change can be redone.

A killed process leaves the disk as it was at that instant. So the home is copied before every
operation that alters it, and each copy is then opened as the next process would open it.
"""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from crimescape.data import import_study, list_trash, load_study, refresh_study, restore_from_trash
from crimescape.data.store.names import saved_studies
from crimescape.data.store.saved import delete_study
from support.exports import records, written
from support.studies import square, write_layer

_CHANGES = {"os.rename", "os.remove", "os.link", "os.mkdir", "os.rmdir", "os.truncate"}
_listeners = []
sys.addaudithook(lambda event, arguments: _listeners and _listeners[0](event, arguments))


@contextmanager
def instants(home):
    copies, last = [], [None]

    def copy(event, arguments):
        if event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            _listeners.clear()
            now = sorted(
                (path, path.lstat().st_ino, path.lstat().st_size) for path in home.rglob("*")
            )
            if now != last[0]:
                last[0] = now
                copies.append(shutil.copytree(home, home.with_name(f"killed-{len(copies)}")))
            _listeners.append(copy)

    _listeners.append(copy)
    try:
        yield copies
    finally:
        _listeners.clear()


def state():
    if not saved_studies():
        return None
    assert list(saved_studies()) == ["town"]
    return load_study("town").key


def briefings(home):
    return [path.read_bytes() for path in home.glob("briefings/[!.]*/*.zip")]


def imported():
    import_study("study.toml")


def refreshed():
    refresh_study("town", "b.csv")


def deleted():
    delete_study("town")


def restored():
    restore_from_trash(list_trash()[0].id)


@pytest.fixture(autouse=True)
def _files(new_home):
    table = records(200)
    written(Path("a.csv"), table[:150]), written(Path("b.csv"), table[100:])
    write_layer(Path("edge.gpkg"), [square(2100, -50, -50)])
    Path("study.toml").write_text('name = "Town"\nincidents = "a.csv"\nboundary = "edge.gpkg"')
    new_home.mkdir()


@pytest.mark.parametrize(
    "steps",
    [
        [imported],
        [imported, refreshed],
        [imported, deleted],
        [imported, refreshed, restored],
        [imported, deleted, restored],
    ],
    ids=lambda steps: "-".join(each.__name__ for each in steps),
)
def test_every_instant_holds_the_old_study_or_the_new(steps, new_home, monkeypatch):
    *earlier, change = steps
    seen = set()
    for step in earlier:
        step()
        seen.add(state())
        if step is imported:
            (folder := new_home / "briefings" / "saved.town").mkdir(parents=True)
            (folder / "weekly.zip").write_bytes(b"slides")
    old = state()
    with instants(new_home) as copies:
        change()
    new, found = state(), []
    for copy in [*copies, new_home]:
        monkeypatch.setenv("CRIMESCAPE_HOME", str(copy))
        found.append(state())
        in_trash = {load_study(each.folder / "study").key for each in list_trash()}
        assert seen - {None} <= {found[-1], *in_trash}  # nothing that it ever held is lost
        if earlier:
            assert briefings(copy) or list(copy.glob("trash/[!.]*/briefings/weekly.zip"))
            assert briefings(copy) or not found[-1]
        if found[-1] == old:
            if change is restored:  # the same item, though a newer one may have joined it
                restore_from_trash(list_trash()[-1].id)
            else:
                change()
            assert state() == new
    assert old != new
    assert found == [old] * found.count(old) + [new] * found.count(new)
    assert found.count(old) > 3
