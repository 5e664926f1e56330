"""What the page draws while a market is edited: the line, each train's wish, and their conflicts.

Random values are drawn with seed 0. Stations and operators are referred to by their place in a list.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from market.infrastructure.service import Service
from railmarket.report.style import operator_colours
from railmarket.report.view import closure_areas, conflict_points, find_routes
from railmarket.results.run import Row
from railmarket.workbench.editor import ScenarioEditor
from scenarios.assumptions import assumed_places
from scenarios.io.syntax import Place
from scenarios.scenario import draw_instance

MAX_CONFLICTS = 20_000  # that are listed. The count includes the others
_MARGIN = 3600  # seconds around a moved train, within which other trains may meet it


class WishView:
    """One revision of the scenario. It leaves out the alternatives that are listed inside a service."""

    def __init__(self, editor: ScenarioEditor) -> None:
        self.revision, self._document = editor.revision, editor.document
        stations = self._document["network"]["stations"]
        self._station_number = {station["id"]: number for number, station in enumerate(stations)}
        self._places = dict(self._places_of_trains())
        self._instance = draw_instance(editor.scenario, 0) if stations else None
        drawn = self._instance.services if self._instance else ()
        self._services = [service for service in drawn if service.id in self._places]

    def to_dict(self) -> Row:
        network, number = self._document["network"], self._station_number
        stops = Counter(service.route.stations[stop] for service in self._services for stop in service.stops)
        journeys = (service.route.stations for service in self._services if service.route.legs)
        routes = find_routes(network["sections"], journeys) or [[(station, 0) for station in number]]
        conflicts = self._conflicts(self._services)
        colours = operator_colours(operator["id"] for operator in self._document.get("operators", ()))
        return {
            "stations": [
                {"name": row.get("name", row["id"]), "stops": stops[row["id"]]} for row in network["stations"]
            ],
            "routes": [[[number[station], km] for station, km in route] for route in routes],
            "operators": [{"name": name, "colour": colour} for name, colour in colours.items()],
            "trains": list(self._trains()),
            "conflicts": conflicts[:MAX_CONFLICTS],
            "conflict_count": len(conflicts),
            "closures": closure_areas(network.get("closures", ()) if self._instance else (), number),
            "guesses": [{"place": place, "text": text} for place, text in assumed_places(self._document, "network")],
            "step": self._instance.terms.step if self._instance else 60,
        }

    def conflicts_if_moved(self, place: Place, seconds: int) -> list[Row]:
        """The conflicts that the trains of one service would have, if it started `seconds` later."""
        moved = {
            service.id: replace(service, times=tuple(time + seconds for time in service.times))
            for service in self._services
            if self._places[service.id] == place
        }
        if not moved:
            return []
        start = min(service.times[0] for service in moved.values()) - _MARGIN
        end = max(service.times[-1] for service in moved.values()) + _MARGIN
        services = (moved.get(service.id, service) for service in self._services)
        nearby = [service for service in services if service.times[0] <= end and service.times[-1] >= start]
        return [row for row in self._conflicts(nearby) if row["service"] in moved or row["other"] in moved]

    def _places_of_trains(self) -> Iterator[tuple[str, Place]]:
        for i, operator in enumerate(self._document.get("operators", ())):
            for j, row in enumerate(operator.get("services", ())):
                numbers = range(1, row["repeat"]["count"] + 1) if "repeat" in row else ()
                for name in [f"{row['id']}-{number}" for number in numbers] or [row["id"]]:
                    yield name, ("operators", i, "services", j)

    def _trains(self) -> Iterator[Row]:
        if self._instance is None:
            return
        terms = self._instance.terms
        for service in self._services:
            profile, place = self._instance.profiles[service.id], self._places[service.id]
            level = terms.flex_levels[profile.max_flex]
            yield {
                "id": service.id,
                "place": place,
                "operator": place[1],
                "wish": service.times,
                "at": [self._station_number[station] for station in service.route.stations],
                "flex": [-level.earlier, level.later, level.extension],
            }

    def _conflicts(self, services: Sequence[Service]) -> list[Row]:
        if self._instance is None:
            return []
        rows = [
            point | {"service": conflict.service, "other": conflict.other, "text": conflict.whereabouts}
            for conflict, point in conflict_points(self._instance.network, services, self._station_number)
        ]
        return sorted(rows, key=lambda row: row["time"])
