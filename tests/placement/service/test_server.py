"""A real server on loopback, driven over HTTP and through its page."""

import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

import placement
from placement import StudyError
from placement.service.settings import Settings
from placement.service.store import MIGRATIONS, Store
from tests.helpers import click_at, serious_findings, shown
from tests.serving import SLOW, Server

pytestmark = pytest.mark.xdist_group("server")
TOKEN = "a-token-for-the-tests"


def folder_with(demo_study, folder):
    shutil.copytree(demo_study.parent, folder / "data")
    return folder


@pytest.fixture(scope="module")
def server(demo_study, tmp_path_factory):
    with Server(
        folder_with(demo_study, tmp_path_factory.mktemp("service")), "--max-queue", "20", "--workers", "1"
    ) as own:
        yield own


def test_a_comparison_from_submission_to_results(server, demo_study):
    assert server("GET", "/healthz").json()["status"] == "ok"
    assert "/jobs/{job}/geojson" in server("GET", "/openapi.json").json()["paths"] and server("GET", "/docs").ok
    body = {"scenarios": ["base", "blind"], "targets": ["50 MW", "9 GW"], "format": "csv"}
    accepted = server("POST", f"/studies/{server.demo()}/comparisons", json=body)
    job = accepted.json()["id"]
    assert accepted.status_code == 202 and server.until(job)["state"] == "done"
    rows, expected = (
        server("GET", f"/jobs/{job}/summary").json(),
        placement.load(demo_study).optimize("50 MW", scenario="blind"),
    )
    assert [row["status"] for row in rows] == ["optimal", "infeasible"] * 2 and "cannot reach" in rows[1]["message"]
    assert rows[2]["total_cost"] == pytest.approx(expected.summary["total_cost"])
    features = server("GET", f"/jobs/{job}/geojson?scenario=blind&target=0.05GW").json()["features"]
    assert [each["geometry"]["coordinates"][0] for each in features] == pytest.approx(
        expected.turbines.to_crs(4326).geometry.x.tolist()
    )
    assert "blind/50-MW/turbines.csv" in server("GET", f"/jobs/{job}/files").json()
    assert server("GET", f"/jobs/{job}/files/summary.csv").text.startswith("scenario,target")
    assert "<h1>Synthetic countryside</h1>" in server("GET", f"/jobs/{job}/report").text
    for path, status in {"geojson": 422, "geojson?scenario=base&target=9GW": 404, "files/..%2Fmap.json": 404}.items():
        assert server("GET", f"/jobs/{job}/{path}").status_code == status
    assert (server("DELETE", f"/jobs/{job}").status_code, server("GET", f"/jobs/{job}").status_code) == (204, 404)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_does_not_wait_on_its_standard_input(server):
    server.until(server.plan(server.demo(), "10 MW").json()["id"])
    assert [os.path.realpath(f"/proc/{each.pid}/fd/0") for each in server.process.children()] == [os.devnull]


def test_a_plan_with_wakes_and_a_calibration(demo_with_wakes, tmp_path):
    data, own = folder_with(demo_with_wakes, tmp_path) / "data", placement.load(demo_with_wakes)
    plan = own.optimize("30 MW", gap=0.05)
    slower = own.with_changes(wind={"correction": {"factor": 0.9}}).evaluate(plan.turbines[["type", "geometry"]])
    slower.turbines.eval("metered_mwh = 8760 * mean_mw")[["type", "metered_mwh", "geometry"]].to_file(data / "a.gpkg")
    with Server(tmp_path, "--workers", "1") as server:
        study = server("POST", "/studies/upload", data="extends: study.yaml\nlayers: {fleet: a.gpkg}").json()["id"]
        job = server.until(server.plan(study, "30 MW", gap=0.05).json()["id"])["id"]
        (row,) = server("GET", f"/jobs/{job}/summary").json()
        assert [row["mean_mw"], row["wake_loss"]] == pytest.approx([plan.summary["mean_mw"], plan.summary["wake_loss"]])
        assert server("POST", f"/studies/{study}/calibrations", json={"fleet": "../a.gpkg"}).status_code == 422
        job = server.until(server("POST", f"/studies/{study}/calibrations", json={"fleet": "fleet"}).json()["id"])["id"]
        fit = yaml.safe_load(server("GET", f"/jobs/{job}/files/calibration.yaml").text)["wind"]["correction"]
        assert fit["factor"] == pytest.approx(0.9, abs=5e-3)
        assert {server("GET", f"/jobs/{job}/{part}").status_code for part in ("report", "geojson")} == {404}


