import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crimescape.data.basics.cautions import Caution, Caveat, Topic
from crimescape.models import fit_hotspots
from crimescape.models.cache import clear_memory, disk, fetch, memory
from crimescape.models.progress import CancelledError, NotRunError, Watcher, watching
from support.studies import toy_study


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path))
    clear_memory()


def fit(x=100, **parameters):
    return fit_hotspots(toy_study([[x, 100], [900, 900]], [0, 5]).select(), cell=100, **parameters)


def test_the_key_is_content_parameters_and_code(monkeypatch):
    first = fit(bandwidth=200)
    assert fit(bandwidth="0.2km") is first
    assert fit(x=101, bandwidth=200) is not first
    assert fit(bandwidth=201) is not first
    monkeypatch.setattr(memory, "code_version", lambda: "next")
    assert fit(bandwidth=200) is not first


def test_shared_results_are_read_only():
    with pytest.raises(ValueError, match="read-only"):
        fit().values[0] = 1


def test_memory_is_bounded_and_drops_the_least_recently_used(monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_CACHE_MB", "2")
    made = []
    for name in "abacab":
        fetch(name, lambda name=name: made.append(name) or np.zeros(100_000))
    assert made == ["a", "b", "c", "b"]


def test_the_same_work_asked_for_at_once_runs_once():
    calls, everyone = [], threading.Barrier(6)

    def ask(_):
        everyone.wait(10)
        return fetch("same", lambda: calls.append(threading.Event().wait(0.1)) or uuid.uuid4().hex)

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(ask, range(6)))) == 1
    assert len(calls) == 1


def test_small_print_keeps_its_kind_on_disk():
    original = (
        "Plain.",
        Caveat("Left out 2 areas."),
        Caution(Topic.STACK, "At 1 Mill Rd.", "Here.", (0.1, 2.0)),
    )
    fetch("small print", lambda: original, slow=True)
    clear_memory()
    again = fetch("small print", pytest.fail, slow=True)
    assert again == original
    assert [type(text) for text in again] == [str, Caveat, Caution]
    assert again[2].topic is Topic.STACK
    assert (again[2].shared, again[2].spot) == ("Here.", (0.1, 2.0))


def test_a_slow_result_survives_on_disk_without_pickles():
    original = fetch("slow", fit, slow=True)
    clear_memory()
    again = fetch("slow", pytest.fail, slow=True)
    assert again is not original
    assert again.table().equals(original.table())
    assert (again.parameters, again.period, again.warnings) == (
        original.parameters,
        original.period,
        original.warnings,
    )
    (entry,) = disk.folder().iterdir()
    with np.load(entry, allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[:100], lambda raw: b"", lambda raw: raw[:900] + b"?" + raw[901:]]
)
def test_a_damaged_entry_is_recomputed(damage):
    fetch("slow", lambda: np.ones(1000), slow=True)
    clear_memory()
    (entry,) = disk.folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert fetch("slow", lambda: np.zeros(1), slow=True).tolist() == [0]


def test_the_disk_is_bounded(monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_DISK_CACHE_MB", "2")
    for number in range(5):
        fetch(number, lambda: np.zeros(100_000), slow=True)
    assert len(list(disk.folder().iterdir())) == 2


def test_slow_work_waits_for_leave_and_any_work_can_be_cancelled(demo):
    with watching(Watcher(allow_slow=False)), pytest.raises(NotRunError):
        fetch("slow", lambda: 1, slow=True)
    with watching(Watcher(cancelled=True)), pytest.raises(CancelledError):
        fit_hotspots(demo.select())
    assert fit_hotspots(demo.select()).incidents == len(demo.incidents)


def test_slow_fits_queue_and_quick_ones_pass_them(monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_FITS", "1")
    started, queued, release = threading.Event(), threading.Event(), threading.Event()
    order = []

    def first():
        started.set()
        release.wait(30)
        order.append("first")
        return 1

    def second():
        with watching(Watcher(lambda fraction, text: "1 other fit" in text and queued.set())):
            return fetch("second in line", lambda: order.append("second") or 2, slow=True)

    with ThreadPoolExecutor(2) as pool:
        pool.submit(fetch, "first in line", first, slow=True)
        assert started.wait(30)
        waiting = pool.submit(second)
        assert queued.wait(30)
        fetch("passing", lambda: order.append("quick") or 3)
        release.set()
    assert (waiting.result(), order) == (2, ["quick", "first", "second"])
