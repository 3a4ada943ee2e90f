"""One real `statplan serve`, used as a company would use it. The tests run in order and share it."""

import json
import os
import signal
import stat
import sys
import threading
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import psutil
import pytest

import small_book
from real_processes import command, serving, until
from small_book import RESERVE, TRIANGLES, discounted, total
from statplan.cli.server import PRIVATE, free_port
from statplan.flows import FLOWS, find_flow
from statplan.store.files import account
from statplan.store.workspace import Workspace
from support import ROOT, cli, code_blocks, make_workspace

SETTINGS = small_book.SETTINGS + "[serve]\npassword = true\n[schedule]\nwait_days = 3\n"
LATE_MISTAKE = (
    '[[reserve.selections]]\nsegment = "no such"\nmethod = "paid_chain_ladder"\nreason = "A slip"\n'
)

pytestmark = [
    pytest.mark.skipif(os.name == "nt", reason="the server is stopped with POSIX signals"),
    pytest.mark.slow,
]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serve") / "Motor book"
    cli("init", folder)
    return make_workspace(folder, SETTINGS, triangles=TRIANGLES)


@pytest.fixture(scope="module")
def served(book):
    """Started by someone whose environment and profile lead to a team's database and server."""
    (book.parent / "profiles.toml").write_text(
        f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "http://127.0.0.1:{free_port()}/api"\n'
    )
    of_the_team = {
        "PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{book.parent / 'team.db'}",
        "PREFECT_PROFILES_PATH": str(book.parent / "profiles.toml"),
    }
    with serving(book, **of_the_team) as served:
        yield served


@pytest.fixture
def page(served, browser):
    with browser.new_page() as page:
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(served.url), lambda route: route.abort())
        page.goto(f"{served.url}/v2/")  # the current UI; the one at / goes in Prefect 3.10
        page.locator("input[type=password]").fill(served.password)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Deployments").first.wait_for()
        page.goto("about:blank")
        yield page


@pytest.fixture
def webhook():
    """A stand-in for a chat service: its address, and the messages that it has been sent."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", messages
        server.shutdown()


def deployment(served, flow):
    return served.get(f"/deployments/name/{find_flow(flow).title}/{flow}-statplan-motor-book")


def start_run(served, **request):
    return served.post(f"/deployments/{deployment(served, 'reserve')['id']}/create_flow_run", **request)["id"]


def schedule_run(served, when, **parameters):
    """A run that fell due at `when` and is only now picked up."""
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": when}}
    return start_run(served, state=state, parameters=parameters)


def log_of(served, run_id):
    """Once the run's process has ended, since a traceback would be the last thing that it logs."""

    def lines():
        return [
            line["message"] for line in served.post("/logs/filter", logs={"flow_run_id": {"any_": [run_id]}})
        ]

    def process_has_ended():
        with suppress(psutil.Error):
            return all(run_id not in process.environ().values() for process in served.family())

    until(lines)
    until(process_has_ended)
    return "\n".join(lines())


def summary_on(page, served, run_id):
    """The run's summary, as the browser renders it."""
    artifacts = served.post("/artifacts/filter", flow_runs={"id": {"any_": [run_id]}}, sort="CREATED_DESC")
    latest = next(artifact["id"] for artifact in artifacts if artifact["key"] == "reserve-summary")
    page.goto(f"{served.url}/v2/artifacts/artifact/{latest}")
    summary = page.get_by_test_id("markdown-display")
    summary.get_by_text("report.html").wait_for()
    return summary


def ended(served, run_id, attempts=1):
    def state():
        run = served.get(f"/flow_runs/{run_id}")
        return (
            run["run_count"] >= attempts and run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and run
        )

    return until(state)


def press_retry(page, served, run_id):
    page.goto(f"{served.url}/v2/runs/flow-run/{run_id}?tab=Details")
    page.get_by_role("button", name="Open menu").click()
    page.get_by_role("menuitem", name="Retry").click()
    page.get_by_role("alertdialog").or_(page.get_by_role("dialog")).get_by_role(
        "button", name="Retry"
    ).click()
    page.wait_for_function("!document.querySelector('[role=alertdialog], [role=dialog]')")
    page.goto("about:blank")  # its live charts would take a core


