import gc
import os
from pathlib import Path

import pandas as pd
import pytest

from crimescape.data import load_study, write_demo

DATA = Path(os.environ.get("CRIMESCAPE_DATA") or Path(__file__).parents[2] / "shared" / "data")
FIRST_BROWSER_TESTS = ("test_london.py", "test_access.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` takes the browser through every page and the logins. The rest of it is long."""
    for item in items:
        if "browser" in item.fixturenames and item.path.name not in FIRST_BROWSER_TESTS:
            item.add_marker("long")


def pytest_collection_finish():
    """The libraries are loaded by now, and every collection would look through them again."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = (
            "failed",
            f"Nothing may be skipped in CI: {report.longrepr}",
        )
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRIMESCAPE_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture
def new_home(tmp_path, monkeypatch):
    """A home that does not exist yet, with the test's own folder as the current one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(params=["plain", "linked", "relative", "non-ASCII", "linked studies"])
def any_home(request, new_home, monkeypatch):
    """Each way that an administrator may name the home."""
    home, elsewhere = new_home, new_home.with_name("another disk")
    if request.param == "linked":
        elsewhere.mkdir(0o700)
        home.symlink_to(elsewhere.name)
    elif request.param == "relative":
        monkeypatch.setenv("CRIMESCAPE_HOME", f"../{home.parent.name}/./home")
    elif request.param == "non-ASCII":
        monkeypatch.setenv("CRIMESCAPE_HOME", str(home := home.with_name("Zoë [警察] *")))
    elif request.param == "linked studies":
        elsewhere.mkdir()
        home.mkdir(0o700)
        (home / "studies").symlink_to(elsewhere)
    return home


@pytest.fixture(scope="session")
def real_data():
    if not DATA.is_dir():
        pytest.skip(f"the real data are not at {DATA}; set CRIMESCAPE_DATA")
    return DATA


@pytest.fixture(scope="session")
def london(real_data):
    return load_study(real_data / "london")


@pytest.fixture(scope="session")
def san_francisco(real_data):
    return load_study(real_data / "san-francisco")


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo")).parent


@pytest.fixture(scope="session")
def demo(demo_folder):
    return load_study(demo_folder)


@pytest.fixture(scope="session")
def denver(real_data):
    """The export as it is written, with two more columns that pandas has read as times."""
    table = pd.read_csv(real_data / "tactics" / "denver-2022-2023.csv.gz", dtype=str)
    began, reported = (
        pd.to_datetime(table[each], format="%m/%d/%Y %I:%M:%S %p")
        for each in ("FIRST_OCCURRENCE_DATE", "REPORTED_DATE")
    )
    return table.assign(began=began, reported=reported)
