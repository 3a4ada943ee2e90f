import gc
import shutil

import pytest

from reports.papers import QUIET
from small_book import SETTINGS, TRIANGLES
from support import make_workspace, needs, run_flow


@pytest.fixture(scope="module")
def browser():
    """Only for a module at a time: Playwright keeps an event loop running, which Prefect would find."""
    from playwright.sync_api import sync_playwright

    chromium = needs(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def unrun(tmp_path):
    return make_workspace(tmp_path / "book", SETTINGS, triangles=TRIANGLES)


@pytest.fixture
def closed(unrun):
    """A workspace with one published quarter close."""
    run_flow(unrun, "reserve")
    return unrun


def pytest_collection_finish():
    """The libraries' millions of objects would otherwise be searched for garbage all through the tests."""
    gc.freeze()
    gc.set_threshold(50_000)
