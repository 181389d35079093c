"""Runs many jobs on one input: here, or on a Dask cluster."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from crimescape.data import InputError
from crimescape.data.basics.cancellation import cancelled_when
from crimescape.data.basics.units import count_of

from .cache.keys import code_version
from .progress import report, step

R = TypeVar("R")
Jobs = list[tuple[str, Mapping[str, Any]]]  # what to call each, and its keyword arguments
_PATIENCE = 30  # seconds with no worker
_TIMEOUT = 10  # seconds for the scheduler to answer


class ClusterError(InputError):
    """The cluster failed, and not the work: the same call may succeed without it."""


@dataclass
class _Cluster:
    address: str
    failure: ClusterError | None = None


_usual: ContextVar[_Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Send the jobs inside to this cluster, unless they name their own.

    If the cluster fails, so does the block, even where the code inside carries on without a result.
    """
    cluster = _Cluster(scheduler) if scheduler else None
    token = _usual.set(cluster)
    try:
        yield
    finally:
        _usual.reset(token)
    if cluster and cluster.failure:
        raise cluster.failure


def run_all(work: Callable[..., R], shared: object, jobs: Jobs, scheduler: str | None) -> list[R]:
    """Call `work` on `shared` once for each job, and return the results in order."""
    if cluster := _Cluster(scheduler) if scheduler else _usual.get():
        if cluster.failure:
            raise cluster.failure
        try:
            return _run_there(work, shared, jobs, cluster.address)
        except ClusterError as error:
            cluster.failure = error
            raise
    results = []
    for index, (text, arguments) in enumerate(jobs):
        with step(index, len(jobs), text):
            results.append(work(shared, **arguments))
    return results


def _run_there(work: Callable[..., R], shared: object, jobs: Jobs, address: str) -> list[R]:
    try:
        from distributed import Client, KilledWorker
        from distributed.protocol.pickle import dumps
    except ImportError:
        raise ClusterError(
            "A scheduler needs Dask.", advice="Install Crimescape's `cluster` extra."
        ) from None
    try:
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterError(f"No Dask scheduler answers at {address}: {error}") from None
    try:
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, and not scattered data, so that it outlives the worker that holds it.
            held = client.submit(_unpacked, code_version(), pickle.dumps(shared), pure=False)
            futures = [
                client.submit(_run_job, code_version(), dumps((work, own)), held, pure=False)
                for _, own in jobs
            ]
            last_seen = time.monotonic()
            while (done := sum(future.done() for future in futures)) < len(futures):
                if workers := len(client.nthreads()):
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _PATIENCE:
                    raise ClusterError(f"The Dask scheduler at {address} has no workers.")
                report(done / len(futures), f"On {count_of(workers, 'worker')}")
                for failed in (future for future in futures if future.status == "error"):
                    failed.result()
                time.sleep(0.03)
            return [future.result() for future in futures]
    except KilledWorker:
        raise ClusterError("Every worker that tried one fit died. They may lack memory.") from None
    except (OSError, CancelledError, ImportError) as error:
        raise ClusterError(f"The cluster at {address} did not finish: {error}") from None


def _unpacked(version: str, content: bytes) -> Any:
    if version != code_version():
        raise ClusterError(
            "A worker has another version of Crimescape, NumPy, SciPy or numba, so its numbers "
            "could differ. Install the same on all."
        )
    return pickle.loads(content)


def _run_job(version: str, job: bytes, shared: object) -> object:
    """On a worker. Dask cannot stop a task that has begun, so the work asks if it is wanted."""
    from distributed import get_worker

    work, arguments = _unpacked(version, job)
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with cancelled_when(lambda: task.state == "cancelled"):
        return work(shared, **arguments)
