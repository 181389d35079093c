"""How often each sentence that asserts a finding appears: with nothing there, and with something.

It prints the table of docs/validation.md. `python -m benchmarks.claims NAME…` runs some topics.
"""

import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from threadpoolctl import threadpool_limits

from support import claims

from .measure import real_data

TOPICS = [each.name for each in pkgutil.iter_modules(claims.__path__)]


def rows_of(topic):
    with threadpool_limits(1):
        return list(import_module(f"support.claims.{topic}").rows(real_data(".")))


def main(wanted):
    if unknown := set(wanted) - set(TOPICS):
        sys.exit(f"No topic {', '.join(unknown)}. There are: {', '.join(TOPICS)}.")
    real_data(".")
    missed = []
    with ProcessPoolExecutor(2) as pool:
        for topic, rows in zip(wanted, pool.map(rows_of, wanted), strict=True):
            print(f"\n### Claims about {topic}\n")
            print("| Claim | Said falsely | Said when true |\n| --- | --- | --- |")
            print(*rows, sep="\n", flush=True)
            missed += [row.claim for row in rows if not row.holds]
    print(f"\nOver the limit: {'; '.join(missed)}. MISSED" if missed else "\nAll within the limit.")


if __name__ == "__main__":
    main(sys.argv[1:] or TOPICS)