def test_the_commands_in_the_docs(server, tmp_path):
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    guide = Path(__file__).parents[3] / "docs/guides/service.md"
    script = re.search(r"```sh\n(.*?)```", guide.read_text(), re.S)[1]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    environment["TOKEN"] = server.token
    subprocess.run(
        ["bash", "-ec", script.replace("http://127.0.0.1:8000", server.url)], cwd=tmp_path, env=environment, check=True
    )
    assert (
        sum(
            each["properties"]["mean_mw"]
            for each in json.loads((tmp_path / "turbines.geojson").read_text())["features"]
        )
        >= 80
    )


def test_only_who_has_the_printed_link_gets_in(server):
    assert server.link == f"{server.url}/?token={server.token}" and len(server.token) >= 32
    routes = server("GET", "/openapi.json", {}).json()["paths"]
    calls = [(method, path) for path in routes for method in routes[path] if path != "/healthz"]
    assert {server(method, path, {}).status_code for method, path in calls} == {401}
    assert [server("GET", f"/jobs?token={token}", {}).status_code for token in (server.token, "é", "")] == [
        200,
        401,
        401,
    ]


def test_bad_requests_get_a_quick_clear_refusal(server):
    study = server.demo()
    refusals = [
        (server.plan(study, "50"), 422, "is not a target"),
        (server.plan(study, "50 MW", scenario="blnd"), 422, "Did you mean 'blind'"),
        (server.plan(study, "50 MW", gap=2), 422, "body.gap"),
        (server.plan("nope", "50 MW"), 404, "no such study"),
        (
            server("POST", f"/studies/{study}/comparisons", json={"targets": [f"{mw} MW" for mw in range(99)]}),
            422,
            "297 plans",
        ),
        (server("POST", "/studies", json={"path": "../state/jobs.sqlite"}), 422, "inside its data folder"),
        (
            server("POST", "/studies/upload", data="extends: study.yaml\ngrid: {cell_m: 5}"),
            422,
            "line 2: this grid has",
        ),
        (server("POST", "/studies/upload", data="a: [b"), 422, "not valid YAML"),
        (server("POST", "/studies/upload", data="#" * 1_000_001), 413, "at most 1,000,000 bytes"),
        (server("POST", "/studies/upload", data=iter([b"#" * 1_000_001])), 413, "at most 1,000,000 bytes"),
        (server("GET", "/studies", headers={"Host": "rebound.invalid"}), 401, "its token"),
        (server("POST", "/studies/upload", headers={"Origin": "http://other.invalid"}, data=SLOW), 401, "its token"),
    ]
    assert [
        (answer.status_code, answer.text)
        for answer, status, text in refusals
        if answer.status_code != status or text not in answer.json()["detail"]
    ] == []


def test_fifty_requests_at_once_finish_or_are_refused_and_a_job_can_be_cancelled(server):
    study, busy = server.demo(), server.busy(600)
    with ThreadPoolExecutor(50) as pool:
        answers = list(pool.map(lambda mw: server.plan(study, f"{mw} MW", gap=0.01), range(100, 150)))
    assert sorted(answer.status_code for answer in answers) == [202] * 20 + [429] * 30
    assert all("Retry-After" in answer.headers for answer in answers if not answer.ok)
    assert server("GET", f"/jobs/{busy}/summary").status_code == 409
    assert server("POST", f"/jobs/{busy}/cancel").json()["state"] == "cancelled"
    for mw, answer in enumerate(answers, 100):
        if answer.ok:
            job = answer.json()["id"]
            assert server.until(job)["state"] == "done"
            assert server("GET", f"/jobs/{job}/summary").json()[0]["target_mw"] == mw


