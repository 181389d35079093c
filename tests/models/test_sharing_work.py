"""Several users asking for work at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crimescape.models.budget import MB, Cost
from crimescape.models.cache import clear_memory, fetch, on_request
from crimescape.models.progress import (
    CancelledError,
    NotRunError,
    Watcher,
    check_cancelled,
    report,
    watching,
)

WAIT = 30  # seconds; only a failing test waits this long


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path))
    monkeypatch.setenv("CRIMESCAPE_FITS", "1")
    clear_memory()


@pytest.fixture
def pool():
    with ThreadPoolExecutor(6) as threads:
        yield threads


class Fit:
    """Runs until it is released or cancelled."""

    def __init__(self):
        self.starts = 0
        self.started, self.release = threading.Event(), threading.Event()

    def __call__(self):
        self.starts += 1
        self.started.set()
        for _ in range(WAIT * 100):
            report(0.5, "Halfway")
            if self.release.wait(0.01):
                check_cancelled()
                return 1
        raise TimeoutError


def hearing(words):
    """A watcher, and an event for when it is told these words."""
    heard = threading.Event()
    return Watcher(lambda fraction, text: words in text and heard.set()), heard


def watched(watcher, function, *arguments, **options):
    with watching(watcher):
        return function(*arguments, **options)


@pytest.mark.parametrize("other_stays", [True, False])
def test_a_fit_goes_on_for_as_long_as_anyone_waits(pool, other_stays):
    fit, first, (second, is_following) = Fit(), Watcher(), hearing("Halfway")
    pool.submit(watched, first, fetch, "fit", fit, slow=True)
    assert fit.started.wait(WAIT)
    answer = pool.submit(watched, second, fetch, "fit", fit, slow=True)
    assert is_following.wait(WAIT)
    first.cancelled, second.cancelled = True, not other_stays
    if other_stays:
        fit.release.set()
        assert answer.result(WAIT) == 1
    else:
        assert isinstance(answer.exception(WAIT), CancelledError)
        assert pool.submit(fetch, "next in line", lambda: 2, slow=True).result(WAIT / 2) == 2
    assert fit.starts == 1


@pytest.mark.parametrize(
    "ask",
    [
        lambda work: on_request("extra", work),
        lambda work: fetch("long", work, cost=lambda: Cost(seconds=60)),
        lambda work: fetch("large", work, cost=lambda: Cost(bytes=1000 * MB)),
    ],
)
def test_all_slow_work_takes_a_turn_and_is_then_served_without_run(pool, ask):
    fit, (watcher, is_queued) = Fit(), hearing("Waiting for 1 other fit")
    with pytest.raises(NotRunError):
        watched(Watcher(allow_slow=False), ask, pytest.fail)
    pool.submit(fetch, "first", fit, slow=True)
    assert fit.started.wait(WAIT)
    answer = pool.submit(watched, watcher, ask, lambda: 2)
    assert is_queued.wait(WAIT)
    fit.release.set()
    assert answer.result(WAIT) == 2
    assert watched(Watcher(allow_slow=False), ask, pytest.fail) == 2


def test_work_that_has_the_turn_does_not_wait_for_a_fit_queued_behind_it(pool):
    has_turn, (watcher, is_queued) = threading.Event(), hearing("Waiting for 1 other fit")

    def back_test():
        has_turn.set()
        assert is_queued.wait(WAIT)
        return fetch("fit", lambda: 1, slow=True)

    outer = pool.submit(on_request, "back-test", back_test)
    assert has_turn.wait(WAIT)
    queued = pool.submit(watched, watcher, fetch, "fit", pytest.fail, slow=True)
    try:
        assert (outer.result(WAIT), queued.result(WAIT)) == (1, 1)
    finally:
        watcher.cancelled = True


def test_quick_fits_share_one_budget_of_memory_and_small_ones_pass(pool):
    fits = [Fit() for _ in range(3)]
    answers = []
    for number, fit in enumerate(fits):
        answers.append(pool.submit(fetch, number, fit, cost=lambda: Cost(bytes=700 * MB)))
        assert fit.started.wait(WAIT if number < 2 else 0.3) == (number < 2)
    assert fetch("small", lambda: 2, cost=lambda: Cost(bytes=100 * MB)) == 2
    assert not fits[2].starts
    for fit in fits:
        fit.release.set()
    assert [answer.result(WAIT) for answer in answers] == [1, 1, 1]


@pytest.mark.parametrize("megabytes", ["0", "1"])
def test_a_slow_result_that_the_cache_cannot_keep_lasts_while_it_is_held(monkeypatch, megabytes):
    monkeypatch.setenv("CRIMESCAPE_CACHE_MB", megabytes)
    arguments = ("large", lambda: np.zeros(1_000_000))
    options = {"cost": lambda: Cost(seconds=60)}
    card = Watcher(held=[])
    result = watched(card, fetch, *arguments, **options)
    assert watched(Watcher(allow_slow=False), fetch, *arguments, **options) is result
    card.held.clear()
    with pytest.raises(NotRunError):
        watched(Watcher(allow_slow=False), fetch, *arguments, **options)
