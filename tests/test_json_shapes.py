"""The JSON of a game and of the workbench keeps its keys and their types.

shapes.txt has a line for each key and each type that it may have. Lines may be added, and never removed. To add them:

    python -m tests.test_json_shapes
"""

import json
import tempfile
from pathlib import Path

import pytest

import railmarket
from tests.feeds import DATE, tables, write_zip
from tests.railmarket.served import TABLE, duel, serving

HERE = Path(__file__).parent
PINNED = (HERE / "shapes.txt").read_text(encoding="utf-8").splitlines()
TYPES = {dict: "object", list: "array", str: "string", int: "number", float: "number", bool: "boolean"}
MESSAGE_TYPES = {"bid", "offer", "proposal", "refusal", "accept", "reject", "withdrawal", "retiming"}


def shape(subject, value, depth=99, path="$"):
    """A line for the value, and for each value in it down to a depth. `[]` stands for any item of an array."""
    yield f"{subject} {path} {'null' if value is None else TYPES[type(value)]}"
    if depth and isinstance(value, dict):
        for key, child in value.items():
            yield from shape(subject, child, depth - 1, f"{path}.{key}")
    if depth and isinstance(value, list):
        for child in value:
            yield from shape(subject, child, depth - 1, f"{path}[]")


def as_json(value):
    return json.loads(json.dumps(value))


def with_package():
    """The player's M meets the rival, and is in a package with N, which meets nobody."""
    scenario = duel()
    [first] = scenario["operators"][1]["services"]
    scenario["operators"][1]["services"] = [
        first | keys | {"package": "both"} for keys in ({}, {"id": "N", "start": "9:00"})
    ]
    return scenario


def with_retiming():
    """The player wins 7:00 while the rival is priced out, and is then moved to make room for it."""
    scenario = duel()
    scenario["market"] |= {"retime": True, "pricing": "tariff", "tariff": {"per_km": 10}}
    scenario["operators"][0]["services"][0]["charge"] = 90
    return scenario


def coordinated(scenario, max_flex=1):
    """The rival is in the way, and the player's trains are proposed a later path."""
    scenario["market"]["protocol"] = "coordinated"
    scenario["operators"][0]["services"][0]["shift_rebate"] = 50
    for service in scenario["operators"][1]["services"]:
        service["max_flex"] = max_flex
    return scenario


def with_alternative():
    scenario = duel()
    scenario["operators"][1]["services"][0]["alternatives"] = [{"id": "M2", "start": "9:00", "charge": 50}]
    return scenario


COSTS = {"shift_cost": 3, "extension_cost": 1}
COUNTER = {"action": "counter", "flex": 1} | COSTS
BID, RELAX = {"action": "bid"}, {"action": "relax", "flex": 1}
ACCEPT, WITHDRAW = {"action": "accept"}, {"action": "withdraw"}
GAMES = [  # a scenario, the player, the policy, and each turn's decision for all the player's services
    (duel(), "me", "fcfs", [BID, RELAX, ACCEPT]),
    (duel(), "me", "fcfs", [BID, RELAX, WITHDRAW]),
    (with_package(), "me", "fcfs", [BID, RELAX, ACCEPT]),
    (with_retiming(), "me", "search", [BID | {"flex": 1}, ACCEPT]),
    ("contested", "haul", "fcfs", []),
    (coordinated(with_package()), "me", "fcfs", [BID, ACCEPT | COSTS]),
    (coordinated(duel(), max_flex=0), "me", "fcfs", [BID, {"action": "reject"}]),
    (coordinated(with_alternative()), "me", "search", [BID, COUNTER | {"alternative": "M2"}, ACCEPT]),
]


def game_shapes():
    for scenario, operator, policy, decisions in GAMES:
        game = railmarket.play(scenario, operator, policy)
        yield from shape("Game.briefing", as_json(game.briefing))
        for decision in decisions:
            for question in game.questions:
                yield from shape(f"Game.questions {question['type']}", as_json(question))
            game.decide({question["service"]: decision for question in game.questions})
        yield from shape("Game.draft", as_json(game.draft))
        yield from shape("Game.drafts", as_json(game.drafts))
        for message in game.messages:
            yield from shape(f"Game.messages {message['type']}", as_json(message))


