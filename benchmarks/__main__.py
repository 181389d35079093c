import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
NAMES = sorted(path.stem for path in FOLDER.glob("[a-z]*.py") if path.stem != "measure")

wanted = sys.argv[1:] or NAMES
if unknown := set(wanted) - set(NAMES):
    sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
failed = False
for name in wanted:  # each in its own process, so that memory and first calls are its own
    print(f"\n## {name}", flush=True)
    failed |= (
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode != 0
    )
sys.exit(failed)
