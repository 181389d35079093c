"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client

from crimescape.dashboard.cli import main
from crimescape.data import InputError
from crimescape.models import backtest, sweep
from crimescape.models.progress import Watcher, watching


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


def test_the_command_uses_the_cluster(cluster, demo_folder):
    command = ["backtest", str(demo_folder), "--cell", "400", "--rounds", "2", "--json"]
    before = cluster[0].run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    result = CliRunner().invoke(main, [*command, "--scheduler", cluster[0].scheduler.address])
    assert len(json.loads(result.stdout)["periods"]) >= 4
    assert cluster[0].run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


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
