"""How often each sentence that asserts a finding appears: with nothing there, and with something.

It prints the table of docs/validation.md. `python -m benchmarks.claims NAME…` runs some topics.
With `--scheduler ADDRESS` each topic is a job on that Dask cluster. Its workers need this
checkout's `tests` on their PYTHONPATH, and the real data at the same path.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from crimescape.dashboard.cli.output import progress_bar
from crimescape.data import InputError
from crimescape.models.cluster import run_all
from support.claims import TOPICS, rows_of, trials_version

from .measure import real_data


def tables(topics, scheduler):
    data, version = real_data(".").resolve(), trials_version()
    if scheduler:
        jobs = [(topic, {"topic": topic, "version": version}) for topic in topics]
        with progress_bar():
            found = run_all(rows_of, data, jobs, scheduler)
        yield from found
    else:
        with ProcessPoolExecutor(2) as pool:
            yield from pool.map(partial(rows_of, data, version=version), topics)


def main(wanted, scheduler=None):
    if unknown := set(wanted) - set(TOPICS):
        sys.exit(f"No topic {', '.join(unknown)}. There are: {', '.join(TOPICS)}.")
    missed = []
    for topic, rows in zip(wanted, tables(wanted, scheduler), strict=True):
        print(f"\n### Claims about {topic}\n")
        print("| Claim | Said falsely | Said when true |\n| --- | --- | --- |")
        print(*rows, sep="\n", flush=True)
        missed += [row.claim for row in rows if not row.holds]
    print(f"\nOver the limit: {'; '.join(missed)}. MISSED" if missed else "\nAll within the limit.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="NAME")
    parser.add_argument("--scheduler", metavar="ADDRESS")
    given = parser.parse_args()
    try:
        main(given.topics or TOPICS, given.scheduler)
    except InputError as error:
        sys.exit(str(error))
