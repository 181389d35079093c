"""The synthetic demo city, kept in the cache so that only a first start has to make it."""

import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from crimescape.data import InputError, Study, load_study, write_demo
from crimescape.models.cache import disk
from crimescape.models.cache.keys import code_version


def demo_city() -> Study:
    kept = disk.folder() / f"demo-{code_version()}"
    with suppress(InputError, OSError):  # it is missing or damaged
        return _loaded(kept)
    with tempfile.TemporaryDirectory() as folder:
        written = write_demo(Path(folder) / "demo").parent
        with suppress(OSError):  # without a disk, it is made at every start
            _keep(written, kept)
        return _loaded(written)


def _loaded(folder: Path) -> Study:
    study = replace(load_study(folder), origin=None)
    _ = study.key  # it is made from the guide's file too, which may not last
    return study


def _keep(written: Path, kept: Path) -> None:
    for old in kept.parent.glob("demo-*"):
        shutil.rmtree(old)
    kept.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent) as scratch:
        Path(shutil.copytree(written, Path(scratch) / "demo")).rename(kept)
