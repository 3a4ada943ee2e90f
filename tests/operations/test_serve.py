"""One real `statplan serve`, used as a company would use it. The tests run in order and share it."""

import json
import os
import signal
import sys
import threading
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest

from real_processes import command, serving, until
from small_book import RESERVE, SETTINGS, TRIANGLES, discounted, total
from statplan.cli.server import PRIVATE
from statplan.flows import FLOWS, find_flow
from statplan.store.workspace import Workspace
from support import ROOT, code_blocks, make_workspace

LATE_MISTAKE = (
    '[[reserve.selections]]\nsegment = "no such"\nmethod = "paid_chain_ladder"\nreason = "A slip"\n'
)

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the server is stopped with POSIX signals")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return make_workspace(tmp_path_factory.mktemp("serve") / "Motor book", SETTINGS, triangles=TRIANGLES)


@pytest.fixture(scope="module")
def served(book):
    with serving(book) as served:
        yield served


@pytest.fixture
def page(served, browser):
    with browser.new_page() as page:
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(served.url), lambda route: route.abort())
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
    return served.get(f"/deployments/name/{find_flow(flow).title}/statplan-motor-book")


def schedule_run(served, when):
    """A run that fell due at `when` and is only now picked up."""
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": when}}
    return served.post(f"/deployments/{deployment(served, 'reserve')['id']}/create_flow_run", state=state)[
        "id"
    ]


def ended(served, run_id, attempts=1):
    def state():
        run = served.get(f"/flow_runs/{run_id}")
        return (
            run["run_count"] >= attempts and run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and run
        )

    return until(state)


def press_retry(page, served, run_id):
    page.goto(f"{served.url}/runs/flow-run/{run_id}")
    page.get_by_role("button", name="Retry").click()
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
    [automation] = code_blocks(ROOT / "docs/operations.md", "python")
    environment = PRIVATE | {"PREFECT_API_URL": f"{served.url}/api", "PREFECT_HOME": str(book / ".prefect")}
    command("-c", f"{automation}\nnotify_failures({address!r})", program=[sys.executable], **environment)
    run_id = schedule_run(served, "2026-04-15T06:00:00Z")
    assert (
        "values 2026-03-31, but the data for it have not arrived" in ended(served, run_id)["state"]["message"]
    )
    assert "values 2026-03-31" in command("retry", run_id, "-w", book, exit_code=1).stderr
    assert served.get(f"/flow_runs/{run_id}")["run_count"] == 2
    assert until(lambda: messages)[0].startswith("Reserve close as of 2026-03-31: This scheduled run values")
    assert Workspace(book).published()[-1].as_of == date(2025, 12, 31)


def test_run_goes_through_the_deployment_and_writes_what_a_direct_run_would(served, book):
    output = command("run", "reserve", "--set", "reserve.discount.rate=0.07", "-w", book).stdout
    assert "✓ Read triangles" in output
    run = Workspace(book).published()[-1]
    assert served.get(f"/flow_runs/{run.prefect_run}")["deployment_id"] == deployment(served, "reserve")["id"]
    command("run", "reserve", "--direct", "--set", "reserve.discount.rate=0.07", "-w", book)
    assert {step.status for step in Workspace(book).published()[-1].steps} == {"reused"}


def test_another_workspace_deploys_to_this_server_as_to_a_teams(served, tmp_path):
    other = make_workspace(tmp_path / "other", SETTINGS, triangles=TRIANGLES)
    (other / "prefect.yaml").write_text(
        (ROOT / "prefect.yaml").read_text().replace("0 6 15 1,4,7,10 *", "0 7 20 2,5,8,11 *")
    )
    with serving(other, PREFECT_API_URL=f"{served.url}/api"):
        [schedule] = served.get("/deployments/name/Reserve close/statplan")["schedules"]
    assert schedule["schedule"]["cron"] == "0 7 20 2,5,8,11 *"
    assert not (other / ".prefect/prefect.db").exists()
    assert len(served.post("/deployments/filter")) == 2 * len(FLOWS)


def test_it_stops_cleanly_and_a_restart_duplicates_nothing(served, book):
    def state():
        deployments = served.post("/deployments/filter")
        return sorted((d["id"], len(d["schedules"])) for d in deployments), len(
            served.post("/work_pools/filter")
        )

    before, family = state(), served.family()
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert listening == {"127.0.0.1"}
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(60) == 0
    assert not psutil.wait_procs(family, timeout=1)[1]
    with serving(book, port=served.port) as again:
        assert state() == before
        family = again.family()
        again.process.kill()  # even so, nothing is left behind
        until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family))
