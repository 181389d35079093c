import pytest

from support.server import Tab, chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("Chromium is not on PATH; install it, or set CHROMIUM")
    with chromium() as running:
        yield running


@pytest.fixture
def tab(browser, server):
    """A tab on the module's server. Any error in the page or the server's log fails the test."""
    opened = Tab(browser, server)
    yield opened
    opened.page.close()
    assert opened.errors == []
    assert opened.outside == []
    assert "Traceback" not in (log := server.log.read_text()), log
