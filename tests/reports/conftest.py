import shutil

import pytest

from reports.papers import QUIET
from support import needs


@pytest.fixture(scope="module")
def browser():
    """Only for a module at a time: Playwright keeps an event loop running, which Prefect would find."""
    from playwright.sync_api import sync_playwright

    chromium = needs(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)