def test_every_flow_is_deployed_with_described_parameters(served):
    for flow in FLOWS:
        parameters = deployment(served, flow)["parameter_openapi_schema"]["properties"]
        assert {"workspace", "as_of", "overrides"} <= set(parameters)
        assert all(parameter["description"] for parameter in parameters.values())


def test_deployments_can_be_told_apart(served):
    deployed = [deployment(served, flow) for flow in FLOWS]
    assert all(flow in each["tags"] for flow, each in zip(FLOWS, deployed, strict=True))
    assert len({each["name"] for each in deployed}) == len({each["description"] for each in deployed}) == 5


def test_the_password_is_required_and_only_its_owner_can_read_it(served, book):
    assert stat.S_IMODE((book / ".prefect/password").stat().st_mode) == 0o600
    assert served.password not in served.said
    for auth in (None, ("statplan", "wrong")):
        assert httpx.post(f"{served.url}/api/flows/filter", auth=auth, trust_env=False).status_code == 401


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://example.com"}, {"Origin": "null"}, {"Host": "example.com"}]
)
def test_a_request_from_another_site_is_refused_even_with_the_password(served, headers):
    auth = tuple(served.password.split(":"))
    answer = httpx.post(f"{served.url}/api/flows/filter", headers=headers, auth=auth, trust_env=False)
    assert answer.status_code == 403
    assert "access-control-allow-origin" not in answer.headers


def test_a_teams_database_and_a_profiles_server_are_not_used_and_the_user_is_told(served, book):
    assert (book / ".prefect/prefect.db").exists()
    assert not (book.parent / "team.db").exists()
    assert 'profile "team" names the Prefect server' in served.said


def test_the_scheduler_plans_biennial_reviews_and_quarterly_closes(served):
    def planned(flow):
        runs = served.post(
            "/flow_runs/filter", deployments={"id": {"any_": [deployment(served, flow)["id"]]}}
        )
        return sorted(datetime.fromisoformat(run["expected_start_time"]) for run in runs)

    for flow in ("territory", "excess"):
        first = until(lambda flow=flow: planned(flow))[0]
        assert (first.year % 2, first.month, first.day) == (0, 1, 15)
    assert {(day.month, day.day) for day in until(lambda: planned("reserve"))} <= {
        (m, 15) for m in (1, 4, 7, 10)
    }


def test_a_second_serve_starts_nothing_and_a_port_in_use_is_explained(served, book, tmp_path):
    assert f"already being served at {served.url}" in command("serve", "-w", book).stdout
    other = make_workspace(tmp_path)
    assert "is in use" in command("serve", "--port", served.port, "-w", other, exit_code=1).stderr


def test_a_scheduled_run_fails_at_the_gate_and_retry_in_the_browser_completes_it(served, book, page):
    (book / "inputs/triangles.csv").write_text(TRIANGLES + "2025,2025,201\n")
    run_id = schedule_run(served, "2026-01-15T06:00:00Z")
    failed = ended(served, run_id)
    assert failed["state_type"] == "FAILED"
    assert "inputs/triangles.csv, line 8" in failed["state"]["message"]
    assert not Workspace(book).published()
    said = log_of(served, run_id)
    assert said.startswith(f"Run {Workspace(book).run(run_id).id} published nothing")
    assert "Rows that failed a check\n  inputs/triangles.csv, line 7" in said
    assert "Traceback" not in said and "\\n" not in said

    (book / "inputs/triangles.csv").write_text(
        TRIANGLES + "2026,2026,50\n"
    )  # later data do not move the date
    press_retry(page, served, run_id)
    completed = ended(served, run_id, attempts=2)
    assert (completed["state_type"], completed["name"]) == ("COMPLETED", "Reserve close as of 2025-12-31")
    assert (Workspace(book).published()[-1].as_of, total(book)) == (date(2025, 12, 31), RESERVE)

    artifacts = served.post("/artifacts/filter", flow_runs={"id": {"any_": [run_id]}})
    assert {"reserve-summary", "reserve-validation", "reserve-validation-rows"} <= {
        a["key"] for a in artifacts
    }
    steps = served.post("/task_runs/filter", flow_runs={"id": {"any_": [run_id]}})
    gates = [(step["state_type"], step["run_count"]) for step in steps if step["name"] == "Check the data"]
    assert ("FAILED", 1) in gates  # bad data are not tried again
    summary = summary_on(page, served, run_id).inner_text()
    assert f"Reserve: {RESERVE}\n" in summary and "review" in summary

    def edges():
        nodes = dict(served.get(f"/flow_runs/{run_id}/graph-v2")["nodes"])
        found = {(nodes[p["id"]]["label"], node["label"]) for node in nodes.values() for p in node["parents"]}
        return any(last == "Gather the results" for _, last in found) and found

    assert {("Read triangles", "Check the data"), ("Check the data", "Develop the triangles")} <= until(edges)
    assert ("Set the discount curve", "Discount the reserves") in edges()
    assert ("Set the discount curve", "Develop the triangles") not in edges()  # it only came before


