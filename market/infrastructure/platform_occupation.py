"""A train at a station with a layout, and when two such are in each other's way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from market.infrastructure.service import Service
from market.infrastructure.station_layout import NO_LINE, Berth, Layout


class Visit(NamedTuple):
    service: str
    kind: str
    berth: Berth
    lines: tuple[int, int]  # the layout's, in and out
    times: tuple[int, int]

    def passes(self, held: int, start: int, end: int) -> bool:
        """Whether it goes through any of some parts while they are held."""
        return bool(self.berth.entry & held and start <= self.times[0] < end) or bool(
            self.berth.exit & held and start <= self.times[1] < end
        )

    def needs(self, held: int, start: int, end: int, clearance: int) -> bool:
        """Whether it stands in them, or goes through them."""
        stands = self.berth.held & held and self.times[0] < end and start < self.times[1] + clearance
        return bool(stands) or self.passes(held, start, end)

    def blocks(self, other: "Visit", clearance: int) -> bool:
        """Whether either train holds a part that the other needs."""
        if self.berth.platform != other.berth.platform:
            return False
        theirs, mine = ((visit.berth.held, visit.times[0], visit.times[1] + clearance) for visit in (other, self))
        return self.needs(*theirs, clearance) or other.passes(*mine)

    def crosses(self, other: "Visit", layout: Layout) -> int | None:
        """The time of its first movement that is less than a headway from one of the other's on a conflicting route."""
        for event, (line, time) in enumerate(zip(self.lines, self.times, strict=True)):
            for its_event, (its_line, its_time) in enumerate(zip(other.lines, other.times, strict=True)):
                if abs(time - its_time) >= layout.longest or NO_LINE in (line, its_line):
                    continue
                before = layout.headway(other.kind, its_event, self.kind, event)
                after = layout.headway(self.kind, event, other.kind, its_event)
                if (
                    -before < its_time - time < after
                    and layout.crossed[line][self.berth.platform][its_line] >> other.berth.platform & 1
                ):
                    return time
        return None


def visits(service: Service, call: int, times: Sequence[int], lines: Sequence[int] | None = None) -> Iterator[Visit]:
    """Each way to make a call at a layout at these times: on the given lines, or else on any that it may use."""
    access, last = service.access[call], len(service.access) - 1
    ins = (0,) if call == 0 else service.access[call - 1].lines if lines is None else (lines[call - 1],)
    outs = (0,) if call == last else access.lines if lines is None else (lines[call],)
    for berth in access.berths:
        for way_in, way_out in ((i, o) for i in ins for o in outs if berth.ins >> i & berth.outs >> o & 1):
            route = access.ins[way_in], access.outs[way_out]
            yield Visit(service.id, service.kind, berth, route, (times[2 * call], times[2 * call + 1]))
