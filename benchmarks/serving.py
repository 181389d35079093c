"""Twenty users at once on London, and memory after many pages. Users here have no browser, so
times run from a change to the last card's answer, and leave out drawing.

Set CRIMESCAPE_WORKERS to serve them from several processes.
"""

import asyncio
import os
import tempfile
import time

import numpy as np
import psutil

from crimescape.dashboard.server import accounts
from support.asking import log_in
from support.server import serving

from ._user import User
from .measure import real_data, show

USERS, CHANGES, PAGES = 20, 6, 200
PAUSES = (10, 30)  # seconds for which a user reads before the next change


async def crowd(server, login, pauses, changes):
    """Nobody asks for dates that anyone has asked for, so the cache never answers."""
    users = [await User(server, login).open() for _ in range(USERS)]
    times = []

    async def work(user):
        for _ in range(changes):
            await asyncio.sleep(rng.uniform(*pauses))
            times.append(await user.choose_months(*periods.pop()))

    await asyncio.gather(*map(work, users))
    for user in users:
        user.close()
    return times, [error for user in users for error in user.errors]


def memory_of(process):
    """In MB, with its workers. What they share is counted once."""
    return sum(each.memory_full_info().pss for each in (process, *process.children())) / 2**20


async def main(server):
    login = log_in(server, "analyst", "long enough")
    fitter = await User(server, login).open("?page=hotspots&method=mixture&mixture.sweeps=1000000")
    fitter.press("Run")
    times, errors = await crowd(server, login, PAUSES, CHANGES)
    show(f"{USERS} users, a change every 10 to 30 s each, beside a fit: median", np.median(times))
    show("  95th percentile", np.quantile(times, 0.95), under=1)
    times, more = await crowd(server, login, (0, 0), 1)
    show("All change at the same instant: the slowest", max(times))
    assert fitter.states["hotspots"] == "running"
    show("Errors", len(errors + more + fitter.errors), "", under=1)
    fitter.close()

    process, levels = psutil.Process(server.process.pid), []
    for _ in range(4):
        for _ in range(PAGES // 4):
            (await User(server, login).open()).close()
        time.sleep(25)  # a closed page is kept for 15 s
        levels.append(memory_of(process))
        show(
            f"Memory after {len(levels) * PAGES // 4} pages were opened and closed",
            levels[-1],
            "MB",
        )
    show("  growth from the first reading", 100 * (levels[-1] / levels[0] - 1), "%", under=5)
    assert "Traceback" not in server.log.read_text(), server.log.read_text()


rng = np.random.default_rng(0)
periods = [(start, end) for start in range(24) for end in range(start + 2, 23)]
periods = rng.permutation(periods).tolist()
with tempfile.TemporaryDirectory() as os.environ["CRIMESCAPE_HOME"]:
    accounts.add_user("analyst", "analyst", "long enough")
    with serving(real_data("london"), environment=dict(os.environ)) as running:
        asyncio.run(main(running))
