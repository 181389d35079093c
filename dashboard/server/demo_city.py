"""The synthetic demo city, kept in the cache so that only a first start has to make it."""

import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from crimescape.data import InputError, Study, load_study, write_demo
from crimescape.models.cache import disk
from crimescape.models.cache.keys import code_version

_KEY = "key.txt"  # of the study as it was first read


def demo_city() -> Study:
    kept = disk.folder() / f"demo-{code_version()}"
    with suppress(InputError, OSError):  # it is missing or damaged
        if (study := _loaded(kept)).key.encode() == (kept / _KEY).read_bytes():
            return study
    with tempfile.TemporaryDirectory() as folder:
        study = _loaded(written := write_demo(Path(folder) / "demo").parent)
        key = study.key  # it is made from the guide's file too, which will not last
        with suppress(OSError):  # without a disk, it is made at every start
            (written / _KEY).write_text(key)
            _keep(written, kept)
        return study


def _loaded(folder: Path) -> Study:
    return replace(load_study(folder), origin=None)


def _keep(written: Path, kept: Path) -> None:
    for old in kept.parent.glob("demo-*"):
        shutil.rmtree(old)
    kept.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent) as scratch:
        Path(shutil.copytree(written, Path(scratch) / "demo")).rename(kept)
