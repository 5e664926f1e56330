"""Says in sentences what the GTFS importer guessed. Each guess becomes one of the scenario's `assumptions`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from market.times import to_minutes
from scenarios.importers import Data
from scenarios.importers.gtfs.estimates import TimedTrain
from scenarios.importers.gtfs.line import Line
from scenarios.importers.gtfs.to_scenario import CHARGE_PER_KM, MAX_ADDED_MINUTES, MAX_ADDED_SHARE, name_trains
from scenarios.importers.gtfs.track_inference import Track
from scenarios.io.syntax import Place

_MAX_NAMED = 4
_TRACK_WORDS = {1: "single track", 2: "double track", 4: "four tracks", 6: "six tracks"}


class Guess(NamedTuple):
    text: str
    key: str  # the setting that it is about
    at: Sequence[Any] = ()  # station ids, or the ends of sections

    def to_assumption(self) -> Data:
        return {"text": self.text, "key": self.key, **({"at": list(self.at)} if self.at else {})}

    @property
    def place(self) -> Place:
        """Where a YAML file marks it."""
        return tuple(self.key.partition(".*")[0].split("."))


class TrackGuesses:
    """The guesses about the network. `network` is that key of the scenario."""

    def __init__(self, line: Line, track: Track, network: Data) -> None:
        self._line, self._track, self._sections = line, track, network["sections"]
        self._ids = [station["id"] for station in network["stations"]]

    def __iter__(self) -> Iterator[Guess]:
        line = self._line
        for gap in line.gaps:
            where = f"from {self._ids[gap.first]} to {self._ids[gap.last]}"
            text = f"The infrastructure file is not used {where}: {gap.reason}."
            yield Guess(text, "network.sections", self._ends(range(gap.first, gap.last)))
        yield from (Guess(as_sentence(note), "network.sections") for note in line.notes)
        yield from self._tracks()
        if sections := [number for number, section in enumerate(line.sections) if section.km_is_guess]:
            has_coordinates = all(point.coordinates for point in line.points if point.position is not None)
            how = "straight lines between stations" if has_coordinates else "from coordinates or from running times"
            text = f"The lengths of {len(sections)} of {len(line.sections)} sections are {how}."
            yield Guess(text, "network.sections.*.km", self._ends(sections))
        yield from self._headways()
        yield from self._platforms()
        yield Guess("A platform is free again 1 minute after a departure.", "network.clearance")
        yield Guess(
            f"A path may add at most {MAX_ADDED_MINUTES} minutes to a run over one section.", "network.max_added_time"
        )
        if longer := [number for number, row in enumerate(self._sections) if "max_added_time" in row]:
            text = f"{self._share_of(longer)} a path may add up to {MAX_ADDED_SHARE:.0%} of the quickest run."
            yield Guess(text, "network.sections.*.max_added_time", self._ends(longer))

    def _tracks(self) -> Iterator[Guess]:
        """One guess for each number of tracks and each reason."""
        groups: dict[tuple[int, str], list[int]] = {}
        for number, (section, tracks) in enumerate(zip(self._line.sections, self._track.tracks, strict=True)):
            if number in self._track.widened:
                than = " than the infrastructure file gives" if section.tracks else ""
                reason = f"the published times need more tracks{than}"
            elif section.tracks:
                continue
            elif tracks == 1:
                reason = "opposing trains meet only at stations there"
            else:
                reason = "nothing shows otherwise"
            groups.setdefault((tracks, reason), []).append(number)
        for (tracks, reason), sections in sorted(groups.items(), key=lambda group: -self._km(group[1])):
            text = f"The line has {_TRACK_WORDS[tracks]} {self._where(sections)}, because {reason}."
            yield Guess(text, "network.sections.*.tracks", self._ends(sections))

    def _headways(self) -> Iterator[Guess]:
        track = self._track
        guessed = [number for number, section in enumerate(self._line.sections) if not section.headway]
        if guessed:
            text = f"The headway is {to_minutes(track.headway):g} min: the longest that most sections allow."
            yield Guess(text, "network.headway")
        if shorter := [number for number in guessed if track.headways[number] < track.headway]:
            least = to_minutes(min(track.headways[number] for number in shorter))
            text = f"{self._share_of(shorter)} the timetable needs a shorter headway, down to {least:g} min."
            yield Guess(text, "network.sections.*.headway", self._ends(shorter))

    def _platforms(self) -> Iterator[Guess]:
        points, platforms = self._line.points, self._track.platforms
        if guessed := [number for number, point in enumerate(points) if not point.platforms]:
            sizes = sorted(platforms[number] for number in guessed)
            text = (
                f"{len(guessed)} of {len(points)} stations have a platform for each track, or more where the timetable "
                f"needs them: {sizes[0]}{f' to {sizes[-1]}' if sizes[-1] > sizes[0] else ''}."
            )
            yield Guess(text, "network.stations.*.platforms", [self._ids[number] for number in guessed])
        stated = zip(self._ids, points, platforms, strict=True)
        if raised := [name for name, point, count in stated if point.platforms and count > point.platforms]:
            text = f"The timetable needs more platforms than the infrastructure file gives at {_first_few(raised)}."
            yield Guess(text, "network.stations.*.platforms", raised)

    def _share_of(self, sections: Sequence[int]) -> str:
        return f"On {len(sections)} of {len(self._sections)} sections"

    def _ends(self, sections: Iterable[int]) -> list[list[str]]:
        return [[self._ids[section], self._ids[section + 1]] for section in sections]

    def _km(self, sections: Iterable[int]) -> float:
        return sum(self._line.sections[section].km for section in sections)

    def _where(self, sections: Sequence[int]) -> str:
        """Such as "on 12 km (A – C, F – G)"."""
        if len(sections) == len(self._line.sections):
            return "all the way"
        runs = [list(run) for _, run in groupby(enumerate(sections), lambda pair: pair[1] - pair[0])]
        stretches = [f"{self._ids[run[0][1]]} – {self._ids[run[-1][1] + 1]}" for run in runs]
        km = self._km(sections)
        return f"on {km:,.{0 if km >= 10 else 1}f} km ({_first_few(stretches)})"


def time_guesses(trains: Sequence[TimedTrain]) -> Iterator[Guess]:
    """The guesses about times. Each such call is also marked `estimated`, but for a published time that was moved."""
    key = "operators.*.services.*.calls"
    counts: Counter[str] = Counter()
    for train in trains:
        is_published = set(train.published)
        waits = (train.times - train.estimate) @ (-1, 1) > 0
        counts["estimated"] += len(is_published) < len(train.points)
        counts["waiting"] += any(waits[step] for step in range(len(waits)) if step not in is_published)
    if counts["estimated"]:
        text = "Where a train has no published time, its time is estimated by distance and fitted to the track."
        waits = f" Trains that wait there for another, with no published stop: {counts['waiting']:,}."
        yield Guess(text + (waits if counts["waiting"] else ""), key)
    if count := sum(train.train.detours for train in trains):
        yield Guess(f"Trains that call off the corridor midway ({count:,}) run along it anyway.", key)
    if moved := [name for name, train in zip(name_trains(trains), trains, strict=True) if train.is_moved]:
        text = f"Published times are moved by up to a minute, so that these trains fit the track: {_first_few(moved)}."
        yield Guess(text, key)


def market_guesses(charge_is_known: bool) -> Iterator[Guess]:
    yield Guess("Each published train accepts a shift of 3 minutes either way, and would concede 10.", "flex_levels")
    yield Guess("Trains pay their bids, less rebates in proportion to the charges, after 3 rounds.", "market")
    if not charge_is_known:
        yield Guess(f"Each published train bids {CHARGE_PER_KM:g} a km.", "operators.*.services.*.charge")
    yield Guess("Operators concede in equal steps, and bid in order of departure.", "operators.*.strategy")


def as_sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].removesuffix('.')}."


def _first_few(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(names[:_MAX_NAMED]) + more
