"""The data for the diagram of a game, in the form of `report/view.py`. It is made only from what the player may see."""

from collections import Counter

from railmarket.report.style import operator_colours
from railmarket.report.view import closure_areas, find_routes
from railmarket.results.run import Row
from railmarket.simulation.game import GameSession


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
    colours = operator_colours(session.operators)
    return {
        "stations": [{"name": row.get("name", row["id"]), "stops": ends[row["id"]]} for row in network["stations"]],
        "routes": [[[number[station], km] for station, km in route] for route in routes],
        "closures": closure_areas(network["closures"], number),
        "operators": [{"name": name, "colour": colours[name]} for name in (session.operator, *others)],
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