def test_unreadable_cells_are_shown_as_they_were_typed(served, book, page):
    typed = ["**1**", "[a](http://127.0.0.1/a)", "<b>2</b>|`3`", "www.example.com"]
    rows = "".join(f"20{year},2025,{cell}\n" for year, cell in enumerate(typed, 10))
    (book / "inputs/triangles.csv").write_text(TRIANGLES + rows)
    run_id = start_run(served)
    assert ended(served, run_id)["state_type"] == "FAILED"
    summary = summary_on(page, served, run_id)
    text = summary.inner_text().replace("\u2060", "")
    assert all(f'"{cell}" is not a number' in text for cell in typed)
    assert "Retry" in text
    assert summary.locator("a, b, strong, em, code, img").count() == 0
    assert Workspace(book).run(run_id).started_by.startswith("Prefect UI or API")


def test_a_deployment_does_not_run_in_another_workspace(served, tmp_path):
    other = make_workspace(tmp_path, SETTINGS, triangles=TRIANGLES)
    refused = ended(served, start_run(served, parameters={"workspace": str(other)}))
    assert "may not run in" in refused["state"]["message"]
    assert not (other / "runs").exists()


def test_a_late_step_fails_and_retry_in_the_browser_does_not_read_the_files_again(served, book, page):
    (book / "inputs/triangles.csv").write_text(TRIANGLES)
    (book / "statplan.toml").write_text(SETTINGS + LATE_MISTAKE)
    run_id = schedule_run(served, "2026-02-01T06:00:00Z")
    assert ended(served, run_id)["state_type"] == "FAILED"
    steps = Workspace(book).run(run_id).steps
    assert [step.status for step in steps if step.name in ("read_input", "gate")] == ["computed"] * 2
    assert steps[-1].status == "failed"

    (book / "statplan.toml").write_text(SETTINGS.replace("0.05", "0.03"))
    press_retry(page, served, run_id)
    assert ended(served, run_id, attempts=2)["state_type"] == "COMPLETED"
    steps = Workspace(book).run(run_id).steps
    assert [step.status for step in steps if step.name in ("read_input", "gate")] == ["reused"] * 2
    assert total(book, "discounted") == pytest.approx(discounted(0.03), rel=1e-4)


def test_a_quarter_whose_data_have_not_arrived_fails_notifies_and_keeps_its_date(served, book, webhook):
    address, messages = webhook
    (book / "inputs/triangles.csv").write_text(TRIANGLES)
    [automation] = code_blocks(ROOT / "docs/operations.md", "python")
    environment = PRIVATE | served.environment | {"PREFECT_HOME": str(book / ".prefect")}
    command("-c", f"{automation}\nnotify_failures({address!r})", program=[sys.executable], **environment)
    run_id = schedule_run(served, "2026-04-15T06:00:00Z")
    message = ended(served, run_id)["state"]["message"]
    assert "values 2026-03-31, but the data for it have not arrived" in message
    assert "It has waited the 3 days" in message
    assert "values 2026-03-31" in command("retry", run_id, "-w", book, exit_code=1).stderr
    assert served.get(f"/flow_runs/{run_id}")["run_count"] == 2
    assert until(lambda: messages)[0].startswith("Reserve close as of 2026-03-31: This scheduled run values")
    assert Workspace(book).published()[-1].as_of == date(2025, 12, 31)


