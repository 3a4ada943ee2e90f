import pytest

from small_book import SETTINGS, TRIANGLES
from support import make_workspace, run_flow


@pytest.fixture
def unrun(tmp_path):
    return make_workspace(tmp_path / "book", SETTINGS, triangles=TRIANGLES)


@pytest.fixture
def closed(unrun):
    """A workspace with one published quarter close."""
    run_flow(unrun, "reserve")
    return unrun
