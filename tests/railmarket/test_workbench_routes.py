import json
import socket
import tempfile
import time

import psutil
import pytest

import railmarket
from railmarket.workbench.security_middleware import MAX_REQUEST_BYTES, MAX_UPLOAD_BYTES
from tests.railmarket.served import duel

FIRST = ("operators", 0, "services", 0)


@pytest.fixture
def workbench(server):
    return server.reset()


def test_it_listens_on_loopback_alone(workbench):
    sockets = psutil.Process(workbench.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_port_in_use_is_bad_input(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("serve", "--port", taken.getsockname()[1], "--no-browser")
    assert done.code == 2
    assert "--port" in done.err


@pytest.mark.parametrize(
    "headers",
    [{"Host": "other.test"}, {"Host": "localhost.other.test"}, {"Origin": "http://other.test"}, {"Origin": "null"}],
)
def test_another_sites_host_or_origin_is_refused(workbench, headers):
    assert workbench.request("GET", "/api/state", headers=headers).status == 403
    assert workbench.request("POST", "/api/game/leave", headers=headers).status == 403


def test_the_page_allows_no_inline_script(workbench):
    policy = workbench.request("GET", "/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_a_body_over_the_limit_is_refused_whether_or_not_it_declares_its_length(workbench):
    declared = {"Content-Length": str(MAX_UPLOAD_BYTES["scenario"] + 1)}
    assert workbench.request("POST", "/api/upload/scenario", headers=declared).status == 413
    assert workbench.request("POST", "/api/edit", iter([b" " * MAX_REQUEST_BYTES, b" "])).status == 413


def test_a_request_cannot_name_a_file_on_the_server(workbench, tmp_path):
    path = tmp_path / "private.json"
    path.write_text(json.dumps(duel()))
    assert "name" in workbench.post("/api/example", name=str(path))["faults"]
    assert workbench.upload("scenario?name=a.json", json.dumps(str(path)))["status"] == "failed"
    assert workbench.upload(f"scenario?name={path}", b"[]")["error"].startswith("private.json:1:")
    assert json.loads(path.read_text()) == duel()
    for route in ("/page/..%2Fdesk.py", "/files/runs/..%2Fprogress", "/files/upload/a.json"):
        assert workbench.request("GET", route).status == 404
    assert "left" in workbench.post("/api/runs", left="json:loads", right="fcfs", seed=0)["faults"]


@pytest.mark.parametrize("target", ["scenario?", "bids?", "gtfs?origin=A&destination=B&date=2026-03-18&"])
def test_an_error_names_the_uploaded_file_and_not_the_servers_folder(workbench, target):
    error = workbench.upload(f"{target}name=mine.txt", b"what: ever")["error"]
    assert error.startswith("mine.txt")
    assert tempfile.gettempdir() not in error
    assert workbench.get("/api/state")["scenario"]["name"] == "contested"


def test_every_field_sent_back_as_shown_leaves_a_scenario_of_distributions_unchanged(workbench):
    workbench.post("/api/example", name="ho2012")
    service, rules = workbench.get("/api/bids")["services"][1], workbench.get("/api/rules")
    for field in [*service["bid"], *service["more"], *service["calls"][1], *rules["railway"], *rules["prices"]]:
        assert workbench.edit(field["text"], *field["place"]) == []
    assert workbench.get("/files/scenario.json") == railmarket.load("ho2012").to_dict()


def test_edits_keep_the_demand_and_only_a_market_with_demand_offers_social_cost(workbench):
    def offered():
        return str(next(field for field in workbench.get("/api/rules")["railway"] if field["place"][-1] == "objective"))

    assert "social-cost" not in offered()
    workbench.post("/api/example", name="junction")
    assert "social-cost" in offered()
    changes = {"market.objective": "social-cost", "network.headway": 5, "demand.scale": 2}
    for key, value in changes.items():
        assert workbench.edit(str(value), *key.split(".")) == []
    for field in workbench.get("/api/rules")["demand"]:
        assert workbench.edit(field["text"], *field["place"]) == []
    assert workbench.get("/files/scenario.json") == railmarket.load("junction").with_settings(changes).to_dict()


def test_a_bid_above_its_value_waits_until_the_value_is_raised(workbench):
    workbench.open(duel())
    assert [each["place"] for each in workbench.edit("9000", *FIRST, "charge")] == [[*FIRST, "charge"]]
    assert len(workbench.edit("soon", *FIRST, "start")) == 2
    assert "Mend" in workbench.post("/api/runs", left="fcfs", right="fcfs", seed=0)["faults"][""]
    assert [each["text"] for each in workbench.edit("9500", *FIRST, "value")] == ["soon"]
    assert workbench.get("/files/scenario.json")["operators"][0]["services"][0]["charge"] == 9000


def test_a_form_of_another_scenario_edits_nothing(workbench):
    numbering = workbench.get("/api/rules")["numbering"]
    workbench.post("/api/example", name="ho2012")
    assert (
        "Reload"
        in workbench.post("/api/edit", numbering=numbering, place=["network", "headway"], text="9")["faults"][""]
    )


def test_a_run_gives_what_the_library_gives(workbench):
    workbench.post("/api/runs", left="fcfs", right="hwtp", seed=4)
    assert workbench.finished("runs")["status"] == "done"
    assert (
        workbench.get("/files/runs/result-2.json")["timetable"] == railmarket.run("contested", "hwtp", seed=4).timetable
    )
    assert workbench.request("GET", "/files/runs/result-1.csv").body.count(b"\n") > 5
    assert "sandbox" in workbench.request("GET", "/reports/runs/result-1").headers["Content-Security-Policy"]


@pytest.mark.slow
def test_study_downloads_are_the_tables_of_a_study_folder_and_safe_in_a_spreadsheet(workbench, tmp_path):
    assert workbench.edit("=Zürich", *FIRST, "id") == []
    workbench.post("/api/study", policies=["fcfs", "hwtp"], runs=2, seed=0, key="network.headway", values="2,3")
    assert workbench.finished("study")["status"] == "done"
    scenario = workbench.get("/files/scenario.json")
    railmarket.compare(scenario, ["fcfs", "hwtp"], runs=2, vary={"network.headway": [2, 3]}, out=tmp_path)
    for name in ("summary.csv", "differences.csv", "setting_differences.csv", "services.csv"):
        body = workbench.request("GET", f"/files/study/{name}").body
        assert body == (tmp_path / name).read_bytes()
    assert body.startswith(b"\xef\xbb\xbf")
    assert ",'=Zürich".encode() in body


def test_a_long_study_leaves_the_server_free_and_cancel_ends_its_processes(workbench):
    before = workbench.descendants()
    workbench.post("/api/study", policies=["fcfs", "hwtp"], runs=100_000, seed=0)
    assert workbench.until("study", lambda state: state.get("done"))["total"] == 200_000
    started = time.monotonic()
    assert workbench.edit("4", "network", "headway") == []
    assert time.monotonic() - started < 2
    workers = [each for each in workbench.descendants() - before if "resource_tracker" not in " ".join(each.cmdline())]
    assert len(workers) > 1
    assert workbench.post("/api/cancel/study")["lanes"]["study"]["status"] == "cancelled"
    _, alive = psutil.wait_procs(workers, timeout=0.5)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def test_no_route_shows_a_rivals_figures_until_the_game_ends(workbench):
    workbench.open(duel())
    workbench.post("/api/runs", left="fcfs", right="fcfs", seed=0)
    workbench.finished("runs")
    routes = ["/api/state", "/api/bids", "/files/scenario.yaml", "/files/runs/result-1.json", "/files/game/result.json"]
    workbench.post("/api/game", operator="me", policy="fcfs", seed=0)
    for turn, decision in enumerate([{"action": "bid"}, {"action": "relax", "flex": 1}, {"action": "accept"}]):
        workbench.finished("game")
        seen = b"".join(workbench.request("GET", route).body for route in [*routes, "/reports/runs/result-1"])
        assert not any(secret in seen for secret in (b"7771.", b" 7771", b":7771", b" 8882", b":8882", b"7,771"))
        assert "faults" in workbench.post("/api/game/turn", turn=turn + 1, decisions={"M": decision})
        assert "faults" not in workbench.post("/api/game/turn", turn=turn, decisions={"M": decision})
    assert workbench.finished("game")["outcome"]["result"]["indices"]["granted"] == 2
    assert b"8882" in workbench.request("GET", "/files/game/result.json").body


def test_a_game_is_replayed_after_its_process_is_lost(tmp_path):
    from railmarket.workbench.jobs import GameReplay, take_turn

    turns = ({"M": {"action": "bid"}}, {"M": {"action": "relax", "flex": 1}})
    view = take_turn(tmp_path, GameReplay(railmarket.load(duel()), "me", "fcfs", 0, "lost", turns))
    assert view["questions"][0]["answer"]["shift"] == 3


@pytest.mark.parametrize("text", ["\ud800", '"\\ud800"', ".nan"], ids=ascii)
def test_text_that_json_cannot_hold_is_a_fault_and_leaves_the_session_usable(workbench, text):
    numbering = workbench.post("/api/example", name="contested")["scenario"]["numbering"]
    form = {"policies": ["fcfs"], "runs": "2", "seed": "0", "key": text, "values": text}
    assert workbench.post("/api/study", **form)["faults"]
    workbench.post(
        "/api/edit", numbering=numbering, place=[*FIRST, "kind" if "u" in ascii(text) else "charge"], text=text
    )
    assert [workbench.request("GET", page).status for page in ("/api/state", "/api/bids")] == [200, 200]