class Recorder:
    """Sends requests to a workbench, and keeps the shapes of the answers."""

    def __init__(self, workbench):
        self.workbench, self.lines = workbench, []

    def request(self, method, target, body=None, depth=99, route=None):
        headers = {}
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json"}
        response = self.workbench.request(method, target, body, headers)
        answer = json.loads(response.body)
        subject = f"{method} {route or target.partition('?')[0]} {response.status}"
        self.lines += shape(subject, answer, 99 if "faults" in answer else depth)
        return answer

    def get(self, target, **keys):
        return self.request("GET", target, **keys)

    def post(self, target, body=None, **keys):
        """A POST answers with the state. Only its top level is kept, since a job may or may not have ended by then."""
        return self.request("POST", target, body, depth=1, **keys)

    def finish(self, lane, status="done"):
        assert self.workbench.finished(lane)["status"] == status
        return self.get("/api/state")


def before_opening(client):
    for route in ("/api/catalogue", "/api/state", "/api/bids", "/api/rules"):
        client.get(route)
    client.get("/files/scenario.json", route="/files/scenario.{ending}")
    client.get("/files/runs/result-1.json", route="/files/{lane}/{name}")
    client.get("/reports/runs/result-1", route="/reports/{lane}/{stem}")
    client.get("/page/none.js", route="/page/{name}")


def opening(client):
    client.post("/api/example", {"name": "none"})
    client.post("/api/example", {"name": "contested"})
    client.post("/api/upload/bids?name=bids.csv&charge=x", TABLE)
    client.post("/api/upload/bids?name=bids.csv&operator=nova&kind=regional&charge=900", TABLE)
    client.finish("upload")
    with tempfile.TemporaryDirectory() as folder:
        feed = write_zip(Path(folder, "feed.zip"), tables("t1 A 7:00 B 7:10 C 7:20")).read_bytes()
    client.post("/api/upload/gtfs?name=feed.zip", feed)
    client.post(f"/api/upload/gtfs?name=feed.zip&origin=A&destination=C&date={DATE}", feed)
    client.finish("upload")
    client.post("/api/upload/scenario?name=broken.json", "{")
    client.finish("upload", "failed")


def editing(client):
    for scenario in (HERE / "samples" / "format-1" / "scenario-layout.yaml", "junction", duel()):
        client.workbench.open(railmarket.load(scenario).to_dict())
        client.get("/api/rules")
        numbering = client.get("/api/bids")["numbering"]
    client.get("/files/scenario.json", depth=1, route="/files/scenario.{ending}")
    for route in ("/api/edit", "/api/reshape"):
        client.post(route, {})
    headway = {"numbering": numbering, "place": ["network", "headway"]}
    client.post("/api/edit", headway | {"text": "3", "numbering": "stale"})
    client.post("/api/edit", headway | {"text": "soon"})
    client.get("/api/state")
    client.post("/api/edit", headway | {"text": "3"})
    for _ in range(2):  # the second time, the numbering is stale
        client.post("/api/reshape", {"numbering": numbering, "place": ["flex_levels", 1], "action": "copy"})


def building(client):
    client.post("/api/market/new")
    client.post("/api/market/add/station", {}, route="/api/market/add/{kind}")
    client.post("/api/market/add/station", {"name": "A"}, route="/api/market/add/{kind}")
    client.workbench.open(duel())
    client.get("/api/market/schema", depth=1)
    train = {"numbering": client.get("/api/market", depth=1)["numbering"], "place": ["operators", 1, "services", 0]}
    client.request("POST", "/api/market/conflicts", train | {"seconds": 60})
    client.post("/api/market/move", train | {"seconds": 60})
    client.post("/api/market/change", train | {"action": "copy"})
    client.post("/api/market/undo")
    client.post("/api/market/redo")