def test_a_job_gives_the_sound_and_flicker_at_homes(server):
    permit = "extends: study.yaml\nsound: {method: interim}\nflicker: {shutdown: true}"
    study = server("POST", "/studies/upload", data=permit).json()["id"]
    job = server.plan(study, "5 MW", gap=0.01, homes=True, format="csv").json()["id"]
    assert server.until(job)["state"] == "done"
    (summary,) = server("GET", f"/jobs/{job}/summary").json()
    homes = pd.read_csv(io.StringIO(server("GET", f"/jobs/{job}/files/base/5-MW/homes.csv").text))
    assert summary["loudest_dba"] == pytest.approx(homes["sound_dba"].max()) and homes["flicker_hours"].max() <= 30
    assert "base/5-MW/contours.gpkg" in server("GET", f"/jobs/{job}/files").json()


def test_a_job_shows_its_gap_stops_with_its_best_plan_and_starts_another(server):
    job = server.busy(600)
    best = server.until(job, lambda answer: (answer["progress"]["best"] or {}).get("gap"))["progress"]["best"]
    assert (best["target"], best["unit"]) == ("150 MW", "EUR")
    assert best["gap"] == pytest.approx(1 - best["bound"] / best["objective"])
    study = server("GET", f"/jobs/{job}").json()["study"]
    waiting = server.plan(study, "150 MW", gap=0.9, start=job).json()["id"]
    assert server("POST", f"/jobs/{waiting}/stop").status_code == 409
    assert server("POST", f"/jobs/{job}/stop").ok
    assert any("was stopped" in warning for warning in server.until(job)["warnings"])
    assert server.until(waiting)["state"] == "done"
    (stopped,), (started,) = (server("GET", f"/jobs/{each}/summary").json() for each in (job, waiting))
    assert stopped["status"] == "feasible" and started["status"] == "optimal"
    assert started["objective"] <= stopped["objective"] * (1 + 1e-12) <= best["objective"] * (1 + 1e-11)
    for start in (f"../jobs/{job}", "study.yaml", "abc"):
        failed = server.until(server.plan(study, "50 MW", start=start).json()["id"])
        assert "neither a layer of the study nor a finished job" in failed["message"]


def test_the_page(server, page, demo_study):
    sites = placement.load(demo_study).sites()
    page.goto(server.link)
    shown(page, "base", "50 MW", len(sites.optimize("50 MW", gap=1e-3).turbines))
    assert not page.is_visible("#login") and server.token not in page.url
    page.reload()
    shown(page, "base", "50 MW", len(sites.optimize("50 MW", gap=1e-3).turbines))
    page.locator("#share").fill("400")
    target = page.input_value("#target")
    shown(page, "base", target, len(sites.optimize(target, gap=1e-3).turbines))
    before = page.locator("#map").screenshot()
    page.locator("#weight").fill("0")
    page.wait_for_selector("#headline:has-text('left out of the choice')")
    shown(page, "base", target, len(sites.weighted(0).optimize(target, gap=1e-3).turbines))
    assert page.locator("#map").screenshot() != before
    assert "Turbine e1" in click_at(page, *page.evaluate("[view.sites.x[0], view.sites.y[0]]"))
    with page.expect_download() as download:
        page.click("#download")
    assert json.loads(download.value.path().read_text())["type"] == "FeatureCollection"
    page.select_option("#shading", "damage")
    assert "Loss of each home" not in page.inner_text("#legend")
    with page.expect_request(lambda request: request.method == "DELETE"):  # of the job before, once the next is shown
        page.check("#private")
    page.select_option("#shading", "damage")
    assert "Loss of each home" in page.inner_text("#legend") and "Alderbridge" in page.evaluate("view.names")
    assert page.errors == [] and serious_findings(page) == []
    assert [url for url in page.requests if not url.startswith((server.url, "data:", "blob:"))] == []


