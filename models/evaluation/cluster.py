"""Runs many evaluations of one selection: here, or on a Dask cluster."""

import pickle
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from crimescape.data import InputError, Selection

from ..cache.keys import code_version
from ..progress import report, step

R = TypeVar("R")
Jobs = list[tuple[str, Mapping[str, Any]]]  # what to call each, and its keyword arguments
_PATIENCE = 30  # seconds with no worker


def run_all(
    work: Callable[..., R], selection: Selection, jobs: Jobs, scheduler: str | None
) -> list[R]:
    """Call `work` on the selection once for each job, and return the results in order."""
    if scheduler:
        return _on_cluster(work, selection, jobs, scheduler)
    results = []
    for index, (text, arguments) in enumerate(jobs):
        with step(index, len(jobs), text):
            results.append(work(selection, **arguments))
    return results


def _on_cluster(work: Callable[..., R], selection: Selection, jobs: Jobs, address: str) -> list[R]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "A scheduler needs Dask.", advice="Install Crimescape's `cluster` extra."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    try:
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, and not scattered data, so that it outlives the worker that holds it.
            shared = client.submit(_unpacked, code_version(), pickle.dumps(selection))
            futures = [
                client.submit(work, shared, pure=False, **arguments) for _, arguments in jobs
            ]
            last_seen = time.monotonic()
            while (done := sum(future.done() for future in futures)) < len(futures):
                if workers := len(client.nthreads()):
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _PATIENCE:
                    raise InputError(f"The Dask scheduler at {address} has no workers.")
                report(done / len(futures), f"On {workers} workers")
                for failed in (future for future in futures if future.status == "error"):
                    failed.result()
                time.sleep(0.1)
            return [future.result() for future in futures]
    except KilledWorker:
        raise InputError("Every worker that tried one fit died. They may lack memory.") from None
    except (OSError, CancelledError, ImportError) as error:
        raise InputError(f"The cluster at {address} did not finish: {error}") from None


def _unpacked(version: str, content: bytes) -> Selection:
    if version != code_version():
        raise InputError(
            "A worker has another version of Crimescape, NumPy, SciPy or numba, so its numbers "
            "could differ. Install the same on all."
        )
    selection: Selection = pickle.loads(content)
    return selection