def running(client):
    scenario = duel()
    player = scenario["operators"][1]  # it outbids the rival and never concedes, so the two policies differ
    player["strategy"] = "firm"
    player["services"][0] |= {"charge": 9000, "value": 9000}
    client.workbench.open(scenario)
    client.post("/api/runs", {"time_limit": "x"})
    client.post("/api/runs", {"left": "fcfs", "right": "hwtp", "seed": "0", "regret": True})
    client.finish("runs")
    client.get("/files/runs/result-1.json", depth=1, route="/files/{lane}/{name}")

    study = {"policies": ["fcfs", "hwtp"], "runs": "2", "seed": "0", "key": "network.headway", "values": "2, 3"}
    client.post("/api/study", {"key": "network.headway"})
    client.post("/api/study", study)
    client.finish("study")
    client.get("/files/study/study.json")
    client.post("/api/study", study | {"runs": "20000"})
    client.workbench.until("study", lambda lane: "total" in lane)
    client.get("/api/state")
    client.post("/api/cancel/none", route="/api/cancel/{lane}")
    client.post("/api/cancel/study", route="/api/cancel/{lane}")
    client.finish("study", "cancelled")
    client.post("/api/study/resume")
    client.workbench.post("/api/cancel/study")


def finding(client):
    client.workbench.open(duel())
    client.get("/api/choices")
    forms = {"impact": {"without": ["me"]}, "capacity": {"like": "M"}, "robustness": {"days": "2"}}
    for lane, form in forms.items():
        client.post(f"/api/{lane}", {})
        client.post(f"/api/{lane}", form | {"policy": "fcfs", "seed": "0"})
        client.workbench.finished(lane)
    client.get("/api/state")


def playing(client):
    client.workbench.open(with_package())
    client.post("/api/game", {})
    client.post("/api/game", {"operator": "me", "policy": "fcfs", "seed": "0"})
    client.finish("game")
    client.post("/api/upload/scenario?name=mine.json", "{}")
    client.post("/api/game/turn", {})
    client.post("/api/game/turn", {"turn": 9, "decisions": None})
    client.post("/api/game/turn", {"turn": 0, "decisions": {"M": ACCEPT, "N": BID | {"charge": -1, "flex": 9}}})
    for turn, decision in enumerate([BID, RELAX]):
        client.post("/api/game/turn", {"turn": turn, "decisions": {"M": decision, "N": decision}})
        client.finish("game")
    client.workbench.post("/api/game/turn", turn=2, decisions={"M": ACCEPT, "N": ACCEPT})
    client.finish("game")
    client.post("/api/game/leave")


def workbench_shapes():
    with serving() as workbench:
        client = Recorder(workbench)
        for steps in (before_opening, opening, editing, building, running, finding, playing):
            steps(client)
    return client.lines


def shapes():
    return {*game_shapes(), *workbench_shapes()}


@pytest.fixture(scope="module")
def found():
    return shapes()


def test_no_key_that_was_released_has_gone_or_changed_its_type(found):
    assert sorted(set(PINNED) - found) == []


def test_no_key_is_public_by_accident(found):
    assert sorted(found - set(PINNED)) == []


def test_every_route_but_the_page_has_its_shapes_pinned():
    surface = (HERE / "surface.txt").read_text(encoding="utf-8").splitlines()
    routes = {line.removeprefix("route ") for line in surface if line.startswith("route ")}
    assert routes - {" ".join(line.split()[:2]) for line in PINNED} == {"GET /"}


def test_every_type_of_question_and_message_has_its_shape_pinned():
    def types(subject):
        return {line.split()[1] for line in PINNED if line.startswith(subject)}

    assert types("Game.questions") >= {"opening", "offer", "proposal", "refusal"}
    assert types("Game.messages") >= MESSAGE_TYPES


if __name__ == "__main__":
    with (HERE / "shapes.txt").open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in sorted(shapes() - set(PINNED)))
