import json
import socket
import tempfile
import time

import psutil
import pytest

import railmarket
from railmarket.workbench.security_middleware import OTHER_LIMIT, UPLOAD_LIMITS
from tests.railmarket.served import duel, serving

FIRST = ("operators", 0, "services", 0)


@pytest.fixture(scope="module")
def server():
    with serving() as workbench:
        yield workbench


@pytest.fixture
def bench(server):
    return server.reset()


def test_it_listens_on_loopback_alone(bench):
    sockets = psutil.Process(bench.process.pid).net_connections()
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
def test_another_sites_host_or_origin_is_refused(bench, headers):
    assert bench.request("GET", "/api/state", headers=headers).status == 403
    assert bench.request("POST", "/api/game/leave", headers=headers).status == 403


def test_the_page_allows_no_inline_script(bench):
    policy = bench.request("GET", "/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_a_body_over_the_limit_is_refused_whether_or_not_it_declares_its_length(bench):
    declared = {"Content-Length": str(UPLOAD_LIMITS["scenario"] + 1)}
    assert bench.request("POST", "/api/upload/scenario", headers=declared).status == 413
    assert bench.request("POST", "/api/edit", iter([b" " * OTHER_LIMIT, b" "])).status == 413


def test_a_request_cannot_name_a_file_on_the_server(bench, tmp_path):
    path = tmp_path / "private.json"
    path.write_text(json.dumps(duel()))
    assert "name" in bench.post("/api/example", name=str(path))["faults"]
    assert bench.upload("scenario?name=a.json", json.dumps(str(path)))["status"] == "failed"
    assert bench.upload(f"scenario?name={path}", b"[]")["error"].startswith("private.json:1:")
    assert json.loads(path.read_text()) == duel()
    for route in ("/page/..%2Fdesk.py", "/files/runs/..%2Fprogress", "/files/upload/a.json"):
        assert bench.request("GET", route).status == 404
    assert "left" in bench.post("/api/runs", left="json:loads", right="fcfs", seed=0)["faults"]


@pytest.mark.parametrize("target", ["scenario?", "bids?", "gtfs?origin=A&destination=B&date=2026-03-18&"])
def test_an_error_names_the_uploaded_file_and_not_the_servers_folder(bench, target):
    error = bench.upload(f"{target}name=mine.txt", b"what: ever")["error"]
    assert error.startswith("mine.txt")
    assert tempfile.gettempdir() not in error
    assert bench.get("/api/state")["scenario"]["name"] == "contested"


def test_every_field_sent_back_as_shown_leaves_a_scenario_of_distributions_unchanged(bench):
    bench.post("/api/example", name="ho2012")
    service, rules = bench.get("/api/bids")["services"][1], bench.get("/api/rules")
    for field in [*service["bid"], *service["more"], *service["calls"][1], *rules["railway"], *rules["prices"]]:
        assert bench.edit(field["text"], *field["place"]) == []
    assert bench.get("/files/scenario.json") == railmarket.load("ho2012").to_dict()


def test_edits_keep_the_demand_and_only_a_market_with_demand_offers_social_cost(bench):
    def offered():
        return str(next(field for field in bench.get("/api/rules")["railway"] if field["place"][-1] == "objective"))

    assert "social-cost" not in offered()
    bench.post("/api/example", name="junction")
    assert "social-cost" in offered()
    changes = {"market.objective": "social-cost", "network.headway": 5, "demand.scale": 2}
    for key, value in changes.items():
        assert bench.edit(str(value), *key.split(".")) == []
    for field in bench.get("/api/rules")["demand"]:
        assert bench.edit(field["text"], *field["place"]) == []
    assert bench.get("/files/scenario.json") == railmarket.load("junction").with_settings(changes).to_dict()


def test_a_bid_above_its_value_waits_until_the_value_is_raised(bench):
    bench.open(duel())
    assert [each["place"] for each in bench.edit("9000", *FIRST, "charge")] == [[*FIRST, "charge"]]
    assert len(bench.edit("soon", *FIRST, "start")) == 2
    assert "Mend" in bench.post("/api/runs", left="fcfs", right="fcfs", seed=0)["faults"][""]
    assert [each["text"] for each in bench.edit("9500", *FIRST, "value")] == ["soon"]
    assert bench.get("/files/scenario.json")["operators"][0]["services"][0]["charge"] == 9000


def test_a_form_of_another_scenario_edits_nothing(bench):
    numbering = bench.get("/api/rules")["numbering"]
    bench.post("/api/example", name="ho2012")
    assert (
        "Reload" in bench.post("/api/edit", numbering=numbering, place=["network", "headway"], text="9")["faults"][""]
    )


def test_a_run_gives_what_the_library_gives(bench):
    bench.post("/api/runs", left="fcfs", right="hwtp", seed=4)
    assert bench.finished("runs")["status"] == "done"
    assert bench.get("/files/runs/result-2.json")["timetable"] == railmarket.run("contested", "hwtp", seed=4).timetable
    assert bench.request("GET", "/files/runs/result-1.csv").body.count(b"\n") > 5
    assert "sandbox" in bench.request("GET", "/reports/runs/result-1").headers["Content-Security-Policy"]


def test_a_long_study_leaves_the_server_free_and_cancel_ends_its_processes(bench):
    before = bench.descendants()
    bench.post("/api/study", policies=["fcfs", "hwtp"], runs=100_000, seed=0)
    assert bench.until("study", lambda state: state.get("done"))["total"] == 200_000
    started = time.monotonic()
    assert bench.edit("4", "network", "headway") == []
    assert time.monotonic() - started < 2
    workers = [each for each in bench.descendants() - before if "resource_tracker" not in " ".join(each.cmdline())]
    assert len(workers) > 1
    assert bench.post("/api/cancel/study")["lanes"]["study"]["status"] == "cancelled"
    _, alive = psutil.wait_procs(workers, timeout=0.5)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def test_no_route_shows_a_rivals_figures_until_the_game_ends(bench):
    bench.open(duel())
    bench.post("/api/runs", left="fcfs", right="fcfs", seed=0)
    bench.finished("runs")
    routes = ["/api/state", "/api/bids", "/files/scenario.yaml", "/files/runs/result-1.json", "/files/game/result.json"]
    bench.post("/api/game", operator="me", policy="fcfs", seed=0)
    for turn, decision in enumerate([{"action": "bid"}, {"action": "relax", "flex": 1}, {"action": "accept"}]):
        bench.finished("game")
        seen = b"".join(bench.request("GET", route).body for route in [*routes, "/reports/runs/result-1"])
        assert not any(secret in seen for secret in (b"7771.", b" 7771", b":7771", b" 8882", b":8882", b"7,771"))
        assert "faults" in bench.post("/api/game/turn", turn=turn + 1, decisions={"M": decision})
        assert "faults" not in bench.post("/api/game/turn", turn=turn, decisions={"M": decision})
    assert bench.finished("game")["outcome"]["result"]["indices"]["granted"] == 2
    assert b"8882" in bench.request("GET", "/files/game/result.json").body


def test_a_game_is_replayed_after_its_process_is_lost(tmp_path):
    from railmarket.workbench.jobs import Sitting, take_turn

    turns = ({"M": {"action": "bid"}}, {"M": {"action": "relax", "flex": 1}})
    view = take_turn(tmp_path, Sitting(railmarket.load(duel()), "me", "fcfs", 0, "lost", turns))
    assert view["questions"][0]["answer"]["shift"] == 3


@pytest.mark.parametrize("text", ["\ud800", '"\\ud800"', ".nan"], ids=ascii)
def test_text_that_json_cannot_hold_is_a_fault_and_leaves_the_desk_usable(bench, text):
    numbering = bench.post("/api/example", name="contested")["scenario"]["numbering"]
    form = {"policies": ["fcfs"], "runs": "2", "seed": "0", "key": text, "values": text}
    assert bench.post("/api/study", **form)["faults"]
    bench.post("/api/edit", numbering=numbering, place=[*FIRST, "kind" if "u" in ascii(text) else "charge"], text=text)
    assert [bench.request("GET", page).status for page in ("/api/state", "/api/bids")] == [200, 200]
