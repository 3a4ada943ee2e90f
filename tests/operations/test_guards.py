"""The parts of serving that need no server."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from statplan.cli.password import own_password, password_file
from statplan.settings.loading import load_settings
from statplan.store.workspace import Workspace
from support import cli, make_workspace


def test_init_asks_for_a_password_and_a_wait_but_an_older_workspace_has_neither(tmp_path):
    cli("init", tmp_path / "new")
    new, old = load_settings(tmp_path / "new"), load_settings(make_workspace(tmp_path / "old"))
    assert (new.serve.password, new.schedule.wait_days) == (True, 14)
    assert (old.serve.password, old.schedule.wait_days) == (False, 0)


@pytest.mark.skipif(os.name == "nt", reason="it uses POSIX permissions")
def test_a_password_is_kept_until_others_could_have_read_it(tmp_path):
    workspace = Workspace(make_workspace(tmp_path))
    workspace.prefect_home.mkdir()
    first = own_password(workspace)
    assert own_password(workspace) == first
    password_file(workspace).chmod(0o644)
    assert own_password(workspace) != first
    assert not password_file(workspace).stat().st_mode & 0o077


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wait_days", "hours_late", "next_day"), [(0, 0, None), (2, 0, 1), (2, 25, 2), (2, 48, None), (9, 100, 5)]
)
def test_a_late_run_is_tried_daily_at_its_own_time_for_the_days_stated(wait_days, hours_late, next_day):
    from statplan.engine.prefect_deployment import next_try

    due = datetime(2026, 1, 15, 6, tzinfo=UTC)
    again = next_try(due, wait_days, now=due + timedelta(hours=hours_late, minutes=1))
    assert again == (next_day and datetime(2026, 1, 15 + next_day, 6, tzinfo=UTC))
