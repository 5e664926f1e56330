"""The data for the diagram of a game, in the form of `report/view.py`. It is made only from what the player may see."""

from collections import Counter
from itertools import cycle

from market.times import parse_time
from railmarket.report.style import COLOURS
from railmarket.report.view import find_routes
from railmarket.results.run import Row
from railmarket.simulation.game import GameSession

# None is like the player's blue, or the red of a proposal.
_OTHERS_COLOURS = ("#009e73", "#cc79a7", "#7d8b9b", "#b8a000", "#6a3d9a", "#6b4423", "#000000")


def diagram_view(session: GameSession) -> Row:
    """Most paths stay from one draft to the next. So each is listed once, and a draft has their places in that list."""
    network, drafts = session.briefing["network"], session.history.drafts
    number = {station["id"]: place for place, station in enumerate(network["stations"])}
    paths = list(dict.fromkeys(path for draft in drafts for path in draft.paths))
    places = {path: place for place, path in enumerate(paths)}
    journeys = {path.service: path.stations for path in paths}
    journeys |= {service.id: service.route.stations for service in session.services}
    ends = Counter(station for stations in journeys.values() for station in (stations[0], stations[-1]))
    routes = find_routes(network["sections"], (stations for stations in journeys.values() if len(stations) > 1))
    others = dict.fromkeys(path.operator for path in paths if path.operator != session.operator)
    operators = [(session.operator, COLOURS[0]), *zip(others, cycle(_OTHERS_COLOURS))]
    return {
        "stations": [{"name": row.get("name", row["id"]), "stops": ends[row["id"]]} for row in network["stations"]],
        "routes": [[[number[station], km] for station, km in route] for route in routes],
        "closures": [
            {"at": [number[station] for station in row.get("section") or [row["station"]] * 2]}
            | {"from": parse_time(row["from"]), "to": parse_time(row["to"])}
            for row in network["closures"]
        ],
        "operators": [{"name": name, "colour": colour} for name, colour in operators],
        "wishes": [
            {"id": service.id, "at": [number[at] for at in service.route.stations], "times": service.times}
            for service in session.services
        ],
        "paths": [
            {"id": path.service, "operator": path.operator, "status": path.status}
            | {"at": [number[at] for at in path.stations], "times": path.times}
            for path in paths
        ],
        "drafts": [draft._asdict() | {"paths": [places[path] for path in draft.paths]} for draft in drafts],
    }