def test_a_run_waits_a_day_for_a_late_segment_and_then_publishes(served, book):
    header, *rows = TRIANGLES.splitlines()
    both = [f"{segment},{row}" for segment in ("all", "home") for row in rows]
    late = [row for row in both if not (row.startswith("home") and ",2025," in row)]
    (book / "inputs/triangles.csv").write_text("\n".join([f"segment,{header}", *late]))
    due = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=1)
    run_id = schedule_run(served, due.isoformat(), as_of="2025-12-31")
    assert '"home" ends at 2024-12-31' in log_of(served, run_id)
    waiting = served.get(f"/flow_runs/{run_id}")
    assert (waiting["state_type"], waiting["state_name"]) == ("SCHEDULED", "AwaitingData")
    assert datetime.fromisoformat(waiting["next_scheduled_start_time"]) == due + timedelta(days=1)

    (book / "inputs/triangles.csv").write_text("\n".join([f"segment,{header}", *both]))
    tomorrow = {"scheduled_time": datetime.now(UTC).isoformat()}  # has come
    state = {"type": "SCHEDULED", "name": "AwaitingData", "state_details": tomorrow}
    served.post(f"/flow_runs/{run_id}/set_state", state=state, force=True)
    assert ended(served, run_id, attempts=2)["state_type"] == "COMPLETED"
    assert total(book) == 2 * RESERVE


def test_run_goes_through_the_deployment_and_writes_what_a_direct_run_would(served, book):
    output = command("run", "reserve", "--set", "reserve.discount.rate=0.07", "-w", book).stdout
    assert "✓ Read triangles" in output
    run = Workspace(book).published()[-1]
    assert served.get(f"/flow_runs/{run.prefect_run}")["deployment_id"] == deployment(served, "reserve")["id"]
    assert run.started_by == account()
    assert f"{served.url}/v2/runs/flow-run/{run.prefect_run}" in output
    command("run", "reserve", "--direct", "--set", "reserve.discount.rate=0.07", "-w", book)
    assert {step.status for step in Workspace(book).published()[-1].steps} == {"reused"}


def test_another_workspace_deploys_to_this_server_as_to_a_teams(served, tmp_path):
    other = make_workspace(tmp_path / "other", SETTINGS, triangles=TRIANGLES)
    (other / "prefect.yaml").write_text(
        (ROOT / "prefect.yaml").read_text().replace("0 6 15 1,4,7,10 *", "0 7 20 2,5,8,11 *")
    )
    with serving(other, **served.environment):
        [schedule] = served.get("/deployments/name/Reserve close/statplan")["schedules"]
    assert schedule["schedule"]["cron"] == "0 7 20 2,5,8,11 *"
    assert not (other / ".prefect/prefect.db").exists()
    assert len(served.post("/deployments/filter")) == 2 * len(FLOWS)


def test_a_workspace_of_the_same_name_may_not_take_over_the_deployments(served, book, tmp_path):
    namesake = tmp_path / book.name
    cli("init", namesake)
    before = deployment(served, "reserve")["pull_steps"]
    said = command("serve", "-w", namesake, exit_code=1, **served.environment).stderr
    assert str(book) in said and 'Replace "statplan-motor-book"' in said
    assert deployment(served, "reserve")["pull_steps"] == before


def test_it_stops_cleanly_and_a_restart_duplicates_nothing_and_ends_only_its_own_runs(served, book):
    def state():
        deployments = served.post("/deployments/filter")
        return sorted((d["id"], len(d["schedules"])) for d in deployments), len(
            served.post("/work_pools/filter")
        )

    others = served.get("/deployments/name/Reserve close/statplan")["id"]
    theirs = served.post(f"/deployments/{others}/create_flow_run", state={"type": "RUNNING"})["id"]
    ours = start_run(served, state={"type": "RUNNING"})
    later = {"scheduled_time": (datetime.now(UTC) + timedelta(days=1)).isoformat()}
    waiting = start_run(served, state={"type": "SCHEDULED", "name": "AwaitingData", "state_details": later})
    before, family = state(), served.family()
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert listening == {"127.0.0.1"}
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(60) == 0
    assert not psutil.wait_procs(family, timeout=1)[1]
    with serving(book, port=served.port) as again:
        assert (state(), again.password) == (before, served.password)
        states = [again.get(f"/flow_runs/{run}")["state_type"] for run in (ours, theirs, waiting)]
        assert states == ["CRASHED", "RUNNING", "SCHEDULED"]
        family = again.family()
        again.process.kill()  # even so, nothing is left behind
        until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family))