def test_a_killed_server_loses_no_accepted_job_and_a_token_guards_it(demo_study, tmp_path):
    with Server(folder_with(demo_study, tmp_path), "--workers", "1", token=TOKEN) as first:
        assert [
            first("GET", "/studies", headers).status_code for headers in ({}, {"Authorization": "Bearer x"}, None)
        ] == [401, 401, 200]
        assert first("GET", "/healthz", {}).ok and first.link == first.url
        study = first.demo()
        jobs = [first.busy(4), first.plan(study, "50 MW").json()["id"]]
        assert [first("GET", f"/jobs/{job}").json()["state"] for job in jobs] == ["running", "queued"]
        workers = first.process.children()
        first.process.kill()
    with Server(tmp_path, "--workers", "1", token=TOKEN) as second:
        assert [second.until(job)["state"] for job in jobs] == ["done", "done"]
        assert second("GET", f"/jobs/{jobs[0]}/summary").json()[0]["mean_mw"] >= 150
        assert not any(worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers)
        with pytest.raises(StudyError, match="another service is using it"):
            Store(tmp_path / "state")


def test_any_address_but_loopback_needs_a_token(tmp_path):
    """Only the settings are made: nothing listens."""
    (data := tmp_path / "data").mkdir()
    for keys, message in [
        ({"host": "0.0.0.0"}, "needs a token"),
        ({"host": ""}, "needs a token"),
        ({"token": "short"}, "16 or more"),
    ]:
        with pytest.raises(StudyError, match=message):
            Settings(data, tmp_path / "state", **keys)
    with pytest.raises(StudyError, match="lies in the data folder"):
        Settings(data, data / "state")


def test_the_store_has_a_schema_version(tmp_path):
    Store(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (len(MIGRATIONS),)
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(StudyError, match="a later version"):
        Store(tmp_path)


def finished(server, study, route, **body):
    accepted = server("POST", f"/studies/{study}/{route}", json=body)
    assert accepted.status_code == 202, accepted.text
    answer = server.until(job := accepted.json()["id"])
    assert answer["state"] == "done", answer["message"]
    return job, server("GET", f"/jobs/{job}/summary").json(), server("GET", f"/jobs/{job}/files").json()


def test_a_pathway_valuations_and_generators(server):
    study = server.demo()
    job, years, files = finished(server, study, "pathways", targets={"2030": "20 MW", "2035": "40 MW"})
    assert [row["mean_mw"] >= mw for row, mw in zip(years, (20, 40), strict=True)] == [True, True]
    assert "pathway.csv" in files and "Year by year" in server("GET", f"/jobs/{job}/report").text
    assert server("GET", f"/jobs/{job}/geojson").status_code == 404
    _, plans, files = finished(server, study, "valuations", target="20 MW", valuations=["base", "ruhnau"], report=False)
    assert plans[2]["worst_regret"] == min(row["worst_regret"] for row in plans) and "valuations.csv" in files
    _, generators, files = finished(server, study, "generators", buses="districts", id="id", target="20 MW")
    assert sum(row["p_nom"] * row["p_max_pu"] for row in generators) >= 20 and "generators.csv" in files
    for route, body in (
        ("pathways", {}),
        ("pathways", {"targets": {"2030": "2 km2"}}),
        ("generators", {"buses": "districts", "record": "data/prices.csv"}),
        ("evaluations", {"layer": "data/districts.geojson"}),
    ):
        assert server("POST", f"/studies/{study}/{route}", json=body).status_code == 422


def test_zones_are_drawn_and_scored(server):
    text = "extends: study.yaml\nzones: {mw_per_km2: 15, worth_per_mwh: 70}\ntargets: [2 % of land]"
    study = server("POST", "/studies/upload", data=text).json()["id"]
    _, (plan,), files = finished(server, study, "plans", target="2 % of land")
    assert plan["share_of_land"] == pytest.approx(0.02, abs=1e-3) and f"{plan['folder']}/zones.parquet" in files
    job, (scored,), files = finished(server, study, "evaluations", layer="districts", report=False)
    broken = server("GET", f"/jobs/{job}/violations").json()
    assert len(broken) == scored["violations"] > 0 and {row["kind"] for row in broken} == {"exclusion"}
    assert any(name.endswith("violations.csv") for name in files)
    assert scored["share_of_land"] == pytest.approx(1, abs=0.01)
