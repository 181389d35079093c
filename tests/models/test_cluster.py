"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client

from crimescape.dashboard.cli import main
from crimescape.dashboard.components.host import Host
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.pages.analyses import ANALYSES
from crimescape.data import InputError
from crimescape.models import alert_record, backtest, sweep
from crimescape.models.cache import clear_memory
from crimescape.models.cluster import run_all
from crimescape.models.progress import CancelledError, Watcher, check_cancelled, watching


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", folder / "address.json"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{program}", *common, *options],
            stderr=subprocess.DEVNULL,
            env=os.environ | {"CRIMESCAPE_HOME": str(folder)},
        )
        for program, *options in (["dask_scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=folder / "address.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, {each.pid: each for each in processes[1:]}
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_sweep_gives_the_local_numbers(cluster, demo):
    def run(values, scheduler=cluster[0].scheduler.address):
        robbery = demo.select(offence="Robbery")
        return sweep(robbery, "kde", "bandwidth", values, cell=300, scheduler=scheduler)

    pd.testing.assert_frame_equal(run([200, 400, 800]), run([200, 400, 800], None), rtol=1e-12)
    with pytest.raises(InputError, match="Bandwidth must be"):
        run([-1])


def tasks_run(cluster):
    return cluster[0].run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def there_and_here(cluster, run, jobs):
    """The result on the cluster, which must have had so many jobs, and the local one."""
    clear_memory()
    before = tasks_run(cluster)
    there = run(cluster[0].scheduler.address)
    assert tasks_run(cluster) - before >= jobs
    clear_memory()
    return there, run(None)


def printed(*command):
    def run(scheduler):
        flag = ["--scheduler", scheduler] if scheduler else []
        result = CliRunner().invoke(main, [*map(str, command), "--json", *flag])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


def test_the_back_test_command_uses_the_cluster(cluster, demo_folder):
    before = tasks_run(cluster)
    run = printed("backtest", demo_folder, "--cell", 400, "--rounds", 2)
    assert len(run(cluster[0].scheduler.address)["periods"]) >= 4
    assert tasks_run(cluster) > before


def test_replayed_alerts_are_the_local_ones(cluster, demo):
    burglary = demo.select(offence="Burglary")

    def run(scheduler):
        return alert_record(burglary, weeks=12, recurrence=5, scheduler=scheduler)

    there, here = there_and_here(cluster, run, 12)
    assert there.past
    assert (there.past, there.checks, there.warnings) == (here.past, here.checks, here.warnings)


@pytest.mark.parametrize(
    ("command", "jobs"),
    [(("alerts", "--weeks", 3), 3), (("patrol", "--boxes", 4), 12), (("brief", "--boxes", 4), 12)],
    ids=["alerts", "patrol", "brief"],
)
def test_a_command_prints_the_local_result(cluster, demo_folder, command, jobs):
    run = printed(command[0], demo_folder, "--offence", "Robbery", *command[1:])
    there, here = there_and_here(cluster, run, jobs)
    assert there == here


@pytest.mark.parametrize("view", ["alert-record", "patrol", "patrol-record"])
def test_this_week_replays_on_the_servers_cluster(cluster, demo, view):
    def run(scheduler):
        settings = settings_for(ANALYSES, demo)
        settings.enter({"offence": ["Robbery"], "patrol.boxes": 4})
        settings.host = Host(scheduler=scheduler)
        figure = next(each for each in ANALYSES["week"].views if each.name == view).build(settings)
        return figure.title, figure.figures

    there, here = there_and_here(cluster, run, 12)
    assert there == here


def test_a_briefing_stops_when_its_cluster_is_down(demo_folder, tmp_path, monkeypatch):
    """It would otherwise be written without its patrol slide."""
    monkeypatch.setattr("crimescape.models.cluster._TIMEOUT", 0.2)
    clear_memory()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        command = ["brief", str(demo_folder), "--offence", "Robbery", "--scheduler", address]
        result = CliRunner().invoke(main, [*command, "--out", str(tmp_path / "week.html")])
    assert result.exit_code == 2
    assert f"No Dask scheduler answers at {address}" in result.output
    assert not list(tmp_path.iterdir())


def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("crimescape.models.cluster.code_version", lambda: "another")
    with pytest.raises(InputError, match="another version of Crimescape"):
        run_all(abs, -1, [("", {})], cluster[0].scheduler.address)


def test_cancel_stops_a_job_that_has_begun(cluster, tmp_path):
    def until_cancelled(folder):
        (folder / "begun").touch()
        try:
            for _ in range(3000):
                check_cancelled()
                time.sleep(0.01)
        except CancelledError:
            (folder / "stopped").touch()

    def cancel_once_begun(fraction, text):
        watcher.cancelled = (tmp_path / "begun").exists()

    with pytest.raises(CancelledError), watching(watcher := Watcher(cancel_once_begun)):
        run_all(until_cancelled, tmp_path, [("", {})], cluster[0].scheduler.address)
    deadline = time.monotonic() + 20
    while not (tmp_path / "stopped").exists():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_back_test_outlives_a_worker(cluster, demo):
    client, workers = cluster
    killed = []

    def kill_a_busy_one(fraction, text):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if fraction > 0 and busy and not killed:
            killed.append(fraction)
            workers[client.run(os.getpid)[busy[0]]].kill()

    burglary, options = demo.select(offence="Burglary"), {"rounds": 16, "cell": 150}
    with watching(Watcher(kill_a_busy_one)):
        spread = backtest(burglary, "blend", scheduler=client.scheduler.address, **options)
    assert 0 < killed[0] < 1
    assert len(client.nthreads()) == 1
    local = backtest(burglary, "blend", **options)
    pd.testing.assert_frame_equal(spread.scores, local.scores, rtol=1e-9)
    assert (spread.notes, spread.warnings) == (local.notes, local.warnings)
