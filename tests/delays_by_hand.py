"""A plain simulation of a disturbed day, event by event. It compares every pair of trains, and builds no graph.

Times and lines come from the written result, and headways from its scenario, so without the
buffer. Only the geometry of layouts comes from the market.
"""

import math
from itertools import permutations

from market.infrastructure.station_layout import NO_LINE
from market.operations.event_graph import plan_platforms
from market.times import parse_time, to_seconds
from railmarket.api.result import run_of


class Train:
    def __init__(self, row, service, path):
        self.id, self.calls, self.service, self.path = row["service"], row["calls"], service, path
        self.stations = [call["at"] for call in self.calls]
        self.plan = [parse_time(call[key]) for call in self.calls for key in ("arrive", "depart")]
        self.wished = [to_seconds(call.get(key, 0)) for call in service["calls"] for key in ("run", "dwell")]


class PlainRailway:
    def __init__(self, result):
        network, outcome = result.scenario["network"], run_of(result).outcome
        services = {row["id"]: row for operator in result.scenario["operators"] for row in operator["services"]}
        self.trains = [
            Train(row, services[row["service"]], outcome.grants[row["service"]].path) for row in result.timetable
        ]
        self._sections = {
            frozenset((row["from"], row["to"])): {"headway": network["headway"]} | row for row in network["sections"]
        }
        self._platforms = plan_platforms(outcome.instance.network, outcome.paths)
        self._layouts = {each.station: each for each in outcome.instance.network.without_buffer().layouts}
        self._clearance, self._buffer = to_seconds(network["clearance"]), outcome.instance.network.buffer
        self._waits = {(train.id, event): [] for train in self.trains for event in range(len(train.plan))}
        self.rules = set()
        for ahead, behind in permutations(self.trains, 2):
            for rule, first, second, least in self._pair(ahead, behind):
                self._waits[behind.id, second].append(((ahead.id, first), least))
                self.rules.add(rule)

    def run(self, primary, supplement, is_alone=False):
        """The time of each (service, event). `primary` gives the seconds of each. Returns None for a deadlock."""
        times, ahead = {}, dict.fromkeys(self.trains, 0)
        while ahead:
            for train, event in ahead.items():
                waits = [] if is_alone else self._waits[train.id, event]
                if all(other in times for other, _ in waits):
                    break
            else:
                return None
            own, extra = -math.inf, primary[train.id, event]
            if event == 1:
                own = max(times[train.id, 0] + train.wished[1], train.plan[1] + extra)
            elif event:
                own = times[train.id, event - 1] + train.wished[event] * (1 if event % 2 else 1 - supplement) + extra
            times[train.id, event] = max(own, train.plan[event], *(times[other] + least for other, least in waits))
            ahead[train] += 1
            if ahead[train] == len(train.plan):
                del ahead[train]
        return times

    def _pair(self, a, b):
        """Each rule by which an event of b waits for one of a."""
        if (turn := b.service.get("turnaround")) and turn["after"] == a.service.get("alternative_to", a.id):
            yield "turnaround", len(a.plan) - 2, 1, to_seconds(turn["least"])
        for i, here in enumerate(a.stations):
            for j, there in enumerate(b.stations):
                yield from self._on_line(a, i, b, j)
                if here == there and here in self._layouts:
                    yield from self._at_layout(self._layouts[here], a, i, b, j)
                elif here == there and self._platforms.get((a.id, here), "none") == self._platforms.get((b.id, here)):
                    stays = (a.plan[2 * i : 2 * i + 2], b.plan[2 * j : 2 * j + 2])
                    if stays[0] < stays[1] and all(x < y + self._clearance + self._buffer for x, y in stays):
                        yield "pool", 2 * i + 1, 2 * j, self._clearance

    def _on_line(self, a, i, b, j):
        ends, others = a.stations[i : i + 2], b.stations[j : j + 2]
        if len(ends) == 2 and set(ends) == set(others) and a.plan[2 * i + 1] < b.plan[2 * j + 1]:
            section = self._sections[frozenset(ends)]
            headway = to_seconds(section["headway"])
            if ends == others and a.calls[i]["line"] == b.calls[j]["line"]:
                yield "headway", 2 * i + 1, 2 * j + 1, headway
                yield "headway", 2 * i + 2, 2 * j + 2, headway
            elif section["tracks"] == 1:
                yield "single track", 2 * i + 2, 2 * j + 1, headway

    def _at_layout(self, layout, a, i, b, j):
        mine, theirs = (each.path.service.access[call].berth(each.path.berths[call]) for each, call in ((a, i), (b, j)))
        if mine.held & theirs.held and a.plan[2 * i] < b.plan[2 * j]:
            yield "part", 2 * i + 1, 2 * j, self._clearance
        for way in (0, 1):
            if mine.held & (theirs.entry, theirs.exit)[way] and a.plan[2 * i] < b.plan[2 * j + way]:
                yield "passage", 2 * i + 1, 2 * j + way, self._clearance
            if theirs.held & (mine.entry, mine.exit)[way] and a.plan[2 * i + way] < b.plan[2 * j]:
                yield "passage", 2 * i + way, 2 * j, 1
            for other_way in (0, 1):
                lines = _line(a.path, i, way), _line(b.path, j, other_way)
                is_first = NO_LINE not in lines and a.plan[2 * i + way] < b.plan[2 * j + other_way]
                if is_first and layout.crossed[lines[0]][mine.platform][lines[1]] >> theirs.platform & 1:
                    headway = layout.headway(a.service["kind"], way, b.service["kind"], other_way)
                    yield "crossing", 2 * i + way, 2 * j + other_way, headway


def _line(path, call, way):
    access, lines = path.service.access[call], (0, *path.lines, 0)
    return access.outs[lines[call + 1]] if way else access.ins[lines[call]]
