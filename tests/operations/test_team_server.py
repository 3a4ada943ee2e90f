"""Runs against a server named by PREFECT_API_URL: on real files, and shared with a real Dask cluster."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from real_processes import command, serving, until
from statplan import load
from statplan.cli.server import PRIVATE, free_port
from statplan.store.workspace import Workspace
from support import ROOT, make_workspace, run_flow, shared

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with serving(make_workspace(tmp_path_factory.mktemp("team"))) as served:
        yield served


def run_on(team, workspace, *arguments, exit_code=0):
    done = command("run", *arguments, "-w", workspace, PREFECT_API_URL=f"{team.url}/api", exit_code=exit_code)
    run = Workspace(workspace).runs()[-1]
    assert team.get(f"/flow_runs/{run.prefect_run}")["state_type"] == ("FAILED" if exit_code else "COMPLETED")
    return done


def test_a_workspace_without_the_password_setting_is_served_with_a_warning(team):
    assert "This server has no password" in team.said
    assert team.password is None
    assert {each["name"] for each in team.post("/deployments/filter")} == {"statplan-team0"}  # as in 0.1.0


def test_belgian_policies_give_a_territory_for_every_postcode(team, tmp_path):
    settings = f"""
        [inputs.experience]
        path = '{shared("territory/beMTPL97.csv.gz")}'
        columns = {{ town = "postcode", exposure = "expo", claims = "nclaims", losses = "amount" }}
        derive = {{ coverage = "'liability'" }}
    """
    run_on(team, make_workspace(tmp_path, settings), "territory")
    towns = load("town_index", tmp_path)
    assert len(towns) == 583
    assert towns["territory"].notna().all()
    assert (towns["final_index"] > 0).all()
    assert (load("town_coverage", tmp_path)["claims"] == 0).sum() == 9


def test_schedule_p_gives_discounted_reserves_for_132_insurers(team, tmp_path):
    """tests/reserve compares the same file with chainladder."""
    settings = f"""
        reserve.discount.rate = 0.05
        [inputs.triangles]
        path = '{shared("schedule_p/wkcomp_pos.csv")}'
        derive = {{ incurred = "IncurLoss_D - BulkLoss_D" }}
        [inputs.triangles.columns]
        segment = "GRCODE"
        origin = "AccidentYear"
        valuation = "DevelopmentYear"
        paid = "CumPaidLoss_D"
    """
    run_on(team, make_workspace(tmp_path, settings), "reserve", "--as-of", "1997-12-31")
    reserves = load("reserves", tmp_path)
    assert reserves["segment"].nunique() == 132
    unestimated = set(reserves["segment"][reserves["discounted"].isna()])
    assert len(unestimated) < 10
    assert unestimated <= set(load("notes", tmp_path)["subject"])


def test_pinto_and_gogols_exhibit_2_gives_their_exhibit_6(team, tmp_path):
    def exhibit(name):
        rows = pd.read_csv(files("statplan.data") / f"pinto_gogol_{name}.csv")
        return rows[rows["line"] == "mc"].drop(columns="line")

    observed = exhibit("observed").query("alae == 'included'").drop(columns="alae").melt("retention")
    observed[["age_from", "age_to"]] = observed.pop("variable").str.split("-", expand=True)
    run_on(
        team, make_workspace(tmp_path, excess_factors=observed.rename(columns={"value": "factor"})), "excess"
    )
    printed = exhibit("fitted").dropna(subset="age_to").drop(columns="b")
    printed = printed.melt(["age_from", "age_to"], var_name="retention").astype(float)
    both = printed.merge(
        load("excess_development", tmp_path).dropna(subset="age_to").astype({"age_to": float})
    )
    assert len(both) == len(printed) > 100
    assert both["fitted"].to_numpy() == pytest.approx(both["value"].to_numpy(), abs=0.001)


def test_prefect_deploy_all_works_from_a_workspace(team, tmp_path):
    assert (ROOT / "prefect.yaml").read_text() == files("statplan.flows").joinpath("prefect.yaml").read_text()
    shutil.copy(ROOT / "prefect.yaml", make_workspace(tmp_path))
    team.post("/work_pools/", name="statplan", type="process")
    environment = PRIVATE | {"PREFECT_API_URL": f"{team.url}/api", "PREFECT_HOME": str(tmp_path / "home")}
    prefect = (sys.executable, "-m", "prefect", "--no-prompt")
    command("deploy", "--all", program=prefect, folder=tmp_path, **environment)
    [pull] = team.get("/deployments/name/Territory review/statplan")["pull_steps"]
    assert list(pull.values()) == [{"directory": str(tmp_path)}]


def test_a_server_that_does_not_answer_is_named(tmp_path):
    nowhere = f"http://127.0.0.1:{free_port()}/api"
    environment = {
        "PREFECT_API_URL": nowhere,
        "PREFECT_HOME": str(tmp_path),
        "PREFECT_CLIENT_MAX_RETRIES": "0",
    }
    done = command("run", "reserve", "-w", make_workspace(tmp_path), exit_code=1, **environment)
    assert f"{nowhere} cannot be used" in done.stderr


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    environment = PRIVATE | {"PREFECT_HOME": str(tmp_path_factory.mktemp("workers"))}
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, env=environment, **loopback) as local, Client(local):
        yield local


def many_segments(folder):
    """Simulated: enough triangles for four batches, in three files, and two more tables to read."""
    draws = np.random.default_rng(3)
    cells = [
        (f"S{s}", 2020 + origin, 12 * lag)
        for s in range(350)
        for origin in range(6)
        for lag in range(1, 7 - origin)
    ]
    rows = pd.DataFrame(cells, columns=["segment", "origin", "age"])
    rows["paid"] = draws.gamma(20, 1000 / rows["age"])
    rows["paid"] = rows.groupby(["segment", "origin"])["paid"].cumsum()
    settings = '[reserve]\nranges = ["mack", "bootstrap"]\ndiscount.curve = true\nrisk.draws = 1000\n'
    curve, booked = "date,tenor,rate\n2025-12-31,1,4%\n", "segment,origin,reserve\nS1,2025,100\n"
    (make_workspace(folder, settings, yield_curve=curve, booked_reserves=booked) / "inputs/triangles").mkdir()
    for name, part in rows.groupby(rows["origin"] % 3):
        part.to_csv(folder / f"inputs/triangles/{name}.csv", index=False)
    return folder


@pytest.mark.parametrize("kill_a_worker", [False, True])
def test_a_cluster_gives_the_same_numbers(team, cluster, tmp_path, kill_a_worker):
    alone, shared_out = many_segments(tmp_path / "alone"), many_segments(tmp_path / "shared")
    run_flow(alone, "reserve")

    def busy_with_ranges():
        if not any(
            step.name == "batch_segments" for run in Workspace(shared_out).runs() for step in run.steps
        ):
            return None
        drafts = list(shared_out.glob("artefacts/.drafts/*"))
        busy = [address for address, worker in cluster.scheduler.workers.items() if worker.processing]
        return drafts and [nanny.pid for nanny in cluster.workers.values() if nanny.worker_address in busy]

    tasks_before = cluster.scheduler.n_tasks
    with ThreadPoolExecutor() as pool:
        running = pool.submit(
            run_on, team, shared_out, "reserve", "--set", f"engine.cluster={cluster.scheduler_address}"
        )
        if kill_a_worker:
            victim = psutil.Process(until(lambda: running.done() or busy_with_ranges(), pause=0.01)[0])
            victim.kill()
        running.result()
    assert cluster.scheduler.n_tasks >= tasks_before + 9  # two tables, three files and four batches
    tables = [
        {name: t.sha256 for name, t in Workspace(w).runs()[0].tables.items()} for w in (alone, shared_out)
    ]
    assert "reserve_ranges" in tables[0]
    assert tables[0] == tables[1]


def test_a_fault_found_by_a_worker_is_told_plainly_and_leaves_nothing(team, cluster, tmp_path):
    book = many_segments(tmp_path)
    with (book / "statplan.toml").open("a") as settings:
        settings.write('[inputs.triangles]\nderive.premium = "nosuch(paid)"\n')
    done = run_on(team, book, "reserve", "--set", f"engine.cluster={cluster.scheduler_address}", exit_code=1)
    assert "cannot be worked out for inputs/triangles/0.csv" in done.stderr
    assert "Traceback" not in done.stderr
    assert list(book.glob("artefacts/.drafts/*")) == []
