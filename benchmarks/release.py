"""Today's speed beside the first release's, in one run. `python -m benchmarks.release PART…`

The release is taken from this clone's history. The two take turns, so that whatever else the
machine does falls on both alike.
"""

import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from support.exports import records, written
from support.server import COMMAND, Tab, chromium, serving

from .dashboard import enlarged
from .measure import DATA, real_data, seconds, show

RELEASE, ROUNDS, HERE = "7ebd642", 7, Path(__file__).parents[1]
# From the end of a gesture, the frames in which the first map and then every card is ready again.
WATCH = """(cards) => {
  window.repaint = new Promise((resolve) => {
    let start, first, hasBegun
    addEventListener("pointerup", () => { start = performance.now() }, {capture: true, once: true})
    const isBusy = (card) => card.dataset.state === "busy"
    const map = cards.find((card) => card.dataset.view === "hotspots")
    const frame = () => new Promise(requestAnimationFrame).then(() => performance.now() - start)
    const observer = new MutationObserver(() => {
      hasBegun ||= isBusy(map)
      if (hasBegun && !isBusy(map)) first ??= frame()
      if (!first || cards.some(isBusy)) return
      observer.disconnect()
      resolve(Promise.all([first, frame()]))
    })
    for (const card of cards) observer.observe(card, {attributeFilter: ["data-state"]})
  })
}"""


@dataclass
class Version:
    checkout: Path
    environment: dict

    def run(self, *command, folder=None, stderr=None, **more):
        settings = os.environ | self.environment | {"CRIMESCAPE_DATA": str(DATA)} | more
        streams = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
        return subprocess.Popen(command, cwd=folder or self.checkout, env=settings, **streams)


def checked_out(folder):
    archive = subprocess.run(["git", "archive", RELEASE], check=True, capture_output=True)
    (checkout := folder / "crimescape").mkdir()
    subprocess.run(["tar", "-x", "-C", checkout], input=archive.stdout, check=True)
    return Version(checkout, {"PYTHONPATH": str(folder)})


def compare(label, then, now, unit="s", **target):
    show(f"{label}: at {RELEASE}", then, unit)
    show("  now", now, unit, **target)


def medians(rounds):
    """Of each version, from rounds that hold one figure for each."""
    return [statistics.median(figures) for figures in zip(*rounds, strict=True)]


def repaint(tab, month):
    """Seconds to the first map and to every card, for twelve months that are not in the cache."""
    time.sleep(0.5)
    tab.page.locator("[data-view]").evaluate_all(WATCH)
    bars = tab.page.locator(".bars i")
    bars.nth(month).drag_to(bars.nth(month + 11))
    return [took / 1000 for took in tab.page.evaluate("repaint")]


def overview():
    """The city is the release's own, with no streets, since it cannot read today's."""
    versions[0].run(*COMMAND, "demo", scratch / "city").communicate()
    city = enlarged(scratch / "city" / "study.toml", 1_000_000)
    studies = {"1M incidents": city, "London": real_data("london")}
    for name, study in studies.items():
        with ExitStack() as stack:
            browser, tabs = stack.enter_context(chromium()), []
            for version in versions:
                server = stack.enter_context(serving(study, environment=version.environment))
                tabs.append(Tab(browser, server, (1600, 1000)))
                tabs[-1].page.goto(server.url)
                tabs[-1].page.wait_for_selector(".map[data-state=ready]", timeout=120_000)
                tabs[-1].page.wait_for_timeout(5000)
            rounds = [[repaint(tab, month) for tab in tabs] for month in range(ROUNDS + 2)][2:]
        for part, (label, target) in enumerate((("first map", 0.2), ("every card", 0.4))):
            then, now = medians([[times[part] for times in both] for both in rounds])
            compare(f"Overview repainted, {name}, {label}", then, now, under=target)


def to_first_map(browser, studies, environment):
    start = time.perf_counter()
    with serving(*studies, warm=False, environment=environment) as server:
        tab = Tab(browser, server)
        tab.page.goto(server.url, wait_until="commit", timeout=120_000)
        tab.page.wait_for_selector(".map[data-state=ready]", timeout=180_000)
        took = time.perf_counter() - start
        tab.page.close()
    return took


def starts():
    homes = [{**v.environment, "CRIMESCAPE_HOME": tempfile.mkdtemp(dir=scratch)} for v in versions]
    with chromium() as browser:
        for name, studies in (("the demo city", ()), ("London", (real_data("london"),))):
            rounds = [[to_first_map(browser, studies, own) for own in homes] for _ in range(4)]
            compare(f"`serve` to the first map, {name}", *medians(rounds[1:]), under=5)
        new = [v.environment | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)} for v in versions]
        times = [to_first_map(browser, (), own) for own in new]
        compare(
            "The same on a first start, with no kernel compiled, the demo city", *times, under=15
        )


def timed_command(version, *words):
    return seconds(lambda: version.run(*COMMAND, *words, folder=scratch).communicate(), 1)[0]


def commands():
    forty = written(scratch / "forty.csv", records(40))
    for words, target in ((("hotspots", "--help"), 0.5), (("inspect", forty), 1.5)):
        rounds = [[timed_command(each, *words) for each in versions] for _ in range(ROUNDS + 1)]
        compare(f"`{words[0]} {Path(words[1]).name}`", *medians(rounds[1:]), under=target)


def crowded(version, **settings):
    """Each version's own `serving` benchmark, as far as its 95th percentile."""
    command = (sys.executable, "-m", "benchmarks.serving")
    with version.run(*command, stderr=subprocess.DEVNULL, **settings) as process:
        line = next(line for line in process.stdout if "95th percentile" in line)
        process.send_signal(signal.SIGINT)
    return float(re.search(r"([\d.]+) s", line)[1])


def users():
    compare("Twenty users, 95th percentile", *map(crowded, versions), under=1)
    show("  now, with two workers", crowded(versions[1], CRIMESCAPE_WORKERS="2"), under=1)


def methods():
    def timed(version, name):
        paths = [*version.environment.values(), str(version.checkout / "tests")]
        script = (sys.executable, HERE / "benchmarks" / "_methods.py", name)
        process = version.run(*script, PYTHONPATH=os.pathsep.join(paths))
        return json.loads(process.communicate()[0])

    for name in ("profile", "kde", "mixture", "lgcp"):
        then, now = (timed(version, name) for version in versions)
        for label in then:
            compare(label, then[label], now[label], "")


PARTS = {each.__name__: each for each in (commands, starts, overview, users, methods)}
if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"No part {', '.join(unknown)}. There are: {', '.join(PARTS)}.")
with tempfile.TemporaryDirectory() as folder:
    scratch = Path(folder)
    (scratch / "release").mkdir()
    versions = [checked_out(scratch / "release"), Version(HERE, {})]
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
